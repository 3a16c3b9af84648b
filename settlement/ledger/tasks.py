from collections.abc import Iterable, Iterator

from enrollment.core import clock
from enrollment.core.background import sweep
from enrollment.tariff.calendar import DAY
from settlement.events.models import Participation
from settlement.ledger.actions.reviewing import screen
from settlement.ledger.actions.telling import tell_results, untold

DAYS_SCREENED_AGAIN = 60


def _batches(ids: Iterable[int], size: int) -> Iterator[list[int]]:
    ordered = sorted(set(ids))
    return (ordered[first : first + size] for first in range(0, len(ordered), size))


@sweep(seconds=60)
def follow_results() -> None:
    """Tell customers of new and changed results, and screen those results for the review list."""
    told = []
    for companies in _batches(untold().order_by().values_list("site__company", flat=True), 50):
        told += tell_results(companies, now=clock.now())
    for parts in _batches(told, 500):
        screen(parts)


@sweep(seconds=24 * 3600)
def screen_recent_events() -> None:
    """Readings around an event can arrive or be corrected without changing its result."""
    recent = Participation.objects.filter(status="settled", start__gte=clock.now() - DAY * DAYS_SCREENED_AGAIN)
    for parts in _batches(recent.values_list("pk", flat=True), 500):
        screen(parts)
