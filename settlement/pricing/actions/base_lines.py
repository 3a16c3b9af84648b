"""Offering a base line, and adjusting it later (sheets 33.01–33.02 and 34.02)."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction

from enrollment.agreements.queries import current_calendar
from enrollment.core import formats
from enrollment.customers import audit, mail
from enrollment.customers.models import User
from enrollment.tariff.calendar import local_date, next_month
from enrollment.tariff.money import number
from enrollment.tariff.refusal import Refused, require
from settlement.events.models import Participation
from settlement.metering.store import load_between
from settlement.pricing import queries
from settlement.pricing.actions.caps import refresh_caps, rider_obstacles
from settlement.pricing.actions.subscriptions import lock
from settlement.pricing.models import BaseLine, Subscription
from settlement.rules.dynamic.cbl import MONTHS, Cbl, build_cbl
from settlement.rules.load import Load
from settlement.rules.rates.seasons import add_months

LARGEST_QUARTER = 10**12  # 4,000 MW, in milliwatt-hours. More is a wrong unit.


class Draft(NamedTuple):
    cbl: Cbl
    source: str


def _twelve_months(first_month: date) -> str:
    return f"{formats.month(first_month)} to {formats.month(add_months(first_month, MONTHS - 1))}"


def from_readings(subscription: Subscription, first_month: date) -> Draft:
    first = first_month.replace(day=1)
    called = Participation.objects.filter(site=subscription.site_id).called()
    event_days = {day for part in called.select_related("event") for day in part.call.days}
    load = load_between(subscription.site_id, first, add_months(first, MONTHS))
    return Draft(build_cbl(load, first, current_calendar(), event_days), f"Readings from {_twelve_months(first)}")


def from_file(load: Load, name: str) -> Draft:
    """The file's first twelve months, not counting one that it joins in the second half."""
    if not load:
        raise Refused("The file holds no readings.")
    first = min(load).replace(day=1) if min(load).day <= 15 else next_month(min(load))
    return Draft(build_cbl(load, first, current_calendar()), f"{name[:200]}, {_twelve_months(first)}")


def _in_force(subscription: Subscription, day: date) -> Cbl:
    if not (base_lines := list(subscription.base_lines.all())):
        raise Refused("There is no base line to change yet.")
    return queries.base_line_on(base_lines, day).cbl


def by_percent(subscription: Subscription, starts: date, percent: Decimal) -> Draft:
    if not -100 < percent <= 1000 or not percent:
        raise Refused("Enter a change above −100% and up to 1,000%, other than 0.", field="percent")
    source = f"The base line before it, {'raised' if percent > 0 else 'lowered'} by {number(abs(percent))}%"
    return Draft(_in_force(subscription, starts).scaled(percent), source)


def as_it_is(subscription: Subscription, starts: date) -> Draft:
    return Draft(_in_force(subscription, starts), "The base line before it")


def with_demands(draft: Draft, demands_kw: Sequence[Decimal]) -> Draft:
    """With the twelve 15-minute maxima from January on, which hourly readings understate (sheet 33.02)."""
    return Draft(draft.cbl.with_demands(demands_kw), f"{draft.source}, with 15-minute maxima given by staff")


def _store(this: Subscription, draft: Draft, starts: date, reason: str, after: int | None, now: datetime) -> BaseLine:
    if after is not None and this.base_lines.filter(pk__gt=after).exists():
        raise Refused("The base line changed after this page was opened. Go back and check it first.")
    if max(abs(value) for value in draft.cbl.largest_quarters) > LARGEST_QUARTER:
        raise Refused("This base line's demand is above 4,000 MW. Check its unit.")
    return BaseLine.objects.create(
        subscription=this,
        starts=starts,
        source=draft.source,
        reason=reason,
        days={day.isoformat(): list(values) for day, values in draft.cbl.days.items()},
        largest_quarters=list(draft.cbl.largest_quarters),
        made_at=now,
    )


@transaction.atomic
def offer(subscription: Subscription, draft: Draft, *, after: int | None = None, by: User, now: datetime) -> BaseLine:
    """Put a first base line to the customer, in place of any that they have not accepted.

    `after` is the latest base line that the sender saw, so that a repeated request does not apply twice.
    """
    this = lock(subscription)
    if not this.pending:
        raise Refused("This request is no longer waiting for a base line.")
    require(rider_obstacles(this, draft.cbl))
    base_line = _store(this, draft, this.starts, "", after, now)
    this.status = Subscription.Status.OFFERED
    this.save()
    name = this.tariff.name
    audit.record(f"Offered a base line for {name}", by=by, now=now, site=this.site, after={"Base line": draft.source})
    starts = this.start_if_accepted(local_date(now))
    by_when = "" if this.accepted_on_paper else " before that day"
    body = f"{this.site} can take {name} from {formats.day(starts)}, if you accept its base line{by_when}."
    subject = f"Check the base line for {this.site}"
    mail.tell_site(this.site, subject, body, now=now, path=this.get_absolute_url())
    return base_line


@transaction.atomic
def adjust(
    subscription: Subscription,
    draft: Draft,
    *,
    starts: date,
    reason: str,
    after: int | None = None,
    by: User,
    now: datetime,
) -> BaseLine:
    """Reading: an adjustment starts with a billing month. Only the first base line needs the customer's acceptance."""
    this = lock(subscription)
    if starts.day != 1 or not this.covers(starts):
        raise Refused("Choose the first day of a month in which the site is on this tariff.", field="starts")
    if not reason.strip():
        raise Refused("Say what has changed for good at the site.", field="reason")
    base_line = _store(this, draft, starts, reason, after, now)
    changes = {"From": starts, "Base line": draft.source}
    what = f"Adjusted the base line for {this.tariff.name}"
    audit.record(what, by=by, now=now, site=this.site, after=changes, reason=reason)
    refresh_caps(this.site, by=by, now=now)
    subject = f"The base line for {this.site} changes from {formats.day(starts)}"
    mail.tell_site(this.site, subject, f"{draft.source}.\n\n{reason}", now=now, path=this.get_absolute_url())
    return base_line
