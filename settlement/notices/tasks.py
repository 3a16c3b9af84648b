from celery import shared_task
from django.conf import settings

from enrollment.core import clock
from enrollment.core.background import sweep
from settlement.notices.actions.breaking import mend_unbounced
from settlement.notices.alerts import alert_failing_channels
from settlement.notices.checks import check_channels
from settlement.notices.doubts import judge_doubts
from settlement.notices.follow_up import follow_up
from settlement.notices.lanes import CHORE_SECONDS, run_lanes
from settlement.notices.outcomes import lease_time
from settlement.notices.paging import send_pages
from settlement.notices.sender import drain, due_channels, note_run


@shared_task
def send_notices() -> None:
    note_run()
    if settings.BACKGROUND == "celery":
        run_lanes(_chores)
    else:  # The caller may be inside a transaction, whose rows another thread would not see.
        for name in sorted(due_channels()):
            drain(name)


@sweep(seconds=CHORE_SECONDS)
def sweep_notices() -> None:
    """Does whatever has come due, and whatever a lost wake-up left undone."""
    if settings.BACKGROUND == "celery":
        run_lanes(_chores, chore_first=True)
        return
    try:
        keep_watch()
    finally:
        send_notices()
    judge_doubts(now=clock.now())
    raise_alarms()


def keep_watch() -> None:
    """The chores that need only the database."""
    try:
        judge_doubts(now=clock.now())
        mend_unbounced(clock.now() - lease_time(), now=clock.now())
    finally:
        follow_up(now=clock.now())


def raise_alarms() -> None:
    """The chores that wait on providers."""
    alert_failing_channels(now=clock.now())
    send_pages()
    check_channels(now=clock.now())


def _chores() -> None:
    try:
        keep_watch()
    finally:
        raise_alarms()
