"""The season report as a PDF for finance, and as a workbook. Both are made from the same tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from reportlab.platypus import Flowable

from enrollment.agreements.models import Agreement
from enrollment.core import formats, pdf
from enrollment.tariff.calendar import local_date
from enrollment.tariff.money import counted, dollars, number
from settlement.events.workings import tag_of
from settlement.ledger.exports import Sheet, workbook
from settlement.ledger.reports.earnings import Earnings, MonthEarnings
from settlement.ledger.reports.season import Season, combined

Table = Sequence[Sequence[object]]
AMOUNTS = ("Monthly credits", "Event credits", "Charges", "Earned", "Still to come")
EVENT_HEADINGS = (
    "Site",
    "Account",
    "Date",
    "Time",
    "Status",
    "Price per kWh",
    "Promised kWh",
    "Cut kWh",
    "Credit",
    "Charge",
)
NOTES = (
    "A monthly (subscription) credit counts from the first day of its month, and an event's (performance) credit and "
    "(buy-through) charge when it settles. What is still to come is the remaining monthly credits on today's terms.",
    "Each amount is in the month that earned it, as it stands today. A statement shows a correction in the month that "
    "posted it, so single months can differ from their statements.",
    "On Day-Ahead Pricing or Flex Price an event's amount is its share of the energy charge. The rest of those bills, "
    "and any other credit or charge, is on the statements only. This report is not a bill.",
)


def _amounts(each: Earnings | MonthEarnings) -> list[Decimal]:
    """Charges are negative, so that a row adds up."""
    return [each.subscription, each.performance, 0 - each.buy_through, each.total, each.to_come]


class EventLine(NamedTuple):
    """Prices and energy are floats, which is what a workbook holds, so that only money is shown with cents."""

    site: str
    account: str
    day: date
    hours: str
    status: str
    price: float
    promised: float
    cut: float | None
    credit: Decimal | None
    charge: Decimal | None


@dataclass(frozen=True)
class SeasonReport:
    customer: str
    year: int
    by_site: dict[Agreement, Season]
    now: datetime

    @property
    def title(self) -> str:
        return f"{self.year} season report"

    @cached_property
    def season(self) -> Season:
        return combined(self.by_site.values())

    @cached_property
    def earnings(self) -> Earnings:
        return self.season.earnings(self.year)

    def facts(self) -> Table:
        period = f"April {self.year} to March {self.year + 1}"
        sites = f"{counted(len(self.by_site), 'site')}, named in this report"
        return [("Customer", self.customer), ("Covers", sites), ("Season", period), ("As of", formats.when(self.now))]

    def summary(self) -> Table:
        earnings = self.earnings
        return [
            ("Monthly credits (subscription)", earnings.subscription),
            ("Credits for cutting load in events (performance)", earnings.performance),
            ("Charges for falling short (buy-through)", 0 - earnings.buy_through),
            ("Earned so far", earnings.total),
            ("Monthly credits still to come", earnings.to_come),
            ("Season total, before any further event", earnings.total + earnings.to_come),
        ]

    def sites(self) -> Table:
        rows = [
            (each.site.name, each.site.account_number, *_amounts(season.earnings(self.year)))
            for each, season in self.by_site.items()
        ]
        return [("Site", "Account", *AMOUNTS), *rows, ("Total", "", *_amounts(self.earnings))]

    def months(self) -> Table:
        rows = [(formats.month(month), *_amounts(each)) for month, each in self.earnings.months]
        return [("Month", *AMOUNTS), *rows, ("Total", *_amounts(self.earnings))]

    def steps(self) -> Table:
        season = self.season
        return [
            ("Projected, as signed and with each promise kept exactly", season.projected),
            *season.steps,
            ("Earned so far", season.earned),
        ]

    def credits(self) -> Table:
        head = ("Site", "Account", "Month", "As signed", "Earned", "Still to come", "On final statements", "Workings")
        rows = [
            (
                *(each.site.name, each.site.account_number, formats.month(row.credit.month)),
                *(row.projected, row.earned, row.to_come, row.posted, row.credit.formula),
            )
            for each, season in self.by_site.items()
            for row in season.months
        ]
        return [head, *rows]

    def events(self) -> list[EventLine]:
        return [
            EventLine(
                each.site.name,
                each.site.account_number,
                local_date(row.part.start),
                formats.hours(row.part.start, row.part.end),
                tag_of(row.part, self.now)[0],
                float(row.part.event.price_per_kwh),
                float(row.promised),
                float(row.result.reduction_kwh) if row.result else None,
                row.credit if row.counts else None,
                0 - row.charge if row.counts else None,
            )
            for each, season in self.by_site.items()
            for row in season.events
        ]


def season_workbook(report: SeasonReport) -> bytes:
    notes = ([note] for note in NOTES)
    summary = [[report.title], *report.facts(), [], *report.summary(), [], *report.steps(), [], *notes]
    sheets = [
        Sheet("Summary", (70, 30), summary),
        Sheet("Sites", (32, 18, *[16] * 5), report.sites()),
        Sheet("Months", (18, *[16] * 5), report.months()),
        Sheet("Monthly credits", (32, 18, 16, 14, 14, 14, 19, 70), report.credits()),
        Sheet("Events", (32, 18, 12, 24, 22, *[14] * 5), [EVENT_HEADINGS, *report.events()]),
    ]
    return workbook(report.title, report.now, sheets)


def _written(value: object) -> str:
    if isinstance(value, Decimal):
        return dollars(value)
    if isinstance(value, float):
        return number(Decimal(str(value)))
    return formats.day(value) if isinstance(value, date) else "—" if value is None else str(value)


def _table(rows: Table, shares: Sequence[int], *, words: int = 1, bold: Sequence[int] = (0, -1)) -> Flowable:
    """The first columns are `words`, and the rest figures. Large amounts are set smaller, or they would break."""
    cells = [[_written(value) for value in row] for row in rows]
    large = any(isinstance(value, Decimal) and abs(value) >= 10**5 for row in rows for value in row)
    return pdf.table(cells, shares, right=range(words, len(shares)), bold=bold, size=7.5 if large else 9)


def _blocks(report: SeasonReport) -> Iterator[Flowable]:
    yield _table(report.facts(), (17, 83), words=2, bold=())
    yield pdf.heading(f"Earned so far: {dollars(report.earnings.total)}")
    yield _table(report.summary(), (75, 25), bold=(3, 5))
    yield pdf.heading("By site")
    sites = [(f"{name}\n{account}".strip(), *amounts) for name, account, *amounts in report.sites()]
    yield _table(sites, (19, *[17] * 5))
    yield pdf.heading("By month")
    yield _table(report.months(), (19, *[17] * 5))
    yield pdf.heading("From the projection to what was earned")
    yield _table(report.steps(), (78, 22))
    if events := report.events():
        rows = [
            (
                each.site,
                each.day,
                each.promised,
                each.status if each.cut is None else each.cut,
                each.credit,
                each.charge,
            )
            for each in events
        ]
        yield pdf.heading("Events")
        head = ("Site", "Date", *EVENT_HEADINGS[-4:])
        yield _table([head, *rows], (24, 16, 14, 16, 15, 15), words=2, bold=(0,))
    yield pdf.heading("How to read this report")
    yield from map(pdf.text, NOTES)


def season_pdf(report: SeasonReport) -> bytes:
    return pdf.document(report.title, list(_blocks(report)))
