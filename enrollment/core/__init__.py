"""What every app shares: the clock, access, forms, lists, charts, files out and background work."""
