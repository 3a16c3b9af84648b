"""A credit or a charge that no rule gives. One member of staff asks for it, and another approves it."""

from datetime import datetime
from decimal import Decimal

from django.db import transaction

from enrollment.agreements.actions.guards import LARGEST
from enrollment.core.access import Who
from enrollment.core.letters import write_letter
from enrollment.customers.actions.locks import lock_sites
from enrollment.customers.audit import record
from enrollment.customers.checks import one_line
from enrollment.customers.models import Site, User, active_staff
from enrollment.tariff.calendar import local_date
from enrollment.tariff.refusal import Refused, written
from settlement.ledger.models import Dispute, ManualLine

Status = ManualLine.Status
DECIDERS = (Who.PROGRAM, Who.BILLING)


def may_decide(user: User) -> bool:
    return any(role.admits(user) for role in DECIDERS)


def _require_decider(by: User) -> None:
    if not may_decide(by):
        raise Refused("Only program managers and billing staff can ask for a manual line, or decide on one.")


@transaction.atomic
def ask_for_line(
    site: Site,
    amount: Decimal,
    *,
    description: str,
    dispute: Dispute | None = None,
    reason: str,
    by: User,
    now: datetime,
) -> ManualLine:
    """Positive is a credit to the customer. It moves no money, and the customer sees nothing, until it is approved."""
    _require_decider(by)
    description, reason = one_line(description, "description", 200), written(reason)
    if not (amount.is_finite() and 0 < abs(amount) < LARGEST and amount == round(amount, 2)):
        raise Refused(f"Enter dollars and cents, above zero and under {LARGEST:,}.", field="amount")
    if dispute and dispute.agreement.site_id != site.pk:
        raise Refused(f"{dispute} is about another site.")
    lock_sites(pk=site.pk)
    terms = {"site": site, "amount": amount, "description": description, "dispute": dispute, "reason": reason}
    if waiting := ManualLine.objects.waiting().filter(**terms).first():  # A double click.
        return waiting
    line = ManualLine.objects.create(**terms, asked_by=by, asked_at=now)
    record(f"Manual line {line} asked for: {line.in_words} for {site}", by=by, now=now, reason=reason)
    others = {user.email for role in DECIDERS for user in active_staff(role) if user != by}
    body = f"{by} asks for {line.in_words} for {site}: {description}\n\nWhy: {reason}\n\nSomeone else must approve it:"
    write_letter(others, f"{line} is waiting for approval", body, now=now, path=line.get_absolute_url())
    return line


def _decide(line: ManualLine, status: str, by: User, now: datetime) -> ManualLine:
    _require_decider(by)
    lock_sites(pk=line.site_id)
    line = ManualLine.objects.select_related("site").get(pk=line.pk)
    if line.status != Status.WAITING:
        raise Refused(f"{line} has already been {line.get_status_display().lower()}.")
    line.status, line.decided_by, line.decided_at = status, by, now
    return line


@transaction.atomic
def approve_line(line: ManualLine, *, by: User, now: datetime) -> ManualLine:
    """It is dated today, and goes on this month's statement."""
    line = _decide(line, Status.APPROVED, by, now)
    if by == line.asked_by:
        raise Refused("You asked for this line, so someone else must approve it.")
    line.day = local_date(now)
    line.save()
    after = {"For": line.description, "Amount": line.in_words.capitalize()}
    after |= {"Dispute": line.dispute.reference} if line.dispute else {}
    record(f"Manual line {line} added", site=line.site, by=by, now=now, after=after, reason=line.reason)
    return line


@transaction.atomic
def decline_line(line: ManualLine, *, reason: str, by: User, now: datetime) -> ManualLine:
    """Whoever asked for it may also withdraw it so."""
    line = _decide(line, Status.DECLINED, by, now)
    line.answer = written(reason)
    line.save()
    record(f"Manual line {line} declined", by=by, now=now, reason=line.answer)
    if by != line.asked_by:
        body = f"{by} declined {line.in_words} for {line.site}.\n\nWhy: {line.answer}"
        write_letter([line.asked_by.email], f"{line} was declined", body, now=now, path=line.get_absolute_url())
    return line
