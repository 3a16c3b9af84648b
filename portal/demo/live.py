"""A running event at the press of a button, and simulated live load for any event that runs."""

from datetime import datetime, timedelta
from decimal import Decimal
from random import Random

from django.db import transaction

from enrollment.agreements.models import ProgramYear
from enrollment.core import clock
from enrollment.customers.models import Site, User
from enrollment.tariff.calendar import DAY, HOUR, QUARTER, contract_year_of, local_date
from enrollment.tariff.refusal import Refused
from portal.demo import cast
from portal.demo.feed import deliver_readings, usual_kw
from portal.demo.prices import deliver_prices
from portal.demo.story import run_sweeps
from settlement.events.actions.calling import call_event
from settlement.events.models import Participation
from settlement.events.planning import plan_call
from settlement.live.actions.load import record_live_load
from settlement.live.actions.plans import tick_step
from settlement.live.figures import RUN_UP, Figure
from settlement.live.models import LiveSite, Source
from settlement.notices.actions.acknowledging import acknowledge_event
from settlement.rules.calling import Call

MINUTE = timedelta(minutes=1)
SITES = {each.account_number: each for each in cast.SITES}
JOINED_AFTER = MINUTE * 103  # A lapse lies behind, and the next begins in two minutes.
LAPSES = (range(15, 50), range(105, 108), range(150, 165))  # Minutes into an event at which a site runs over.


def running_event(now: datetime) -> tuple[User, Participation]:
    """A demo customer and its site in a running event. With none, one is called and the date moves into it."""
    if not (found := _running(now)):
        with transaction.atomic():
            start = _call_one(now)
        _move_into(start, now)
        found = _running(clock.now())
        for part in found:
            for step in part.site.steps.all()[:2]:
                tick_step(part, step.pk, now=part.start - MINUTE * step.minutes_before)
    simulate_load(clock.now())
    part = max(found, key=lambda each: each.obligated_quarters)
    return User.objects.get(email=SITES[part.site.account_number].owner), part


def _running(now: datetime) -> list[Participation]:
    parts = Participation.objects.counted().filter(start__lte=now, end__gt=now).select_related("site").order_by("pk")
    by_owner = (list(parts.filter(site__in=_sites_of(owner))) for owner in (cast.CUSTOMER, cast.OTHER))
    return next(filter(None, by_owner), [])


def _sites_of(owner: str) -> list[int]:
    numbers = [each.account_number for each in cast.SITES if each.owner == owner]
    return list(Site.objects.filter(account_number__in=numbers).values_list("pk", flat=True))


def _call_one(now: datetime) -> datetime:
    """On the first day that the tariff allows, with four hours' notice. Gives its start."""
    soonest = (now + HOUR * 5 + QUARTER).replace(minute=0, second=0, microsecond=0)
    staff = User.objects.get(email=cast.STAFF)
    for owner in (cast.CUSTOMER, cast.OTHER):
        for start in (soonest + DAY * days for days in range(4)):
            call, site_ids = Call(start, start + HOUR * 4, Decimal("0.45")), _sites_of(owner)
            year = ProgramYear.objects.filter(state="OK", year=contract_year_of(local_date(start))).first()
            if year and plan_call(year, call, site_ids=site_ids, now=now).included:
                for part in call_event(year, call, site_ids=site_ids, by=staff, now=now).participations.all():
                    acknowledge_event(part, by=User.objects.get(email=owner), now=now)
                return start
    raise Refused("No demo site can be called at this date. Enroll one for this contract year, or move the date back.")


def _move_into(start: datetime, now: datetime) -> None:
    """The day's readings are not delivered, so what the screen shows is the live load."""
    run_sweeps(now)
    deliver_prices(start + JOINED_AFTER, now)
    clock.move_demo_clock(start - MINUTE)
    deliver_readings(clock.now())
    clock.move_demo_clock(start + JOINED_AFTER)


def simulate_load(now: datetime) -> None:
    """A figure for each minute that has none, for the demo's sites in or just before an event."""
    near = Participation.objects.counted().filter(start__lte=now + RUN_UP, end__gt=now, site__account_number__in=SITES)
    latest = {row.pk: row.at for row in LiveSite.objects.filter(at__lte=now)}
    for part in near.select_related("site"):
        first = max(part.start - RUN_UP, (latest.get(part.site_id) or part.start - DAY) + MINUTE, now - HOUR * 8)
        moments = (first + MINUTE * count for count in range((now - first) // MINUTE + 1))
        if figures := [Figure(moment, _kw(part, moment)) for moment in moments]:
            record_live_load({part.site_id: figures}, Source.API, now=now)


def _kw(part: Participation, moment: datetime) -> Decimal:
    demo, minute = SITES[part.site.account_number], (moment - part.start) // MINUTE
    share = 0.45 if any(minute in lapse for lapse in LAPSES) else max(demo.delivers) + 0.1
    cut = float(part.scl_kw) * share * min(max(minute + 10, 0) / 10, 1)
    wobble = Random(int(moment.timestamp()) // 60 + demo.peak_kw).uniform(0.992, 1.008)
    return Decimal(round(max(usual_kw(demo, moment) * wobble - cut, 0)))
