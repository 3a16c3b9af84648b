import os
import threading
from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError, call_command
from django.core.servers.basehttp import ThreadedWSGIServer, WSGIRequestHandler
from django.core.wsgi import get_wsgi_application
from django.test.utils import override_settings
from django.utils import timezone

from enrollment.customers.models import User
from portal.demo import cast
from portal.demo.story import fill
from portal.demo.worker import work
from settlement.metering.readers import Unreadable
from settlement.metering.readers.processor import load_polars


class Command(BaseCommand):
    help = "Serve a demo with synthetic data on 127.0.0.1. LRPORTAL_DATA_DIR moves its folder."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--port", type=int, default=8000)

    def handle(self, *args: Any, port: int, **options: Any) -> None:
        if not settings.DEMO:
            raise CommandError(f"The demo does not run with LRPORTAL_MODE={settings.MODE}.")
        try:
            load_polars()  # The demo's story imports meter files.
            # On Windows, reuse would take a port that another program is serving.
            server = ThreadedWSGIServer(("127.0.0.1", port), WSGIRequestHandler, allow_reuse_address=os.name != "nt")
        except Unreadable as refusal:
            raise CommandError(str(refusal)) from refusal
        except (OSError, OverflowError) as error:
            raise CommandError(f"Cannot serve on port {port} ({error}). Choose another with --port.") from error
        with server, override_settings(PUBLIC_URL=f"http://127.0.0.1:{server.server_port}"):
            self.prepare()
            server.set_app(get_wsgi_application())
            threading.Thread(target=work, daemon=True).start()
            self.stdout.write(f"The demo is at {settings.PUBLIC_URL}/ and keeps its data in {settings.DATA_DIR}.")
            self.stdout.write(f"Sign in as {' or '.join(cast.SIGN_INS)}, password {cast.PASSWORD}. Ctrl+C stops it.")
            self.stdout.flush()
            try:
                server.serve_forever()
            except KeyboardInterrupt:
                self.stdout.write("Stopped.")

    def prepare(self) -> None:
        call_command("migrate", verbosity=0)
        if not User.objects.exists():
            self.stdout.write("Filling the demo with synthetic data…")
            fill(timezone.now())
        elif not User.objects.filter(email=cast.STAFF).exists():
            raise CommandError("This database holds real accounts. Give the demo its own LRPORTAL_DATA_DIR.")
