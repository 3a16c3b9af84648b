"""Checks of what is stored against a fresh calculation. Nothing here writes."""

from collections.abc import Collection, Iterator
from typing import Any

from django.db import connection, transaction

from enrollment.core import formats
from enrollment.customers.actions.locks import lock_sites
from enrollment.tariff.calendar import next_month
from enrollment.tariff.money import dollars, rounded
from settlement.events.models import Participation
from settlement.events.settling import Outcome, calculate
from settlement.ledger import guards
from settlement.ledger.amounts import MANUAL, Totals, from_cents
from settlement.ledger.models import ClosedMonth, Line, first_billed_month
from settlement.ledger.posting import digest


def _fresh(outcome: Outcome) -> dict[str, Any]:
    result = outcome.settlement if outcome.status == Participation.Status.SETTLED else None
    figures = {
        "status": outcome.status,
        "performance_credit": result and result.performance_credit,
        "buy_through_charge": result and result.buy_through_charge,
        "reduction_kwh": result and rounded(result.reduction_kwh, places=3),
        "buy_through_kwh": result and rounded(result.buy_through_kwh, places=3),
    }
    return figures | {"scl_kw": outcome.scl_kw, "obligated_quarters": outcome.obligated_quarters}


def _differences(outcome: Outcome) -> Iterator[str]:
    part = outcome.participation
    found = [
        f"{name} is stored as {getattr(part, name)} and works out as {fresh}"
        for name, fresh in _fresh(outcome).items()
        if getattr(part, name) != fresh
    ]
    if part.measured != outcome.measurement:
        found.append("the stored baseline or use differs from the readings")
    if found:
        stale = part.stale_cause or part.agreement_revision != part.agreement.revision
        hint = " Its agreement or the rules have changed, and the worker has yet to settle it again." if stale else ""
        event = f"{part.site} ({part.site.account_number}), event {part.event_id} of {formats.day(part.start)}"
        yield f"{event}: {'; '.join(found)}.{hint}"


@transaction.atomic
def check_results(site_ids: Collection[int]) -> tuple[int, list[str]]:
    """How many results these sites have, and what is wrong with them. The lock keeps an import from tearing one."""
    lock_sites(pk__in=site_ids)
    outcomes = list(calculate(site_ids))
    return len(outcomes), [difference for outcome in outcomes for difference in _differences(outcome)]


def _described(totals: Totals) -> str:
    return f"{totals.count} lines, credits of {dollars(totals.credits)} and charges of {dollars(totals.charges)}"


def check_ledger() -> Iterator[str]:
    for name in guards.missing(connection):
        yield f"The trigger {name} is missing or switched off. `lrportal migrate` puts it back."
    if stray := Line.objects.exclude(closed_month__in=ClosedMonth.objects.all()).count():
        yield f"{stray} lines belong to no closed month."
    if early := Line.objects.filter(day__lt=first_billed_month()).exclude(kind=MANUAL).count():
        yield f"{early} lines pay again for a month that was billed outside the portal."
    before: ClosedMonth | None = None
    running: dict[str, tuple[int, int]] = {}
    for closed in ClosedMonth.objects.order_by("month"):
        lines = list(closed.lines.all())
        if before and closed.month != next_month(before.month):
            yield f"{closed} does not follow {before}."
        if (totals := Totals.of(line.cents for line in lines)) != closed.totals:
            yield f"{closed} was closed with {_described(closed.totals)}, and now has {_described(totals)}."
        if digest(before.digest if before else "", lines) != closed.digest:
            yield f"The lines of {closed} are not those that were closed."
        for line in lines:
            total, first = running.get(line.key, (0, line.pk))
            running[line.key] = total + line.cents, first
            if total + line.cents != line.worth_cents:
                posted = dollars(from_cents(total + line.cents))
                yield f"{line} brings its item to {posted}, and should bring it to {dollars(line.worth)}."
            if (line.original_id or line.pk) != first:
                yield f"{line} is not linked to the first line of its item."
        before = closed
