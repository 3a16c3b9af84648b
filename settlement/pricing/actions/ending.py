"""Staff end a site's service: after a disclosure of prices, or on a change to a schedule that the tariff bars."""

from datetime import date, datetime

from django.db import transaction

from enrollment.core import formats
from enrollment.customers import audit, mail
from enrollment.customers.actions.locks import lock_site
from enrollment.customers.checks import given_reason
from enrollment.customers.models import RateChange, User
from enrollment.tariff.calendar import local_date, next_month
from enrollment.tariff.refusal import Refused
from settlement.pricing.actions.subscriptions import lock, settle_again
from settlement.pricing.models import ScheduleRuling, Subscription


def ends_if_stopped(subscription: Subscription, day: date) -> date:
    """Reading: service runs to the end of this day's month, since a month is billed whole."""
    return min(max(next_month(day), subscription.starts), subscription.ends or date.max)


def _end(this: Subscription, ends: date, what: str, reason: str, more: str, *, by: User, now: datetime) -> None:
    if not this.accepted:
        raise Refused("The site is not on this tariff.")
    this.ends, this.ended_because = ends, given_reason(reason)
    this.save()
    after = {"Back on the ordinary rate": ends}
    audit.record(what, by=by, now=now, site=this.site, after=after, reason=reason)
    settle_again(this, f"The site left {this.tariff.name}", by=by, now=now)
    body = f"{this.site} is billed on {this.site.rate_on(ends).schedule} from {formats.day(ends)}.{more}\n\n{reason}"
    mail.tell_site(this.site, f"{this.site}: {what}", body, now=now, path=this.get_absolute_url())


@transaction.atomic
def suspend(subscription: Subscription, *, recover: bool = True, reason: str, by: User, now: datetime) -> None:
    """The customer disclosed prices (sheets 33.01 and 34.04). A site that has already left can still be ruled on."""
    this, today = lock(subscription), local_date(now)
    if this.suspended_on:
        raise Refused("This service is already suspended.")
    this.suspended_on, this.recovers = today, recover
    what = f"Suspended from {this.tariff.name} for disclosing prices"
    more = " What the tariff saved against the ordinary rate will be charged once its last month is billed."
    _end(this, ends_if_stopped(this, today), what, reason, more if recover else "", by=by, now=now)


@transaction.atomic
def waive_recovery(subscription: Subscription, *, reason: str, by: User, now: datetime) -> None:
    this = lock(subscription)
    if not this.recovers:
        raise Refused("Nothing is being recovered.")
    this.recovers = False
    this.save()
    what = f"Waived the difference from the ordinary rate after {this.tariff.name}"
    audit.record(what, by=by, now=now, site=this.site, reason=given_reason(reason))
    mail.tell_site(this.site, f"{this.site}: {what}", reason, now=now, path=this.get_absolute_url())


@transaction.atomic
def end_service(subscription: Subscription, *, starts: date, reason: str, by: User, now: datetime) -> None:
    """For a site that can no longer take the tariff. `starts` is its first month off it, and needs no notice."""
    this = lock(subscription)
    earliest = ends_if_stopped(this, local_date(now))
    if starts.day != 1 or not earliest <= starts < (this.ends or date.max):
        before = f", and before {formats.day(this.ends)}" if this.ends else ""
        raise Refused(f"Choose the first day of a month, from {formats.day(earliest)} on{before}.", field="starts")
    _end(this, starts, f"Staff ended {this.tariff.name}", reason, "", by=by, now=now)


@transaction.atomic
def let_stay(change: RateChange, *, reason: str, by: User, now: datetime) -> None:
    """Staff have seen a change to a barred schedule, and leave the site's agreements and tariff as they are."""
    site = lock_site(change.site_id)
    if ScheduleRuling.objects.filter(change=change).exists():
        raise Refused("This has already been decided.")
    ScheduleRuling.objects.create(change=change, reason=given_reason(reason), by=by, at=now)
    audit.record(f"Staff let the site stay, though it is on {change.value}", by=by, now=now, site=site, reason=reason)
