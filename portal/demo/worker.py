"""The demo's background thread. It calls the same task functions as a Celery worker."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty
from threading import Thread
from typing import Any, NoReturn

from celery import Task
from django.db import close_old_connections, connection

from enrollment.core.background import all_sweeps, demo_queue
from enrollment.jobs.tasks import work_on_jobs

logger = logging.getLogger(__name__)


def _run(task: Callable[..., object], *args: Any) -> None:
    try:
        task(*args)
    except Exception:
        logger.exception("A background task failed; its sweep will try again.")
        close_old_connections()


def _run_and_hang_up(task: Callable[..., object], *args: Any) -> None:
    _run(task, *args)
    connection.close()


def _begin(task: Task, *args: Any) -> None:
    """A job has a thread of its own, so that notices do not queue behind it."""
    if task.name == work_on_jobs.name:
        Thread(target=_run_and_hang_up, args=(task, *args), daemon=True).start()
    else:
        _run(task, *args)


def work() -> NoReturn:
    sweeps = all_sweeps()
    due = {task: time.monotonic() + min(seconds, 10) for task, seconds in sweeps.items()}
    while True:
        with suppress(Empty):
            task, args = demo_queue.get(timeout=1)
            _begin(task, *args)
        for task, seconds in sweeps.items():
            if due[task] <= time.monotonic():
                _begin(task)
                due[task] = time.monotonic() + seconds
