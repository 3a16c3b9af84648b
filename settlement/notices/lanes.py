"""Runs each channel on threads of its own, so that a slow one holds up no other."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from django.conf import settings
from django.db import connection

from settlement.notices.channels import channels
from settlement.notices.sender import drain, due_channels

logger = logging.getLogger(__name__)
LOOK_SECONDS = 0.5
CHORE_SECONDS = 10
REST_TIMEOUTS = 1 / 15


def run_lanes(chore: Callable[[], None]) -> None:
    """Send until nothing is due. That can take long, so `chore` is done every few seconds meanwhile."""
    running: dict[Future[bool], str] = {}
    resting_until: dict[str, float] = defaultdict(float)
    chore_at = time.monotonic() + CHORE_SECONDS
    with ThreadPoolExecutor(sum(channel.lanes for channel in channels().values())) as pool:
        while (names := due_channels()) or running:
            for name in names:
                if resting_until[name] <= time.monotonic():
                    for _ in range(channels()[name].lanes - list(running.values()).count(name)):
                        running[pool.submit(_lane, name)] = name
            time.sleep(0.02 if running else LOOK_SECONDS)
            for lane in wait(running, LOOK_SECONDS, FIRST_COMPLETED).done:
                name = running.pop(lane)
                if not lane.result():
                    resting_until[name] = time.monotonic() + settings.NOTICE_TIMEOUT * REST_TIMEOUTS
            if chore_at <= time.monotonic():
                chore()
                chore_at = time.monotonic() + CHORE_SECONDS


def _lane(name: str) -> bool:
    try:
        return drain(name)
    except Exception:
        logger.exception("The %s sender stopped; its notices are taken up again when their lease ends.", name)
        return False
    finally:
        connection.close()
