"""Each release, and what today's code changes on purpose in the data that one left behind."""

RELEASES = {
    "1": "3ab78c7",
}

# A table or a column that a migration moved, with the query that finds its data today, on SQLite and PostgreSQL alike.
# The query gives the old row's key and the old columns, under their old names:
#     "notices_notice.address": "SELECT notice_id AS id, address FROM notices_recipient",
MOVED: dict[str, str] = {}

# A column whose old values a migration replaces, with the reason that nothing is lost.
REPLACED: dict[str, str] = {}

# A correction's name in docs/upgrading.md, with a pattern for the lines that it changes in what `lrportal verify` and
# `lrportal settle_case` say.
CORRECTIONS: dict[str, str] = {
    "Best Bill": r"To post in .*, Best Bill credit, October 2026",
    "SCL never told": r"Bakery Plant.* event (\d+ )?of (Aug 25|Sep 9), 2026",
}
