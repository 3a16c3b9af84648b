from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from enrollment.agreements.actions.years import set_demonstration_date
from enrollment.agreements.models import ProgramYear
from enrollment.core import formats
from enrollment.core.imports.cells import yes_or_no
from enrollment.core.imports.columns import Column
from enrollment.core.imports.outcome import Outcome
from enrollment.core.imports.sheet import Sheet
from enrollment.customers.account_file import COLUMNS as SITE_COLUMNS
from enrollment.customers.models import User
from enrollment.tariff.calendar import DAY, contract_year_of, local_date
from enrollment.tariff.money import counted, unit_price
from enrollment.tariff.refusal import Refused
from portal.imports.kinds import Kind
from portal.imports.register import ACCOUNTS, Register, account_numbers
from portal.imports.values import HOURS, Stamp, amount, day, one_of, stamp
from settlement.corrections.actions.phoning import record_past_event
from settlement.events.models import Event, Participation
from settlement.events.planning import plan_call
from settlement.ledger.models import ToldResult
from settlement.rules.calling import Call

MOST_EVENTS, MOST_RESULTS = 200, 30_000
HIGH_PRICE = 1
PRICES: dict[str, int | Decimal] = {
    "(dollars ?)?((/|per) ?kwh)?|kwh": 1,
    "(¢|c|cents?) ?((/|per) ?kwh)?": Decimal("0.01"),
    "(/|per)? ?mwh": Decimal("0.001"),
}
TYPES = {
    "demo(nstration)?( event)?|test( event)?": True,
    "(event|regular|actual|economic|emergency|curtailment)": False,
}
HELD = {"complete(d)?|held|called|settled|closed|paid|billed|done|ended|released": True, "cancell?ed": False}


def _demonstration(cell: str) -> bool:
    return yes_or_no(cell) if len(cell) < 4 or cell.lower() in ("true", "false") else one_of(TYPES, "yes or no")(cell)


COLUMNS = (
    Column("day", "Date", day, "Unless Start has the date in it.", means="event date, start date, event start date"),
    Column(
        "start",
        "Start",
        stamp,
        "Central time, such as 2:00 PM or 2026-06-16 14:00.",
        required=True,
        means="start time, event start, event start time, start date time, start datetime, start ct, start time ct",
    ),
    Column(
        "end",
        "End",
        stamp,
        "As it was called. Give this or Hours.",
        means="end time, event end, event end time, end date time, end datetime, end ct, end time ct",
    ),
    Column(
        "hours",
        "Hours",
        lambda cell: amount(cell, {f"({HOURS})?": 1}, "4"),
        "Its length, in place of End.",
        means="duration, duration hours, length, length hours, event hours",
    ),
    Column(
        "price_per_kwh",
        "Price",
        lambda cell: amount(cell, PRICES, "$0.25"),
        "In dollars per kWh.",
        required=True,
        means="event price, price dollars, price usd, cents price kwh, event price dollars",
        maybe="rate, kwh",
        units=("cents", "mwh", "kwh"),
    ),
    replace(
        ACCOUNTS,
        read=lambda cell: [] if cell.lower() in ("all", "all sites", "everyone") else account_numbers(cell),
        help="“All”, or the sites called, with a semicolon between them. If no row names any, all.",
        means=f"{ACCOUNTS.means}, sites called, accounts called",
        maybe="sites, site, participants, customers, group",
    ),
    replace(
        next(column for column in SITE_COLUMNS if column.name == "state"),
        required=False,
        help="OK or AR. If empty, “All” is every state with a site in the program.",
    ),
    Column(
        "released_at", "Released at", stamp, "If it ended early.", means="released, release, release time, actual end"
    ),
    Column(
        "demonstration", "Demonstration", _demonstration, "Yes or no.", means="demo, test, test event, type, event type"
    ),
    Column("by_quarter", "By quarter hour", yes_or_no, "Yes if buy-through was assessed so.", means="by quarter"),
    Column(
        "held",
        "Status",
        one_of(HELD, "completed or cancelled"),
        "A cancelled one is passed over.",
        means="event status",
    ),
)


class Past(NamedTuple):
    year: ProgramYear
    call: Call
    released_at: datetime | None
    demonstration: bool


def _after(start: datetime, given: Stamp, field: str) -> datetime:
    """A time with no date is the first such time after the start."""
    try:
        moment = given.on(local_date(start))
        return given.on(local_date(start) + DAY) if given.day is None and moment <= start else moment
    except Refused as refusal:
        raise Refused(*refusal.reasons, field=field) from None


def _times(values: Mapping[str, Any]) -> tuple[Call, datetime | None]:
    first, dated = values["start"], values.get("day")
    if first.seconds is None or not (first.day or dated) or (first.day and dated not in (None, first.day)):
        raise Refused("Give the time of day, and one date for it.", field="start")
    start = first.on(dated)
    ends = {_after(start, values["end"], "end")} if "end" in values else set()
    released = _after(start, values["released_at"], "released_at") if "released_at" in values else None
    if "hours" in values and not (ends and released):
        ends.add(start + timedelta(seconds=int(min(values["hours"], 10_000) * 3600)))
    if len(ends) != 1:
        raise Refused("The end and the hours disagree." if ends else "Give the end, or the hours.", field="end")
    return Call(start, ends.pop(), values["price_per_kwh"], values.get("by_quarter", False)), released


def _gather(sheet: Sheet) -> dict[Past, dict[int | None, int]]:
    """Rows with the same times and price are one event. Each has its site ids, or None for all, with their rows."""
    register, found = Register(), defaultdict[Past, dict[int | None, int]](dict)
    years = {
        (each.state, each.year): each for each in ProgramYear.objects.filter(agreements__status="accepted").distinct()
    }
    rows = sheet.sound_rows()
    names_sites = any(values.get(ACCOUNTS.name) for values in rows.values())
    sheet.note([row for row, values in rows.items() if not values.get("held", True)], "cancelled, so passed over.")
    for row, values in rows.items():
        if not values.get("held", True):
            continue
        with sheet.checking(row, "start"):
            if names_sites and ACCOUNTS.name not in values:
                raise Refused("Give the sites that were called, or “All”.", field=ACCOUNTS.name)
            (call, released), sites = _times(values), [register.site(each) for each in values.get(ACCOUNTS.name, ())]
            year = contract_year_of(local_date(call.start))
            states = [values["state"]] if "state" in values else [state for state, of in years if of == year]
            if not (called := {site.state for site in sites} or states) or any(
                (each, year) not in years for each in called
            ):
                raise Refused(f"No such site is enrolled for {year}. Import the agreements first.")
            for state in called:
                event = found[Past(years[state, year], call, released, values.get("demonstration", False))]
                event.update((site.pk, row) for site in sites if site.state == state)
                if not sites:
                    event[None] = row
    return found


def load(sheet: Sheet, *, by: User, now: datetime) -> Outcome:
    outcome, events = Outcome(), _gather(sheet)
    if len(events) > MOST_EVENTS:
        raise Refused(f"The file has {len(events):,} different events. Split it into files of {MOST_EVENTS} or fewer.")
    for (year, call, released, demonstration), rows in sorted(events.items(), key=lambda each: each[0].call.start):
        row, same = min(rows.values()), {"event__program_year": year, "event__price_per_kwh": call.price_per_kwh}
        there = Participation.objects.filter(start=call.start, called_end=call.end, **same)
        known = set(there.values_list("site", flat=True))
        site_ids = None if None in rows else [pk for pk in rows if pk and pk not in known]
        if known and site_ids is None:  # Agreements may have been imported since.
            site_ids = plan_call(year, call, now=call.start - DAY).site_ids
        if known and not site_ids:
            outcome.unchanged += len(set(rows.values()))
            continue
        if len(outcome.ids(Participation)) > MOST_RESULTS:
            raise Refused(f"The file's events call sites over {MOST_RESULTS:,} times. Send a few events at a time.")
        with sheet.checking(row):
            event = record_past_event(
                year, call, site_ids=site_ids, demonstration=demonstration, released_at=released, by=by, now=now
            )
            parts, revisions = list(event.participations.only("site", "event")), list(event.revisions.all())
            ToldResult.objects.bulk_create(
                (ToldResult(participation=each, revision=0, quiet=True) for each in parts), 1000
            )
            outcome.created([event, *parts, *revisions])
            outcome.priced_sites.update(each.site_id for each in parts)
            details = f"{counted(len(parts), 'site')} in {year}, at {unit_price(call.price_per_kwh)} per kWh"
            outcome.add(
                row, formats.period(call.start, released or call.end), details + ". Demonstration" * demonstration
            )
            if left_out := [each for revision in revisions for each in revision.left_out]:
                sheet.note([row], f"leaves out {counted(len(left_out), 'site')}, such as {': '.join(left_out[0])}")
            if call.price_per_kwh > HIGH_PRICE:
                sheet.note([row], f"{unit_price(call.price_per_kwh)} per kWh is a high price. Is it in cents?")
    sheet.require_sound()
    outcome.summary = counted(len(outcome.changes), "past event")
    return outcome


def _redate_demonstrations() -> None:
    for year in ProgramYear.objects.exclude(demonstrated_on=None):
        first = Event.objects.filter(program_year=year, demonstration=True, cancelled_at=None).order_by("start").first()
        set_demonstration_date(year, local_date(first.start) if first else None)


KIND = Kind(
    slug="events",
    title="Past events",
    things="events",
    lead="One row for each event that has ended, or for each site in it.",
    columns=COLUMNS,
    load=load,
    moves_money=lambda answers: True,
    after_undo=_redate_demonstrations,
)
