"""Joining and leaving Day-Ahead Pricing or Flex Price."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal

from django.db import transaction

from enrollment.core import formats
from enrollment.core.access import Who
from enrollment.customers import audit, mail
from enrollment.customers.actions.locks import lock_site
from enrollment.customers.actions.rate_changes import dating, log, news_in, record_rate, taken_back
from enrollment.customers.dated import ALWAYS
from enrollment.customers.models import Site, SiteRate, User
from enrollment.customers.site_details import read_detail
from enrollment.tariff.calendar import local_date
from enrollment.tariff.refusal import Refused, require
from settlement.events.settling import settle_sites
from settlement.pricing import queries
from settlement.pricing.actions.caps import refresh_caps, rider_obstacles
from settlement.pricing.models import BillingChange, Subscription
from settlement.rules.dynamic.membership import availability_obstacles, first_day_off, start_obstacles
from settlement.rules.dynamic.tariffs import PriceTariff
from settlement.rules.rates.rate import RateClass

Status = Subscription.Status
MOST_FRANCHISE_PERCENT = 25


def lock(subscription: Subscription) -> Subscription:
    """The subscription as it stands once its site is locked."""
    lock_site(subscription.site_id)
    return Subscription.objects.select_related("site").get(pk=subscription.pk)


def availability(site: Site, tariff: PriceTariff, by_election: bool, schedule: str) -> Iterator[str]:
    code = schedule.strip().upper()
    residential = any(rate.code == code and rate.rate_class is RateClass.RESIDENTIAL for rate in queries.all_rates())
    yield from availability_obstacles(
        tariff, state=site.state, schedule=code, residential=residential, by_election=by_election
    )
    if not site.interval_meter:
        yield f"{tariff.name} is billed by the hour, so the site needs an interval meter."


def _check_billing(franchise_percent: Decimal, exempt_from: Collection[str]) -> None:
    if not 0 <= franchise_percent <= MOST_FRANCHISE_PERCENT:
        raise Refused(f"Enter a percentage from 0 to {MOST_FRANCHISE_PERCENT}.", field="franchise_percent")
    if unknown := set(exempt_from) - {rider.code for rider in queries.all_riders()}:
        raise Refused(f"There is no rider named {min(unknown)}.", field="exempt_from")


@transaction.atomic
def subscribe(
    site: Site,
    tariff: PriceTariff,
    *,
    starts: date,
    asked_on: date,
    by_election: bool = False,
    franchise_percent: Decimal = Decimal(0),
    exempt_from: Collection[str] = (),
    by: User,
    now: datetime,
    accepted_on_paper: date | None = None,
) -> Subscription:
    """Record the customer's request. It takes effect once it has a base line and the customer accepts that."""
    site = lock_site(site.pk)
    if site.sold_on or site.archived_at:
        raise Refused(f"{site} is {'sold' if site.sold_on else 'archived'}, so it cannot join a tariff.", field="site")
    if site.bought_on and starts < site.bought_on:
        raise Refused(f"{site.company} has this site only from {formats.day(site.bought_on)}.", field="starts")
    rate = site.rate_on(starts)
    require(availability(site, tariff, by_election, rate.schedule))
    if accepted_on_paper and not asked_on <= accepted_on_paper <= local_date(now):
        raise Refused("Enter a day from the customer's request to today.", field="accepted_on_paper")
    if asked_on > local_date(now):
        raise Refused("The customer's request cannot be dated in the future.", field="asked_on")
    history = site.price_subscriptions.exclude(status=Status.WITHDRAWN)
    if any(each.pending for each in history):
        raise Refused("This site already has a request under way. Finish or withdraw that one first.")
    require(start_obstacles(tariff, starts, asked_on, [each.stay for each in history]), field="starts")
    _check_billing(franchise_percent, exempt_from)
    subscription = Subscription(
        site=site,
        tariff_code=tariff.code,
        asked_on=asked_on,
        starts=starts,
        by_election=by_election,
        schedule=rate.schedule.strip().upper(),
        service_level=rate.service_level,
        accepted_on_paper=accepted_on_paper,
        franchise_percent=franchise_percent,
        exempt_from=sorted(exempt_from),
    )
    require(rider_obstacles(subscription, None))
    subscription.save()
    after = {"Starts": starts, "Asked on": asked_on, "By the utility's election": by_election}
    after |= {"Base line accepted on paper": accepted_on_paper} if accepted_on_paper else {}
    audit.record(f"Recorded a request for {tariff.name}", by=by, now=now, site=site, after=after)
    return subscription


def settle_again(subscription: Subscription, cause: str, *, by: User, now: datetime) -> None:
    refresh_caps(subscription.site, by=by, now=now)
    settle_sites([subscription.site_id], cause=cause, now=now)


@transaction.atomic
def accept(subscription: Subscription, base_line_id: int, *, by: User, now: datetime) -> None:
    """The customer accepts the base line that they were shown (sheets 33.02 and 34.02)."""
    this = lock(subscription)
    if this.status != Status.OFFERED:
        raise Refused("This base line is already accepted." if this.accepted else "There is no base line to accept.")
    if not by.manages(this.site):
        raise Refused("Only a manager of the customer's company can accept its base line.")
    offered = this.base_lines.latest("pk")
    if offered.pk != base_line_id:
        raise Refused("Staff have replaced this base line. Check the new one, then accept it.")
    this.starts = this.start_if_accepted(local_date(now))
    schedule = this.billing_on(this.starts).schedule
    require([*availability(this.site, this.tariff, this.by_election, schedule), *rider_obstacles(this, offered.cbl)])
    this.status, this.accepted_by, this.accepted_at = Status.ACCEPTED, by, now
    this.save()
    name, path = this.tariff.name, this.get_absolute_url()
    after = {"Base line": str(offered), "Starts": this.starts}
    audit.record(f"Accepted the base line for {name}", by=by, now=now, site=this.site, after=after)
    settle_again(this, f"The site joined {name}", by=by, now=now)
    body = f"{by} accepted the base line. {this.site} is on {name} from {formats.day(this.starts)}."
    mail.tell_site(this.site, f"{this.site} joins {name}", body, now=now, path=path)
    mail.tell_staff(Who.PROGRAM, f"{this.site} joins {name}", body, now=now, path=path)


@transaction.atomic
def withdraw(subscription: Subscription, *, reason: str, by: User, now: datetime) -> None:
    """Staff or the customer drop a request that has not been accepted."""
    this = lock(subscription)
    if not this.pending:
        raise Refused("Only a request that is not yet accepted can be withdrawn.")
    offered = this.status == Status.OFFERED
    this.status = Status.WITHDRAWN
    this.save()
    what = f"Withdrew the request for {this.tariff.name}"
    audit.record(what, by=by, now=now, site=this.site, reason=reason)
    subject, body = f"{this}: request withdrawn", f"{by} withdrew the request. The site stays on its rate.\n\n{reason}"
    if not by.is_staff:
        mail.tell_staff(Who.PROGRAM, subject, body, now=now, path=this.get_absolute_url())
    elif offered:
        mail.tell_site(this.site, subject, body, now=now, path=this.get_absolute_url())


def ends_after_notice(subscription: Subscription, notice_on: date) -> date:
    return max(first_day_off(subscription.tariff, notice_on), subscription.starts)


@transaction.atomic
def give_notice(subscription: Subscription, *, notice_on: date | None = None, by: User, now: datetime) -> date:
    """Written notice, given here today or recorded by staff with its date. Gives the first day off the tariff."""
    this, today = lock(subscription), local_date(now)
    if not this.accepted or this.ends:
        raise Refused("Notice has already been given." if this.ends else "The site is not on this tariff.")
    notice_on = notice_on if notice_on and by.is_staff else today
    if not this.asked_on <= notice_on <= today:
        raise Refused(f"Enter a day from {formats.day(this.asked_on)} to today.", field="notice_on")
    this.notice_on, this.ends = notice_on, ends_after_notice(this, notice_on)
    this.save()
    name, path = this.tariff.name, this.get_absolute_url()
    after = {"Notice on": notice_on, "Back on the ordinary rate": this.ends}
    audit.record(f"Gave notice to leave {name}", by=by, now=now, site=this.site, after=after)
    settle_again(this, f"The site left {name}", by=by, now=now)
    body = f"{this.site} is billed on {this.site.rate_on(this.ends).schedule} from {formats.day(this.ends)}."
    mail.tell_site(this.site, f"{this.site} leaves {name}", body, now=now, path=path)
    mail.tell_staff(Who.PROGRAM, f"{this.site} leaves {name}", body, now=now, path=path)
    return this.ends


@transaction.atomic
def correct_billing(
    subscription: Subscription,
    *,
    schedule: str,
    franchise_percent: Decimal,
    exempt_from: Collection[str],
    reason: str,
    by: User,
    now: datetime,
    starts: date | None = None,
    service_level: int | None = None,
) -> None:
    """Change what the Standard Bill is worked out from, from `starts`. With no day, what stands was always wrong.

    The schedule and service level are the site's, so a change to either is recorded there.
    """
    this = lock(subscription)
    _check_billing(franchise_percent, exempt_from)
    shown_for = this.nearest_day(local_date(now))
    meant = replace(dating(starts, not starts, reason, by, now), day=starts or shown_for)
    given = {
        "schedule": read_detail("schedule", schedule),
        "franchise_percent": franchise_percent,
        "exempt_from": sorted(exempt_from),
    }
    given |= {"service_level": read_detail("service_level", service_level)} if service_level else {}
    was = this.billing_on(meant.day)._asdict()
    for field, value in news_in(given, this.billing_on(shown_for)._asdict(), was, may_redate=True).items():
        if field == "schedule":
            require(availability(this.site, this.tariff, this.by_election, value), field="schedule")
        if field in SiteRate._fields:
            record_rate(this.site, {field: value}, meant)
        else:
            row = meant.row(this.changes, field, _stored(was[field]), _stored(value))
            log(this.billing_changes.create(**row), this.site)
    this.refresh_from_db()
    for field in given:
        if any(row.field == field and row.starts == ALWAYS for row in this.changes):
            setattr(this, field, getattr(this.billing_on(ALWAYS), field))
    this.save()


def _stored(value: object) -> object:
    return f"{value.normalize():f}" if isinstance(value, Decimal) else value


@transaction.atomic
def take_back(change: BillingChange, *, reason: str, by: User, now: datetime) -> None:
    this = lock(change.subscription)
    log(this.billing_changes.create(**taken_back(change, list(this.billing_changes.all()), reason, by, now)), this.site)
