"""Asking people to look at a key or a building's controls: by e-mail, and on Home until it is settled."""

from collections.abc import Collection
from datetime import datetime, timedelta
from uuid import uuid4

from django.db import transaction

from enrollment.core.access import Who
from enrollment.core.letters import write_letter
from enrollment.customers.audit import record
from enrollment.customers.mail import tell_staff
from enrollment.customers.models import Concern, User, active_staff

REMINDERS = (timedelta(days=7), timedelta(days=30))


def new_letter_key() -> str:
    return f"concern {uuid4().hex}"


def raise_concern(concern: Concern, sites: Collection[int] | None = None) -> None:
    concern.limited = sites is not None
    concern.save()
    concern.sites.set(sites or ())
    ask(concern, concern.raised_at)


def ask(concern: Concern, now: datetime) -> None:
    """Whoever must now see to it gets each letter once, so asking again reaches only those who are new to it."""
    late = sum(now - concern.raised_at >= wait for wait in REMINDERS) if concern.company_id else 0
    subject = f"Reminder: {concern.text}" if late else concern.text
    body, key = f"{concern.text}\n\n{concern.advice}", f"{concern.letter_key} {late}" if late else concern.letter_key
    path = concern.get_absolute_url()
    if concern.company_id is None:
        people = [concern.person, *active_staff(Who.ADMIN)] if concern.person.is_staff else [concern.person]
        write_letter([each.email for each in people if each.is_active], subject, body, now=now, path=path, key=key)
    elif managers := concern.managers():
        write_letter([each.email for each in managers], subject, body, now=now, path=path, key=key)
    else:
        body += f"\n\n{concern.company} has no manager who can see to this, so it falls to the program staff."
        tell_staff(Who.PROGRAM, subject, body, now=now, path=path, key=key)


def settle(about: str) -> None:
    Concern.objects.filter(about=about).delete()


@transaction.atomic
def dismiss(concern: Concern, *, by: User, now: datetime) -> None:
    """One answer does for the person's own copy and their company's."""
    same = [each.pk for each in Concern.objects.for_user(by) if each.about == concern.about and not each.url]
    sites = concern.only
    if Concern.objects.filter(pk__in=[concern.pk, *same]).delete()[0]:
        for site in sites or [None]:  # type: ignore[list-item]
            record("Dealt with", company=concern.company, site=site, by=by, now=now, before={"Matter": concern.text})
