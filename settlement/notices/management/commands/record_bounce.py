import sys
from typing import Any

from django.core.management.base import BaseCommand

from enrollment.core import clock
from settlement.notices.actions.bounces import BYTES_READ, record_bounce


class Command(BaseCommand):
    help = "Read one returned e-mail from standard input, and record it if it is the bounce of a notice."

    def handle(self, *args: str, **options: Any) -> None:
        # It succeeds either way: a mail server would answer a failure with another bounce.
        recorded = record_bounce(sys.stdin.buffer.read(BYTES_READ), now=clock.now())
        while sys.stdin.buffer.read(BYTES_READ):  # The server would take a broken pipe for a failure, too.
            pass
        self.stdout.write("The bounce was recorded." if recorded else "This is not the bounce of a notice.")
