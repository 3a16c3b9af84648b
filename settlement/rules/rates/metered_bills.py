"""Every month of a meter's readings under one rate: what `lrportal bill` prints."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

from enrollment.tariff.calendar import Calendar
from enrollment.tariff.money import ZERO, dollars, number, rounded
from enrollment.tariff.refusal import Refused
from settlement.rules.load import Load
from settlement.rules.rates.best_bill import best_bill, first_year
from settlement.rules.rates.engine import Bill, Line, franchise_lines, lacking_note, price_month, total
from settlement.rules.rates.rate import Rate, rate_on
from settlement.rules.rates.riders import Account, Rider
from settlement.rules.rates.usage import Usage, metered


@dataclass(frozen=True)
class MeteredMonth:
    usage: Usage
    bill: Bill
    lines: tuple[Line, ...]

    @property
    def kwh(self) -> Fraction:
        return sum(self.usage.kwh.values(), Fraction(0))

    @property
    def max_kw(self) -> Fraction:
        return max(self.usage.kw.values())

    @property
    def total(self) -> Decimal:
        return total(self.lines)


def metered_months(
    versions: Sequence[Rate],
    riders: Sequence[Rider],
    account: Account,
    load: Load,
    calendar: Calendar,
    on: date | None = None,
) -> list[MeteredMonth]:
    """`versions` are those of one rate. With `on`, that day's version and factors price every month."""
    months = []
    for month in sorted({day.replace(day=1) for day in load}):
        if not (usage := metered(load, month)).kwh:
            continue
        code, level = versions[0].code, account.service_level
        if (rate := rate_on(versions, code, level, on or month)) is None:
            raise Refused(
                f"{code} has no version in force on {on or month} at service level {level}. "
                "Choose the level with --service-level, or another day's prices with --as-of."
            )
        bill = price_month(rate, riders, account, usage, calendar, on)
        lines = (*bill.lines, *franchise_lines(bill.total, account.franchise_percent))
        months.append(MeteredMonth(usage, bill, lines))
    return months


def first_year_best_bill(months: Sequence[MeteredMonth], previous: Sequence[MeteredMonth]) -> Line:
    """Sheet 3.60: once, over the whole first year."""
    if not months[0].bill.rate.best_bill:
        raise Refused(f"{months[0].bill.rate.code} has no Best Bill provision.")
    year = first_year(months[0].bill.month)
    if [each.bill.month for each in months[: len(year)]] != year:
        raise Refused("Best Bill applies only after a full year, and the file does not have twelve months in a row.")
    return best_bill(*([each.bill.total for each in side[: len(year)]] for side in (months, previous)))


def _grand_total(months: Sequence[MeteredMonth], credit: Line | None) -> Decimal:
    return sum((month.total for month in months), credit.amount if credit else ZERO)


def as_json(months: Sequence[MeteredMonth], credit: Line | None) -> dict[str, Any]:
    return {
        "rate": months[0].bill.rate.code,
        "months": {
            f"{month.bill.month:%Y-%m}": {
                "kwh": str(rounded(month.kwh, places=3)),
                "max_kw": str(rounded(month.max_kw, places=3)),
                "missing_quarter_hours": month.usage.missing_quarters,
                "lines": [{"label": x.label, "working": x.working, "amount": str(x.amount)} for x in month.lines],
                "lacks": list(month.bill.lacks),
                "total": str(month.total),
            }
            for month in months
        },
        "best_bill_credit": str(credit.amount) if credit else None,
        "total": str(_grand_total(months, credit)),
    }


def as_text(months: Sequence[MeteredMonth], credit: Line | None) -> Iterator[str]:
    def row(label: str, amount: Decimal, working: str = "") -> str:
        return f"  {label:<46} {working:>34} {dollars(amount):>15}"

    rate = months[0].bill.rate
    yield f"{rate.code}: {rate.name}"
    for month in months:
        yield f"\n{month.bill.month:%B %Y}: {number(month.kwh)} kWh, at most {number(month.max_kw)} kW"
        yield from (row(line.label, line.amount, line.working) for line in month.lines)
        missing = month.usage.missing_quarters
        yield row("Total so far" if missing else "Total", month.total)
        if missing:
            yield f"  Incomplete: {missing:,} quarter hours have no reading, and are not priced."
        if month.bill.lacks:
            yield f"  {lacking_note(month.bill.lacks)}"
    yield ""
    if credit:
        yield f"  Best Bill, over the first twelve months: {credit.working}."
        yield row(credit.label, credit.amount)
    yield row(f"All {len(months)} months" if len(months) > 1 else "In all", _grand_total(months, credit))
