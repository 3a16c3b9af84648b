"""A subscription as the `co_subscription` key of a case file."""

from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any

from enrollment.agreements.models import Agreement
from enrollment.tariff.calendar import DAY, contract_start, local
from settlement.pricing import queries
from settlement.pricing.billing import Biller
from settlement.rules.dynamic.hours import Hourly, hours_of_month
from settlement.rules.dynamic.prices import priced_together


def _series(values: Hourly) -> list[list[str]]:
    return [[local(hour).isoformat(), f"{values[hour]:f}"] for hour in sorted(values)]


def co_subscription_block(agreement: Agreement, months: Iterable[date] = ()) -> dict[str, Any] | None:
    """A case holds one subscription: the one that covers the most of these months, or else the year's first."""
    year, wanted = agreement.program_year.year, sorted(set(months))
    found = queries.in_service(contract_start(year), contract_start(year + 1) - DAY).filter(site=agreement.site_id)
    this = max(found.order_by("starts"), key=lambda each: sum(map(each.covers, wanted)), default=None)
    if this is None:
        return None
    biller, billed = Biller(this), [month for month in wanted if this.covers(month)]
    cbl: dict[datetime, Decimal] = {}
    costs: dict[datetime, Decimal | Fraction] = {}
    for month in billed:
        cbl |= queries.base_line_on(biller.base_lines, month).cbl.hourly(month, biller.book.calendar)
        needed = {other for hour in hours_of_month(month) for other in priced_together(this.tariff, hour)}
        costs |= {hour: cost for hour, cost in biller.book.costs(month).items() if hour in needed}
    return {
        "tariff": this.tariff_code,
        "from": this.starts.isoformat(),
        "ends": this.ends.isoformat() if this.ends else None,
        "months": [f"{month:%Y-%m}" for month in billed],
        "cbl": _series(cbl),
        "marginal_costs": _series(costs),
    }
