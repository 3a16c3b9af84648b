"""Send thousands of notices while everything that can fail does, and count what arrives.

It needs `redis-server` on the PATH, and DATABASE_URL to name a PostgreSQL server on which it may make a database.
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
import psycopg

from tests.drills.services import Redis
from tests.processes import scratch_database
from tests.providers import providers

FEWEST = 150  # Fewer leave no room for every kind of trouble.


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--notices", type=int, default=3000, help=f"how many to send; at least {FEWEST}")
    notices = parser.parse_args().notices
    if notices < FEWEST:
        parser.error(f"the drill needs at least {FEWEST} notices")
    if not shutil.which("redis-server"):
        parser.error("redis-server is not on the PATH")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    os.environ.setdefault("DATABASE_URL", "postgres:///postgres")
    with ExitStack() as stack:
        try:
            database = stack.enter_context(scratch_database())
        except psycopg.Error as error:
            parser.error(f"DATABASE_URL must name a PostgreSQL server on which a database can be made: {error}")
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="lrportal-drill-")))
        mail, twilio = stack.enter_context(providers())
        redis = stack.enter_context(Redis(folder))
        os.environ.update(
            mail.environ | twilio.environ,
            DJANGO_SETTINGS_MODULE="portal.settings",
            DATABASE_URL=database,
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

        return 0 if Drill(stack, folder, redis, mail, twilio).run(notices) else 1


if __name__ == "__main__":
    sys.exit(main())
