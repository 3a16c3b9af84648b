"""Posting marginal costs under the deadlines of sheets 33.01 and 34.01."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.urls import reverse

from enrollment.core import formats
from enrollment.core.access import Who
from enrollment.customers import audit, mail
from enrollment.customers.models import User
from enrollment.tariff.calendar import DAY, local, local_date
from enrollment.tariff.money import ZERO, counted, unit_price
from enrollment.tariff.refusal import Refused, require
from settlement.pricing import queries
from settlement.pricing.actions.alerts import send_alerts
from settlement.pricing.models import PriceDay
from settlement.rules.dynamic.hours import by_wall_clock, hours_of_day
from settlement.rules.dynamic.posting import change_obstacles, fall_back_time, falls_back, posting_deadline

MOST_COST = Decimal(100)  # $/kWh. More is a price in $/MWh.


class Posted(NamedTuple):
    new: list[date]
    changed: list[date]
    unchanged: list[date]

    def __str__(self) -> str:
        counts = zip(self, ("posted", "changed", "already posted"), strict=True)
        return ", ".join(f"{counted(len(days), 'day')} {what}" for days, what in counts if days) + "."


class Capacity(NamedTuple):
    """A marginal capacity cost in $/kWh, for these hours of the clock."""

    hours: Collection[int]
    cost: Decimal


def _with_capacity(day: date, costs: list[Decimal], capacity: Capacity | None) -> list[Decimal]:
    if capacity is None:
        return costs
    if not 0 <= capacity.cost <= MOST_COST:
        raise Refused(f"Enter a capacity cost from $0 to {unit_price(MOST_COST)} per kWh.", field="cost")
    pairs = zip(hours_of_day(day), costs, strict=True)
    return [capacity.cost if local(hour).hour in capacity.hours else cost for hour, cost in pairs]


def _texts(values: Iterable[Decimal]) -> list[str]:
    return [f"{value:f}" for value in values]


def _carry_forward(day: date, now: datetime) -> PriceDay:
    source = PriceDay.objects.get(day=day - DAY)
    carried, made = PriceDay.objects.get_or_create(
        day=day,
        defaults={
            "market": by_wall_clock(source.market, source.day, day),
            "capacity": by_wall_clock(source.capacity, source.day, day),
            "source": "The day before",
            "carried": True,
            "posted_at": fall_back_time(day),
        },
    )
    what = f"No prices for {formats.day(day)} were posted by 19:00, so the day before's apply"
    if made:
        audit.record(what, by=None, now=now)
    if made and day >= local_date(now):
        body = f"{what}. They may be lowered, but not raised."
        mail.tell_staff(Who.BILLING, what, body, now=now, path=reverse("pricing:price_days"))
    return carried


@transaction.atomic
def apply_fall_backs(*, now: datetime) -> None:
    """A day with subscribers that was not posted by 19:00 the day before takes the previous day's prices."""
    if not (subscriptions := list(queries.accepted_subscriptions())):
        return
    first = min(each.starts for each in subscriptions) - DAY
    posted_at = dict(PriceDay.objects.filter(day__gte=first).values_list("day", "posted_at"))
    for day in sorted(posted_at):
        while (
            (day := day + DAY) not in posted_at
            and falls_back(day, posted_at[day - DAY], now)
            and any(each.covers(day) and (each.accepted_at or now) <= fall_back_time(day) for each in subscriptions)
        ):
            posted_at[day] = _carry_forward(day, now).posted_at


def _change(
    posted: PriceDay, market: Sequence[Decimal], capacity: Sequence[Decimal], *, by: User | None, now: datetime
) -> bool:
    """Change a locked day. Subscribers are told of a change to prices that were already theirs to act on."""
    if (market, capacity) == (posted.market_prices, posted.capacity_costs):
        return False
    before, day = posted.costs, posted.day
    posted.market, posted.capacity = _texts(market), _texts(capacity)
    require(change_obstacles(day, before, posted.costs, now))
    posted.save()
    moved = [
        (f"{local(hour):%H:%M %Z}", old, new)
        for hour, old, new in zip(posted.hours, before, posted.costs, strict=True)
        if old != new
    ]
    audit.record(
        f"Changed the marginal costs for {formats.day(day)}",
        by=by,
        now=now,
        before={hour: unit_price(old) for hour, old, _ in moved},
        after={hour: unit_price(new) for hour, _, new in moved},
    )
    if moved and now > posting_deadline(day):
        subject = f"The prices for {formats.day(day)} were lowered"
        body = "Your bill uses the lower prices. Sign in to see them."
        mail.tell_sites(queries.in_service(day).values("site"), subject, body, now=now, path=reverse("pricing:prices"))
    return True


@transaction.atomic
def post_prices(
    days: Mapping[date, Sequence[Decimal]],
    *,
    source: str,
    capacity: Capacity | None = None,
    keep_lower: bool = False,
    by: User | None,
    now: datetime,
) -> Posted:
    """Post SPP's prices, all or none. With `keep_lower`, an hour that may no longer rise stays as it is."""
    for day, prices in days.items():
        if len(prices) != len(hours_of_day(day)):
            raise Refused(f"{formats.day(day)} needs {len(hours_of_day(day))} hourly prices, not {len(prices)}.")
    apply_fall_backs(now=now)
    source, span = source[:200], PriceDay.objects.filter(day__range=(min(days), max(days)))
    known = set(span.values_list("day", flat=True))
    fresh = [
        PriceDay(
            day=day,
            market=_texts(days[day]),
            capacity=_texts(_with_capacity(day, [ZERO] * len(days[day]), capacity)),
            source=source,
            posted_at=now,
        )
        for day in sorted(days.keys() - known)
    ]
    # A day that another request has just posted is passed over here, and judged as a change below.
    PriceDay.objects.bulk_create(fresh, ignore_conflicts=True)
    result = Posted([], [], [])
    for posted in span.order_by("day").select_for_update():
        if posted.day not in days:
            continue
        held = posted.capacity_costs
        pairs = list(zip(days[posted.day], _with_capacity(posted.day, held, capacity), strict=True))
        if keep_lower and now > posting_deadline(posted.day):
            pairs = [
                min(*both, key=sum) for both in zip(zip(posted.market_prices, held, strict=True), pairs, strict=True)
            ]
        market = [price for price, _ in pairs]
        if market == list(days[posted.day]):
            posted.source, posted.carried = source, False
        changed = _change(posted, market, [cost for _, cost in pairs], by=by, now=now)
        (result.changed if changed else result.unchanged if posted.day in known else result.new).append(posted.day)
    if result.new:
        after = {"From": result.new[0], "To": result.new[-1], "Days": len(result.new), "Source": source}
        audit.record("Posted day-ahead prices", by=by, now=now, after=after)
    send_alerts(now=now)
    return result


def _locked_day(day: date, now: datetime) -> PriceDay:
    apply_fall_backs(now=now)
    if posted := PriceDay.objects.select_for_update().filter(day=day).first():
        return posted
    raise Refused(f"Import SPP's prices for {formats.day(day)} first.")


@transaction.atomic
def set_capacity_cost(day: date, capacity: Capacity, *, by: User | None, now: datetime) -> None:
    posted = _locked_day(day, now)
    _change(posted, posted.market_prices, _with_capacity(day, posted.capacity_costs, capacity), by=by, now=now)
    send_alerts(now=now)


@transaction.atomic
def lower_prices(day: date, hours: Collection[int], cost: Decimal, *, by: User, now: datetime) -> None:
    """Bring these hours' marginal cost down to at most `cost`. The capacity cost gives way first."""
    posted = _locked_day(day, now)
    market, capacity = posted.market_prices, posted.capacity_costs
    for index, hour in enumerate(posted.hours):
        if local(hour).hour in hours:
            market[index] = min(market[index], cost)
            capacity[index] = max(min(capacity[index], cost - market[index]), ZERO)
    if not _change(posted, market, capacity, by=by, now=now):
        raise Refused(f"None of those hours costs more than {unit_price(cost)} per kWh.", field="cost")
