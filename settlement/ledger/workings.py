"""The sum behind each event line. It is written only for lines that are shown or posted."""

from collections import defaultdict
from collections.abc import Iterable

from enrollment.agreements.queries import current_calendar
from settlement.events.models import Participation
from settlement.events.workings import settlement_of
from settlement.ledger.amounts import BUY_THROUGH, PERFORMANCE
from settlement.ledger.models import Line
from settlement.ledger.sources import CHUNK, source_id


def add_workings(lines: Iterable[Line]) -> list[Line]:
    """Write the workings of unsaved event lines. Gives back those whose measurement does not come to their amount."""
    by_event = defaultdict(list)
    for line in lines:
        if line.kind in (PERFORMANCE, BUY_THROUGH) and line.worth_cents:
            by_event[source_id(line.key)].append(line)
    if not by_event:
        return []
    calendar, events, unexplained = current_calendar(), list(by_event), []
    for first in range(0, len(events), CHUNK):
        parts = Participation.objects.filter(pk__in=events[first : first + CHUNK]).order_by()
        for part in parts.select_related("agreement").prefetch_related("event", "agreement__program_year"):
            result = settlement_of(part, calendar)
            for line in by_event[part.pk]:
                if result and line.kind == PERFORMANCE and line.worth == result.performance_credit:
                    line.workings = result.credit_formula
                elif result and line.kind == BUY_THROUGH and line.worth == -result.buy_through_charge:
                    line.workings = result.charge_formula
                else:
                    unexplained.append(line)
    return unexplained
