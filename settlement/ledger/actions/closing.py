"""Previewing a month, and closing it."""

from collections.abc import Iterator
from datetime import date, datetime
from itertools import count

from django.db import connection, transaction
from django.urls import reverse

from enrollment.agreements.actions.equipment import mark_billed
from enrollment.core import formats, progress
from enrollment.customers.actions.account_numbers import bring_numbers_into_force
from enrollment.customers.audit import record
from enrollment.customers.mail import tell_sites
from enrollment.customers.models import User
from enrollment.tariff.calendar import local_date, next_month
from enrollment.tariff.money import dollars
from enrollment.tariff.refusal import Refused, require
from settlement.events.settling import settle_stale
from settlement.ledger import drafts, guards, outside
from settlement.ledger.amounts import EQUIPMENT
from settlement.ledger.drafts import Draft, Seal, Tally
from settlement.ledger.models import ClosedMonth, Line
from settlement.ledger.posting import Preview, add_names, by_sites, open_month
from settlement.ledger.sources import source_id
from settlement.ledger.workings import add_workings

CHANGED = "The figures have changed since this preview, so nothing was closed. Check the new figures, then close again."


def close_obstacles(month: date, now: datetime) -> Iterator[str]:
    if (due := open_month()) is None:
        yield "There is nothing to close until a site has enrolled."
    elif outside.undecided():
        yield outside.UNDECIDED
    elif month != due:
        yield f"Months close in order, and {formats.month(due)} is next."
    elif local_date(now) < next_month(month):
        yield f"{formats.month(month)} can be closed from {formats.day(next_month(month))}, when it has ended."


def preview(month: date, *, now: datetime, keep: int | None = None) -> Preview:
    """What closing the open month would post now. `keep` bounds the lines that are held, and not the totals."""
    settle_stale(now=now)
    return Preview(month, keep)


def _sealed(lines: list[Draft], seal: Seal, numbers: Iterator[int]) -> Iterator[Draft]:
    for line in lines:
        line.number = next(numbers)
        seal.add(line)
        yield line


def _post(month: date, fingerprint: str, seal: Seal, now: datetime) -> Tally:
    """Lines are saved as they are worked out. A refusal takes them all back."""
    tally, numbers = Tally(), count(1)
    unexplained: list[Draft] = []
    for lines, waiting in by_sites(month, "Checking and posting the lines"):
        tally.add(lines, waiting)
        add_names(lines)
        unexplained = unexplained or add_workings(lines)
        drafts.save(_sealed(lines, seal, numbers))
        mark_billed([source_id(line.key) for line in lines if line.kind == EQUIPMENT], now=now)
    if tally.fingerprint != fingerprint:
        raise Refused(CHANGED)
    if unexplained:
        line = unexplained[0]
        raise Refused(
            f"Nothing was closed: {line.site_name}'s “{line.description}” does not match its stored readings. "
            "If it still does not when you try again, have `lrportal verify` run."
        )
    return tally


def _tell_customers(month: date, now: datetime) -> None:
    tell_sites(
        Line.objects.filter(closed_month=month).values("site"),
        f"Your statement for {formats.month(month)} is ready",
        f"{formats.month(month)} is closed. You can read its statement, or download it as a PDF or CSV:",
        now=now,
        path=reverse("ledger:statements"),
        key=f"statement:{month}",
    )


@transaction.atomic
def close_month(month: date, *, fingerprint: str, by: User, now: datetime) -> ClosedMonth:
    """Post exactly the preview that had this fingerprint. Closing a closed month changes nothing."""
    progress.step("Waiting for other changes to finish")
    guards.lock_ledger(connection)
    if closed := ClosedMonth.objects.filter(month=month).first():
        return closed
    require(close_obstacles(month, now))
    if guards.missing(connection):
        raise Refused("The database's guards on closed months are missing. Have `lrportal migrate` run, then close.")
    settle_stale(now=now)
    bring_numbers_into_force(now=now)
    seal = Seal(ClosedMonth.objects.values_list("digest", flat=True).first() or "")
    posted = _post(month, fingerprint, seal, now)
    outside.remember(by=by, now=now)
    totals = posted.totals
    closed = ClosedMonth.objects.create(
        month=month,
        closed_at=now,
        closed_by=by,
        line_count=totals.count,
        credit_cents=totals.credit_cents,
        charge_cents=totals.charge_cents,
        names_earned_accounts=True,
        left_waiting=len(posted.waiting),
        digest=seal.digest,
    )
    after = {"Lines": totals.count, "Credits": dollars(totals.credits), "Charges": dollars(totals.charges)}
    record(f"{closed} closed", by=by, now=now, after=after | {"Left waiting": closed.left_waiting})
    progress.step("Writing to customers")
    _tell_customers(month, now)
    return closed
