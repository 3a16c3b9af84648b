"""The rider's enrollment rules as pure code: no database, no clock."""
