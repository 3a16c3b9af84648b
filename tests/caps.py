"""Caps on memory and processor time, so that an input with no bound fails its test and spares the machine."""

import signal
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest


@contextmanager
def capped(megabytes=200, seconds=5):
    """Not for polars, which ends the process when it lacks memory: `readers/test_limits.py` starts one for it."""
    if sys.platform != "linux":
        pytest.skip("Only Linux caps a process's memory")
    import resource

    held = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    limits = resource.getrlimit(resource.RLIMIT_AS)
    handler = signal.signal(signal.SIGPROF, lambda *_: pytest.fail(f"It took over {seconds} s of the processor."))
    signal.setitimer(signal.ITIMER_PROF, seconds)
    resource.setrlimit(resource.RLIMIT_AS, (held + megabytes * 10**6, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)
