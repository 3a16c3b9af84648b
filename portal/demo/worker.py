"""The demo's background thread. It calls the same task functions as a Celery worker."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty
from typing import Any, NoReturn

from django.db import close_old_connections

from enrollment.core.background import all_sweeps, demo_queue

logger = logging.getLogger(__name__)


def _run(task: Callable[..., object], *args: Any) -> None:
    try:
        task(*args)
    except Exception:
        logger.exception("A background task failed; its sweep will try again.")
        close_old_connections()


def work() -> NoReturn:
    sweeps = all_sweeps()
    due = {task: time.monotonic() + min(seconds, 10) for task, seconds in sweeps.items()}
    while True:
        with suppress(Empty):
            task, args = demo_queue.get(timeout=1)
            _run(task, *args)
        for task, seconds in sweeps.items():
            if due[task] <= time.monotonic():
                _run(task)
                due[task] = time.monotonic() + seconds
