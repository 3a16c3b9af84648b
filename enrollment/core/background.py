"""Background work. The database says what is to be done; a wake-up only makes it sooner, and may be lost."""

import logging
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

from celery import Task, shared_task
from django.conf import settings
from django.db import transaction
from django.utils.module_loading import autodiscover_modules

logger = logging.getLogger(__name__)

demo_queue: SimpleQueue[tuple[Task, tuple[Any, ...]]] = SimpleQueue()
_sweeps: dict[str, tuple[Task, int]] = {}


def sweep(*, seconds: int, **options: Any) -> Callable[[Callable[..., Any]], Task]:
    """Make a task that also runs by itself, with no arguments, at this interval."""

    def register(function: Callable[..., Any]) -> Task:
        task = shared_task(function, **options)
        _sweeps[f"{function.__module__}.{function.__name__}"] = task, seconds
        return task

    return register


def all_sweeps() -> dict[Task, int]:
    autodiscover_modules("tasks")
    return dict(_sweeps.values())


def wake(task: Task, *args: Any) -> None:
    """Run the task once this transaction commits."""

    def hand_over() -> None:
        if settings.BACKGROUND == "inline":
            task(*args)
        elif settings.BACKGROUND == "thread":
            demo_queue.put((task, args))
        else:
            try:
                task.apply_async(args, retry=False)
            except Exception:
                logger.warning("The broker did not take %s; the next sweep will.", task.name)

    transaction.on_commit(hand_over)
