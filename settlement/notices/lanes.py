"""Runs each channel on threads of its own, so that a slow one holds up no other."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import partial

from django.conf import settings
from django.db import connection

from settlement.notices.channels import channels
from settlement.notices.sender import drain, due_channels, note_run, stopping

logger = logging.getLogger(__name__)
LOOK_SECONDS = 0.5
CHORE_SECONDS = 10
REST_TIMEOUTS = 1 / 15
CHORE = "chore"


def run_lanes(chore: Callable[[], None], *, chore_first: bool = False) -> None:
    """Send until nothing is due. That can take long, so `chore` is done every few seconds beside the sending."""
    running: dict[Future[bool], str] = {}
    resting_until: dict[str, float] = defaultdict(float)
    chore_at = time.monotonic() + (0 if chore_first else CHORE_SECONDS)
    with ThreadPoolExecutor(sum(channel.lanes for channel in channels().values()) + 1) as pool:
        while not stopping.is_set():
            if chore_at <= time.monotonic():
                note_run()
                chore_at = time.monotonic() + CHORE_SECONDS
                if CHORE not in running.values():
                    running[pool.submit(in_thread, chore)] = CHORE
            if not ((names := due_channels()) or running):
                return
            for name in names:
                if resting_until[name] <= time.monotonic():
                    for _ in range(channels()[name].lanes - list(running.values()).count(name)):
                        running[pool.submit(in_thread, partial(drain, name))] = name
            time.sleep(0.02 if running else LOOK_SECONDS)
            for lane in wait(running, LOOK_SECONDS, FIRST_COMPLETED).done:
                name = running.pop(lane)
                if not lane.result():
                    resting_until[name] = time.monotonic() + settings.NOTICE_TIMEOUT * REST_TIMEOUTS


def in_thread(work: Callable[[], object]) -> bool:
    """False if the work failed, or said so. The thread's connection is closed, so a broken one is not used again."""
    try:
        return bool(work())
    except Exception:
        logger.exception("A part of the sender stopped, and will be started again.")
        return False
    finally:
        connection.close()
