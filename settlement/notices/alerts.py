"""Alerts to staff: a letter to dispatchers, and a text and a call to whoever is on call."""

from collections import defaultdict
from collections.abc import Collection
from datetime import datetime

from django.urls import reverse

from enrollment.core import formats
from enrollment.core.access import Who
from enrollment.customers.mail import tell_staff
from enrollment.tariff.money import counted
from settlement.events.models import Participation
from settlement.notices.health import failing_channels
from settlement.notices.paging import page_on_call
from settlement.notices.wording import one_line

SITES_NAMED = 20


def alert_unacknowledged(participation_ids: Collection[int], *, now: datetime) -> None:
    advice = "Nobody at these sites has acknowledged the notice. Please phone them; the board lists their contacts."
    _alert(participation_ids, "No acknowledgement from {sites}", advice, now)


def alert_missed_deadline(participation_ids: Collection[int], *, now: datetime) -> None:
    advice = "No notice left by these sites' deadlines. Their buy-through is held until staff waive or uphold it."
    _alert(participation_ids, "No notice left in time for {sites}", advice, now)


def alert_failing_channels(*, now: datetime) -> None:
    """Once an hour for each channel on which notices have been failing for five minutes."""
    for name, label, problem in failing_channels(now):
        advice = f"The last answer was: {problem}\n\nThey are being retried. Sites may need to be told another way."
        key = f"failing:{name}:{now:%Y-%m-%dT%H}"
        _tell(f"{label} notices are not getting out", advice, reverse("notices:sender"), now, key)


def _tell(subject: str, body: str, path: str, now: datetime, key: str | None = None) -> None:
    tell_staff(Who.DISPATCH, subject, body, path=path, now=now, key=key)
    page_on_call(subject, path=path, now=now, key=key)


def _alert(participation_ids: Collection[int], subject: str, advice: str, now: datetime) -> None:
    """One for each event, however many sites."""
    by_event = defaultdict(list)
    parts = Participation.objects.filter(pk__in=participation_ids).order_by("-scl_kw", "pk")
    for event_id, start, name, account in parts.values_list(
        "event", "event__start", "site__name", "site__account_number"
    ):
        by_event[event_id, start].append(one_line(f"- {name} (account {account})"))
    for (event_id, start), lines in by_event.items():
        sites = counted(len(lines), "site")
        if len(lines) > SITES_NAMED:
            lines[SITES_NAMED:] = [f"- and {len(lines) - SITES_NAMED:,} more"]
        _tell(
            f"{subject.format(sites=sites)}: event of {formats.when(start)}",
            "\n".join([advice, "", *lines]),
            reverse("notices:board", args=[event_id]),
            now,
        )
