"""The demo: synthetic data, a movable date, one-click sign-ins and an inbox."""
