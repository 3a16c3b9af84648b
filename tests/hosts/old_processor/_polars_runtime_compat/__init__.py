"""A build of polars that needs more than the processor has. Polars tries this name first, and makes its own check."""

import sys

BUILD_FEATURE_FLAGS = "+sse3,+avx2,+fma"
sys.modules["polars._cpu_check"]._read_cpu_flags = lambda: {"sse3": True, "avx2": False, "fma": False}
