"""The settlement rules as pure code: no database, no clock."""
