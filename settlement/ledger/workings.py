"""The sum behind each event line. It is written only for lines that are shown or posted."""

from collections import defaultdict
from collections.abc import Iterable

from enrollment.agreements.queries import current_calendar
from enrollment.tariff.calendar import days_between, next_month
from enrollment.tariff.money import counted
from settlement.events.estimates import estimates_in
from settlement.events.models import Participation
from settlement.events.workings import settlement_of
from settlement.ledger.amounts import BUY_THROUGH, PERFORMANCE
from settlement.ledger.models import Line
from settlement.ledger.sources import CHUNK, source_id
from settlement.metering.store import estimated_on

ENERGY_CHARGE = "energy_charge"  # The one line of a DAP or FP bill that is worked from readings.


def _note(line: Line, sentence: str) -> None:
    line.workings = ". ".join(filter(None, (line.workings, sentence)))


def _note_estimated_use(lines: list[Line]) -> None:
    months = [(line, set(days_between(line.day.replace(day=1), next_month(line.day)))) for line in lines]
    estimated = estimated_on({line.site_id for line in lines}, set().union(*(days for _, days in months)))
    for line, days in months:
        if count := sum(len(quarters) for day, quarters in estimated[line.site_id].items() if day in days):
            _note(line, f"Uses estimated readings for {counted(count, 'quarter hour')}.")


def add_workings(lines: Iterable[Line]) -> list[Line]:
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
    for first in range(0, len(events), CHUNK):
        parts = Participation.objects.filter(pk__in=events[first : first + CHUNK]).order_by()
        parts = parts.select_related("agreement").prefetch_related("event", "agreement__program_year")
        estimates = estimates_in(list(parts))
        for part in parts:
            result = settlement_of(part, calendar)
            for line in by_event[part.pk]:
                if result and line.kind == PERFORMANCE and line.worth == result.performance_credit:
                    line.workings = result.credit_formula
                elif result and line.kind == BUY_THROUGH and line.worth == -result.buy_through_charge:
                    line.workings = result.charge_formula
                else:
                    unexplained.append(line)
                _note(line, estimates[part.pk].sentence)
    return unexplained
