"""One person's data, as a file that they or a program can read."""

from datetime import datetime
from typing import Any

from django.conf import settings

from enrollment.core.models import Letter
from enrollment.customers.audit import record
from enrollment.customers.models import Claim, User
from portal.privacy.finding import Trace, find
from portal.privacy.holdings import Holding
from portal.privacy.persons import Person
from portal.privacy.traces import Traces

ACCOUNT = ("name", "email", "is_active", "is_staff", "roles", "last_login")
CONTACT = ("name", "channel", "address", "consented_at", "confirmed_at", "broken_at", "broken_reason", "removed_at")


def _shown(holding: Holding, trace: Trace) -> dict[str, Any]:
    """Of someone else's row, only the text that names them. Of their own, no address or details of others."""
    own = holding.own_words if trace.linked else trace.texts.keys() & {"what"}
    values = trace.details | {name: trace.texts[name] for name in (*own, *trace.rewritten)}
    if holding.model is Claim:
        del values["site__name"]  # A claimant is never told whether the account exists.
    if holding.label == "demo.InboxMessage" or (holding.model is Letter and _has_secret(trace)):
        values.pop("body", None)
    return {name.removesuffix("__name"): value for name, value in values.items() if value not in (None, "")}


def _has_secret(letter: Trace) -> bool:
    return Letter.objects.filter(pk=letter.pk, secret=True).exists()


def export(person: Person, *, by: User, now: datetime) -> dict[str, Any]:
    """It holds no password, key or link that would let anyone in."""
    records = {each.title: [_shown(each, trace) for trace in found] for each, found in find(person, Traces(person))}
    whose = {"Person": str(person), "Addresses": ", ".join(sorted(person.addresses))}
    record("Personal data exported", by=by, now=now, after=whose)
    return {
        "from": f"{settings.UTILITY_NAME} Load Reduction Program",
        "made_at": now,
        "names": sorted(person.names),
        "addresses": sorted(person.addresses),
        "account": person.user and {name: getattr(person.user, name) for name in ACCOUNT},
        "contacts": [
            {"company": each.company.name} | {name: getattr(each, name) for name in CONTACT} for each in person.contacts
        ],
        "records": records,
    }
