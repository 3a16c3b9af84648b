"""Direct Load Control: applying, deciding, waiving and ending (sheet 51.33)."""

from datetime import date, datetime
from decimal import Decimal

from django.db import transaction

from enrollment.agreements import review
from enrollment.agreements.actions.amending import revise, season_fact, terms_in_force
from enrollment.agreements.actions.applying import accept
from enrollment.agreements.actions.equipment import charge_for_equipment
from enrollment.agreements.actions.guards import lock_agreement
from enrollment.agreements.actions.telling import announce
from enrollment.agreements.models import Agreement, ControlRequest
from enrollment.agreements.offers import signed_digest
from enrollment.core import formats
from enrollment.core.access import Who
from enrollment.customers.audit import record
from enrollment.customers.mail import tell_staff
from enrollment.customers.models import User
from enrollment.tariff.calendar import local_date
from enrollment.tariff.editions import Standing
from enrollment.tariff.eligibility import Condition, direct_control_conditions
from enrollment.tariff.money import ZERO
from enrollment.tariff.refusal import Refused, require, written

Status = ControlRequest.Status
SIGNED = (Agreement.Status.SUBMITTED, Agreement.Status.ACCEPTED)


def is_designated(agreement: Agreement, today: date) -> bool:
    """Now, or from a day to come."""
    return any(terms.standing is Standing.DIRECT_CONTROL for terms in agreement.terms_from(today))


def conditions(agreement: Agreement, *, method_agreed: bool) -> list[Condition]:
    """For the latest terms, since a designation runs to the end of the year."""
    terms = agreement.terms_nearest(agreement.last_day)
    return direct_control_conditions(agreement.edition, terms, method_agreed=method_agreed)


def why_not_apply(agreement: Agreement, today: date) -> str | None:
    if agreement.edition.direct_control is None:
        return f"{agreement.edition.code} does not offer Direct Load Control."
    if agreement.status not in SIGNED:
        return "Sign the site's application first."
    if agreement.ends or today > agreement.last_day:
        return "This agreement has ended, or is about to."
    return "The site is already designated." if is_designated(agreement, today) else None


def _tell_staff(request: ControlRequest, body: str, now: datetime) -> None:
    subject = f"{request.agreement.site}: Direct Load Control"
    tell_staff(Who.PROGRAM, subject, body, now=now, path=request.get_absolute_url())


@transaction.atomic
def apply_for_direct_control(
    agreement: Agreement, *, method: str, payment: str, by: User, now: datetime
) -> ControlRequest:
    agreement, today = lock_agreement(agreement), local_date(now)
    method = written(method, "the method that you propose", "method")
    if why := why_not_apply(agreement, today):
        raise Refused(why)
    if payment not in ControlRequest.Payment:
        raise Refused("Choose how to pay for the equipment.", field="payment")
    if waiting := agreement.control_requests.filter(status__in=ControlRequest.OPEN).first():
        if (waiting.method, waiting.payment) != (method, payment):
            raise Refused("This site has already applied. Add to that application instead.")
        return waiting
    unmet = (each for each in conditions(agreement, method_agreed=True) if not each.met)
    require(f"Direct Load Control needs this: {each.text}." for each in unmet)
    request = agreement.control_requests.create(method=method, payment=payment, applied_at=now)
    after = {"Control method": method, "Equipment paid": request.get_payment_display()}
    body = "We have your application for Direct Load Control, and will e-mail you when staff have looked at it."
    announce(
        agreement, "Direct Load Control applied for", body, by=by, now=now, after=after, path=request.get_absolute_url()
    )
    _tell_staff(request, "An application is waiting for a decision.", now)
    return request


def _lock_open(request: ControlRequest) -> ControlRequest:
    agreement = lock_agreement(request.agreement)
    request = agreement.control_requests.get(pk=request.pk)
    if not request.is_open:
        raise Refused(f"This application is closed. Its status is: {request.get_status_display()}.")
    return request


def _move(request: ControlRequest, status: str, what: str, text: str, *, by: User, now: datetime) -> bool:
    """False if this repeats the last step, as a double click does."""
    last = request.messages.last()
    if last and (last.what, last.text, request.status) == (what, text, status):
        return False
    request.status = status
    request.save()
    request.messages.create(by=by, at=now, what=what, text=text)
    return True


@transaction.atomic
def ask_for_more(request: ControlRequest, *, question: str, by: User, now: datetime) -> None:
    request, question = _lock_open(request), written(question, "the question", "question")
    if _move(request, Status.QUESTIONED, "Staff asked for more", question, by=by, now=now):
        what, body = "More needed for Direct Load Control", "Please answer on the application's page."
        after, path = {"Question": question}, request.get_absolute_url()
        announce(request.agreement, what, body, by=by, now=now, after=after, path=path)


@transaction.atomic
def add_information(request: ControlRequest, *, text: str, by: User, now: datetime) -> None:
    request, text = _lock_open(request), written(text, "your answer", "text")
    if _move(request, Status.WAITING, "The customer added information", text, by=by, now=now):
        record("Direct Load Control: more given", site=request.agreement.site, by=by, now=now, after={"Answer": text})
        _tell_staff(request, "The customer has added to the application.", now)


@transaction.atomic
def withdraw_request(request: ControlRequest, *, by: User, now: datetime) -> None:
    request = _lock_open(request)
    _move(request, Status.WITHDRAWN, "Withdrawn", "", by=by, now=now)
    record("Direct Load Control application withdrawn", site=request.agreement.site, by=by, now=now)


@transaction.atomic
def decline_direct_control(request: ControlRequest, *, reason: str, by: User, now: datetime) -> None:
    request, reason = _lock_open(request), written(reason)
    _move(request, Status.DECLINED, "Declined", reason, by=by, now=now)
    what, body = "Direct Load Control declined", "The site's other terms are unchanged."
    announce(request.agreement, what, body, by=by, now=now, reason=reason, path=request.get_absolute_url())


@transaction.atomic
def approve_direct_control(
    request: ControlRequest,
    *,
    starts: date,
    method_agreed: bool,
    reason: str,
    by: User,
    now: datetime,
    equipment_cost: Decimal = ZERO,
    shown: str | None = None,
) -> None:
    """Designate the site from `starts`. An application that is still waiting is accepted in the same step."""
    request, reason, today = _lock_open(request), written(reason), local_date(now)
    agreement = request.agreement.as_of(today)
    if shown is not None and shown != signed_digest(agreement):
        raise Refused("The customer has changed the site's application since you saw it. Check it again.")
    if agreement.status not in SIGNED:
        raise Refused("The customer must sign the site's application again first.")
    if not method_agreed:
        raise Refused("The control method must be agreed first.", field="method_agreed")
    first = max(today, agreement.effective)
    if not first <= starts <= agreement.last_day:
        raise Refused(f"Choose a day from {formats.day(first)} to {formats.day(agreement.last_day)}.", field="starts")
    before = {"Standing": agreement.terms.standing.label} | season_fact(agreement)
    agreement.amendments.create(starts=starts, direct_control=True, reason=reason)
    require(review.direct_control_obstacles(agreement, starts))
    agreement = accept(agreement, by=by, now=now)
    revise(agreement)
    _move(request, Status.APPROVED, f"Approved from {formats.day(starts)}", reason, by=by, now=now)
    after = {"Standing": Standing.DIRECT_CONTROL.label, "From": formats.day(starts)} | season_fact(agreement)
    body = f"{agreement.site} is under Direct Load Control from {formats.day(starts)}."
    announce(agreement, "Direct Load Control approved", body, by=by, now=now, before=before, after=after, reason=reason)
    if equipment_cost:
        charge_for_equipment(
            agreement,
            description="Direct Load Control equipment",
            amount=equipment_cost,
            payment=request.payment,
            first=starts,
            by=by,
            now=now,
        )


@transaction.atomic
def end_direct_control(agreement: Agreement, *, starts: date, reason: str, by: User, now: datetime) -> None:
    """`starts` is the first day without the designation."""
    agreement, reason = lock_agreement(agreement), written(reason)
    if terms_in_force(agreement, starts, "starts").standing is not Standing.DIRECT_CONTROL:
        raise Refused(f"The site is not designated on {formats.day(starts)}.", field="starts")
    before = {"Standing": Standing.DIRECT_CONTROL.label} | season_fact(agreement)
    agreement.amendments.create(starts=starts, direct_control=False, reason=reason)
    require(review.direct_control_obstacles(agreement, starts))
    revise(agreement)
    after = {"Standing": agreement.terms.standing.label, "From": formats.day(starts)} | season_fact(agreement)
    body = f"From {formats.day(starts)}, {agreement.site} is no longer under Direct Load Control. It stays enrolled."
    announce(agreement, "Direct Load Control ended", body, by=by, now=now, before=before, after=after, reason=reason)


@transaction.atomic
def waive_direct_control(agreement: Agreement, *, reason: str, by: User, now: datetime) -> None:
    agreement, reason = lock_agreement(agreement), written(reason)
    rules = agreement.edition.direct_control
    if rules is None or rules.compulsory_kw is None or (agreement.peak_kw or 0) < rules.compulsory_kw:
        raise Refused("Direct Load Control is not compulsory for this site, so there is nothing to waive.")
    if agreement.status not in SIGNED:
        raise Refused("Only a signed application or an agreement can have a waiver.")
    if not agreement.waiver:
        agreement.waiver = reason
        agreement.save()
        before, after = {"Direct Load Control": "Compulsory"}, {"Direct Load Control": "Waived"}
        body = "The site need not be under Direct Load Control in this contract year."
        announce(
            agreement, "Direct Load Control waived", body, by=by, now=now, before=before, after=after, reason=reason
        )
