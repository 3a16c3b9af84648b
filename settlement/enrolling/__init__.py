"""The pages on which a site is enrolled, which draw on agreements, its load and past events."""
