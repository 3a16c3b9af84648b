import logging
import signal
from collections.abc import Callable
from threading import Thread
from typing import Any

from django.core.management.base import BaseCommand
from django.db import connection

from enrollment.core.background import do_without_the_broker
from enrollment.core.tasks import send_letters
from portal.checks import refuse_unfit_start
from settlement.events.tasks import settle_changed_agreements
from settlement.live.tasks import alert_sites_over_their_limit
from settlement.notices.lanes import CHORE_SECONDS, LOOK_SECONDS, in_thread, run_lanes
from settlement.notices.sender import note_run, stopping
from settlement.notices.tasks import keep_watch, raise_alarms

logger = logging.getLogger(__name__)
# Each has a thread, so that one which waits on a lock or a provider delays no other.
CHORES: dict[Callable[[], object], int] = {
    note_run: CHORE_SECONDS,
    keep_watch: CHORE_SECONDS,
    raise_alarms: CHORE_SECONDS,
    send_letters: CHORE_SECONDS,
    settle_changed_agreements: 60,  # It writes the news that a site's cut has changed.
    alert_sites_over_their_limit: 60,
}


def _repeat(chore: Callable[[], object], seconds: int) -> None:
    while not stopping.is_set():
        in_thread(chore)
        stopping.wait(seconds)


class Command(BaseCommand):
    help = "Send notices, letters and alerts as they fall due, until stopped. It needs only the database."

    def handle(self, *args: str, **options: Any) -> None:
        refuse_unfit_start()
        note_run()  # A database that is wrong or not migrated is reported now, and not retried for ever.
        do_without_the_broker()
        for number in (signal.SIGTERM, signal.SIGINT):
            # `set` takes a lock, which the thread that is interrupted may hold.
            signal.signal(number, lambda *_: Thread(target=stopping.set).start())
        for chore, seconds in CHORES.items():
            Thread(target=_repeat, args=[chore, seconds], daemon=True).start()
        self.stdout.write("The sender is running.")
        self.stdout.flush()
        while not stopping.is_set():
            try:
                run_lanes(lambda: None)
            except Exception:
                logger.exception("The sender failed, and will try again.")
                connection.close()
                stopping.wait(1)
            stopping.wait(LOOK_SECONDS)
