"""Background work. The database says what is to be done; a wake-up only makes it sooner, and may be lost."""

import atexit
import logging
import time
from collections.abc import Callable
from queue import Queue, SimpleQueue
from threading import Event, Lock, Thread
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


class _Waker:
    """Talks to the broker on a thread of its own, so that no request waits on a dead one."""

    def __init__(self) -> None:
        self.queue: Queue[tuple[Task, tuple[Any, ...]]] = Queue()
        self.thread: Thread | None = None
        self.starting, self.unwanted = Lock(), Event()

    def hand_over(self, task: Task, args: tuple[Any, ...]) -> None:
        with self.starting:
            if not (self.thread and self.thread.is_alive()):  # A fork keeps no threads.
                self.queue = Queue()
                self.thread = Thread(target=self._work, name="waker", daemon=True)
                self.thread.start()
        self.queue.put((task, args))

    def _work(self) -> None:
        while True:
            task, args = self.queue.get()
            try:
                task.apply_async(args, retry=False)
            except Exception:
                logger.warning("The broker did not take %s; the next sweep will.", task.name)
                while not self.queue.empty():  # Nor would it take these, and they must not pile up.
                    self.queue.get()
                    self.queue.task_done()
            self.queue.task_done()

    def finish(self) -> None:
        """A command that is ending gives its wake-ups a moment."""
        give_up_at = time.monotonic() + 1
        while self.queue.unfinished_tasks and time.monotonic() < give_up_at:
            time.sleep(0.01)


_waker = _Waker()
atexit.register(_waker.finish)


def do_without_the_broker() -> None:
    """For a process that looks for its own work every moment, and so need wake nobody."""
    _waker.unwanted.set()


def wake(task: Task, *args: Any) -> None:
    """Run the task once this transaction commits."""

    def hand_over() -> None:
        if _waker.unwanted.is_set():
            return
        if settings.BACKGROUND == "inline":
            task(*args)
        elif settings.BACKGROUND == "thread":
            demo_queue.put((task, args))
        else:
            _waker.hand_over(task, args)

    transaction.on_commit(hand_over)
