from celery import shared_task
from django.conf import settings

from enrollment.core import clock
from enrollment.core.background import sweep
from settlement.notices.follow_up import follow_up
from settlement.notices.lanes import CHORE_SECONDS, run_lanes
from settlement.notices.sender import drain, due_channels, note_run


@shared_task
def send_notices() -> None:
    note_run()
    if settings.BACKGROUND == "celery":
        run_lanes(_keep_watch)
    else:  # The caller may be inside a transaction, whose rows another thread would not see.
        for name in sorted(due_channels()):
            drain(name)


@sweep(seconds=CHORE_SECONDS)
def sweep_notices() -> None:
    """Does whatever has come due, and whatever a lost wake-up left undone."""
    try:
        follow_up(now=clock.now())
    finally:
        send_notices()


def _keep_watch() -> None:
    note_run()
    follow_up(now=clock.now())
