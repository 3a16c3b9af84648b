"""Each module's `run(small)` measures the portal beside something else in the same run, and gives the ratios."""
