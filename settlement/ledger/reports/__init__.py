"""Read-only views of the money and the program: the season, the dashboard."""
