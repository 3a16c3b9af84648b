"""A site's subscriptions as the `co_subscription` and `other_co_subscriptions` keys of a case file."""

from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any

from django.db.models import Max

from enrollment.agreements.models import Agreement
from enrollment.tariff.calendar import DAY, QUARTER, contract_start, local, local_date
from settlement.events.models import Participation
from settlement.pricing import queries
from settlement.pricing.billing import Biller, curtailment
from settlement.pricing.models import Subscription
from settlement.rules.dynamic.hours import Hourly, hours_of_month
from settlement.rules.dynamic.prices import priced_together


def _series(values: Hourly) -> list[list[str]]:
    return [[local(hour).isoformat(), f"{values[hour]:f}"] for hour in sorted(values)]


def _other_event(part: Participation) -> dict[str, Any]:
    bound = curtailment(part)
    return {
        "about": "An event under another agreement, with hours in these months.",
        "start": local(part.start).isoformat(),
        "end": local(part.end).isoformat(),
        "price_per_kwh": f"{bound.call.price_per_kwh:f}",
        **({} if part.told_price_per_kwh is None else {"told_price_per_kwh": f"{part.told_price_per_kwh:f}"}),
        "scl_kw": f"{bound.scl_kw:f}",
        "obligated_quarters": bound.obligated_quarters,
    }


def _block(agreement: Agreement, this: Subscription, months: Iterable[date]) -> dict[str, Any]:
    biller, billed = Biller(this), list(filter(this.covers, months))
    cbl: dict[datetime, Decimal] = {}
    costs: dict[datetime, Decimal | Fraction] = {}
    for month in billed:
        cbl |= queries.base_line_on(biller.base_lines, month).cbl.hourly(month, biller.book.calendar)
        needed = {other for hour in hours_of_month(month) for other in priced_together(this.tariff, hour)}
        costs |= {hour: cost for hour, cost in biller.book.costs(month).items() if hour in needed}
    lafs = {month: laf for month in billed if (laf := biller.energy_laf(month)) and laf != agreement.energy_laf}
    others = dict.fromkeys(part for month in billed for part in biller.events_in(month))
    rare = {
        "energy_lafs": [{"month": f"{month:%Y-%m}", "energy_laf": f"{laf:f}"} for month, laf in lafs.items()],
        "other_events": [_other_event(part) for part in others if part.agreement_id != agreement.pk],
    }
    return {
        "tariff": this.tariff_code,
        "from": this.starts.isoformat(),
        "ends": this.ends.isoformat() if this.ends else None,
        "split_events": True,
        "months": [f"{month:%Y-%m}" for month in billed],
        **{key: listed for key, listed in rare.items() if listed},
        "cbl": _series(cbl),
        "marginal_costs": _series(costs),
    }


def co_subscription_blocks(agreement: Agreement, months: Iterable[date] = ()) -> list[dict[str, Any]]:
    """Each subscription that the year or its events touch, first the one that covers the most of these months."""
    year, wanted = agreement.program_year.year, sorted(set(months))
    last_end = agreement.participations.counted().aggregate(end=Max("end"))["end"]
    last = max(contract_start(year + 1) - DAY, local_date(last_end - QUARTER) if last_end else date.min)
    found = queries.in_service(contract_start(year), last).filter(site=agreement.site_id).order_by("starts")
    served = sorted(
        (each for each in found if each.covers(each.starts)), key=lambda each: -sum(map(each.covers, wanted))
    )
    return [_block(agreement, each, wanted) for each in served]


def co_subscription_block(agreement: Agreement, months: Iterable[date] = ()) -> dict[str, Any] | None:
    return next(iter(co_subscription_blocks(agreement, months)), None)
