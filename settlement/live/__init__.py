"""Event day: the event screen, live load, plans, and what sites say they cannot cut. None of it is money."""
