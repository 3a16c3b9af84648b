import gc
import time
import tracemalloc
from dataclasses import dataclass


@dataclass(frozen=True)
class Ratio:
    """`measured` should be at least `target`, or at most it when `at_least` is false."""

    work: str
    beside: str
    measured: float
    target: float
    at_least: bool = True
    detail: str = ""

    @property
    def holds(self):
        return self.measured >= self.target if self.at_least else self.measured <= self.target

    def __str__(self):
        target = f"{'≥' if self.at_least else '≤'} {self.target:g}×"
        verdict = "holds" if self.holds else "MISSED"
        return f"| {self.work} | {self.beside} | {self.measured:.2f}× | {target} | {verdict} | {self.detail} |"


def best_of(times, work, before=None, collect=True):
    """The shortest of several runs, in seconds. `before` resets things for each run and is not timed."""
    seconds = []
    for _ in range(times):
        if before:
            before()
        if collect:
            gc.collect()
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def peak_python_bytes(work):
    """The most memory that Python's allocator held for the work. It does not see inside polars."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
