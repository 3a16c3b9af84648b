import gc
import time
import tracemalloc
from dataclasses import dataclass
from typing import NamedTuple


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


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int


def at_ten_times(work, smaller, larger, most_time=12):
    times = f"{larger.seconds:.2f} s; {smaller.seconds:.2f} s"
    peaks = f"{larger.peak_bytes / 1e6:.1f} MB; {smaller.peak_bytes / 1e6:.1f} MB"
    return [
        Ratio(f"{work}: time", "a tenth of the size", larger.seconds / smaller.seconds, most_time, False, times),
        Ratio(f"{work}: memory", "a tenth of the size", larger.peak_bytes / smaller.peak_bytes, 2, False, peaks),
    ]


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
