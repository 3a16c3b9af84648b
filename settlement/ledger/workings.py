"""The sum behind each event line. It is written only for lines that are shown or posted."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain
from typing import TypeVar

from enrollment.agreements.queries import current_calendar
from enrollment.core.bulk import among, written
from enrollment.tariff.calendar import Calendar, days_between, next_month
from enrollment.tariff.editions import EDITIONS
from enrollment.tariff.money import counted
from settlement.events.calculation import CALL_COLUMNS, call_of
from settlement.events.estimates import Measured, estimates_for
from settlement.events.measurements import unpack
from settlement.events.models import Participation
from settlement.events.workings import WITH_WORKINGS
from settlement.ledger.amounts import BUY_THROUGH, PERFORMANCE
from settlement.ledger.drafts import Unsaved
from settlement.ledger.sources import source_id
from settlement.metering.store import estimated_on
from settlement.rules.event import Settlement, settle

AnyLine = TypeVar("AnyLine", bound=Unsaved)
EVENTS_AT_ONCE = 1000
ENERGY_CHARGE = "energy_charge"  # The one line of a DAP or FP bill that is worked from readings.


def _note(line: Unsaved, sentence: str) -> None:
    line.workings = ". ".join(filter(None, (line.workings, sentence)))


def _note_estimated_use(lines: Sequence[Unsaved]) -> None:
    months = [(line, set(days_between(line.day.replace(day=1), next_month(line.day)))) for line in lines]
    estimated = estimated_on({line.site_id for line in lines}, set().union(*(days for _, days in months)))
    for line, days in months:
        if count := sum(len(quarters) for day, quarters in estimated[line.site_id].items() if day in days):
            _note(line, f"Uses estimated readings for {counted(count, 'quarter hour')}.")


def _stored_results(pks: Collection[int], calendar: Calendar) -> Iterator[tuple[int, Settlement | None, str]]:
    """Each participation's stored measurement settled again, with what to say of its estimates."""
    rows = Participation.objects.filter(pk__in=among(pks), status__in=WITH_WORKINGS).order_by()
    terms = "scl_kw", "obligated_quarters", "agreement__energy_laf", "agreement__program_year__edition_code"
    parts, measured = [], {}
    for pk, site_id, text, *columns in rows.values_list("pk", "site", written("measurement"), *terms, *CALL_COLUMNS):
        if stored := text and json.loads(text):
            call, found = call_of(*columns[len(terms) :]), unpack(stored)
            parts.append((pk, call, found, columns[: len(terms)]))
            measured[pk] = Measured(site_id, call, found.days)
    estimates = estimates_for(measured)
    for pk, call, found, (scl_kw, obligated, energy_laf, edition_code) in parts:
        result = settle(
            call,
            found,
            scl_kw=scl_kw,
            obligated_quarters=obligated,
            energy_laf=energy_laf,
            edition=EDITIONS[edition_code],
            calendar=calendar,
        )
        yield pk, result, estimates[pk].sentence if estimates[pk] else ""


def add_workings(lines: Iterable[AnyLine]) -> list[AnyLine]:
    """Write the workings of unsaved event lines. Gives back those whose measurement does not come to their amount."""
    by_event, billed = defaultdict(list), []
    for line in lines:
        if line.kind in (PERFORMANCE, BUY_THROUGH) and line.worth_cents:
            by_event[source_id(line.key)].append(line)
        elif line.kind == ENERGY_CHARGE and line.worth_cents:
            billed.append(line)
    _note_estimated_use(billed)
    if not by_event:
        return []
    calendar, events, unexplained = current_calendar(), list(by_event), []
    for first in range(0, len(events), EVENTS_AT_ONCE):
        for pk, result, estimated in _stored_results(events[first : first + EVENTS_AT_ONCE], calendar):
            for line in by_event.pop(pk):
                if result and line.kind == PERFORMANCE and line.worth_cents == result.performance_credit * 100:
                    line.workings = result.credit_formula
                elif result and line.kind == BUY_THROUGH and line.worth_cents == result.buy_through_charge * -100:
                    line.workings = result.charge_formula
                else:
                    unexplained.append(line)
                if estimated:
                    _note(line, estimated)
    return [*unexplained, *chain.from_iterable(by_event.values())]
