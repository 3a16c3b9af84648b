from collections.abc import Iterator
from datetime import datetime

from django.urls import reverse

from enrollment.core.access import Who
from enrollment.core.overview import Link, Overview, Section, Todo
from enrollment.customers.models import User
from settlement.usage import queries

LINKS = [Link(Section.METERS, "Missing data", "metering:missing", Who.STAFF)]


def staff_todos(user: User, now: datetime) -> Iterator[Todo]:
    if count := queries.sites_missing_data(now).count():
        text = f"{count:,} enrolled site{' is' if count == 1 else 's are'} missing meter readings."
        yield Todo(text, "See which", reverse("metering:missing"))


OVERVIEW = Overview(links=LINKS, staff_todos=staff_todos)
