from collections.abc import Iterator
from datetime import datetime

from enrollment.core.access import Who
from enrollment.core.overview import Link, Overview, Section, Todo
from enrollment.customers.models import User
from enrollment.jobs.models import Job


def staff_todos(user: User, now: datetime) -> Iterator[Todo]:
    for job in Job.objects.filter(by=user, seen=False).only("title", "status", "token")[:5]:
        yield Todo(f"{job}: {job.get_status_display().lower()}.", "Open", job.get_absolute_url())


OVERVIEW = Overview(links=[Link(Section.SETTINGS, "Your jobs", "jobs:jobs", Who.SIGNED_IN)], staff_todos=staff_todos)
