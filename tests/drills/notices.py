"""Send thousands of notices while everything that can fail does, and count what arrives.

It starts a PostgreSQL and a Redis of its own, so it needs `initdb` and `redis-server`, and touches no other server.
"""

import argparse
import os
import shutil
import signal
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import django

from tests.drills.services import Postgres, Redis, postgres_programs
from tests.providers import providers

FEWEST = 300  # Fewer leave no room for every kind of trouble.


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--notices", type=int, default=3000, help=f"how many to send; at least {FEWEST}")
    notices = parser.parse_args().notices
    if notices < FEWEST:
        parser.error(f"the drill needs at least {FEWEST} notices")
    if not shutil.which("redis-server"):
        parser.error("redis-server is not on the PATH")
    if not postgres_programs():
        parser.error("PostgreSQL's initdb is not on the PATH")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="lrportal-drill-")))
        mail, twilio = stack.enter_context(providers())
        postgres = stack.enter_context(Postgres(folder))
        redis = stack.enter_context(Redis(folder))
        os.environ.update(
            mail.environ | twilio.environ,
            DJANGO_SETTINGS_MODULE="portal.settings",
            DATABASE_URL=postgres.url,
            REDIS_URL=redis.url,
            LRPORTAL_MODE="local",
            LRPORTAL_DATA_DIR=str(folder),
            LRPORTAL_PUBLIC_URL="http://127.0.0.1:8000",
            LRPORTAL_NOTICE_TIMEOUT="2",
        )
        for name in [name for name in os.environ if name.startswith("CELERY_")]:
            del os.environ[name]  # Celery would prefer these to the drill's own Redis.
        django.setup()
        from tests.drills.scenario import Drill

        return 0 if Drill(stack, folder, postgres, redis, mail, twilio).run(notices) else 1


if __name__ == "__main__":
    sys.exit(main())
