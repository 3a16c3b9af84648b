"""How far long work has got. The work says so as it goes, and pays next to nothing when nobody is listening."""

from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, TypeVar

Item = TypeVar("Item")


class Step(NamedTuple):
    text: str
    done: int = 0
    total: int = 0  # 0 where the step cannot be counted.

    @property
    def percent(self) -> int:
        return 100 * self.done // self.total if self.total else 0


_listener: ContextVar[Callable[[Step], None] | None] = ContextVar("listener", default=None)


@contextmanager
def reported_to(listener: Callable[[Step], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def step(text: str) -> None:
    if listener := _listener.get():
        listener(Step(text))


def counting(items: Iterable[Item], text: str, total: Callable[[], int] | None = None) -> Iterable[Item]:
    """The same items, as one step. `total` is for items that have no length, and is called only for a listener."""
    if (listener := _listener.get()) is None:
        return items
    if total is None and not isinstance(items, Sized):
        items = list(items)
    count = total() if total else len(items)  # type: ignore[arg-type]

    def each() -> Iterator[Item]:
        for done, item in enumerate(items):
            listener(Step(text, done, count))
            yield item

    return each() if count > 1 else items  # One batch of a longer step would only hide that step.
