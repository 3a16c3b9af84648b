"""Direct Load Control: the customer's application, staff's queue, and equipment charges."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from typing import Any

from django import forms
from django.db.models import Case, When
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from enrollment.agreements.actions import direct_control
from enrollment.agreements.forms import staff
from enrollment.agreements.forms.choices import AnswerForm, ControlRequestForm
from enrollment.agreements.models import Agreement, ControlRequest
from enrollment.agreements.views.deciding import fetch
from enrollment.agreements.views.decisions import decision_page
from enrollment.core import clock
from enrollment.core.access import Request, Who, allow, managed, visible
from enrollment.core.forms import done, form_page, posted
from enrollment.core.lists import Column, list_page
from enrollment.tariff.calendar import local_date
from enrollment.tariff.editions import Standing
from enrollment.tariff.eligibility import direct_control_is_compulsory
from settlement.corrections.views.terms import approve_control as approve_control
from settlement.corrections.views.terms import end_control as end_control

Status = ControlRequest.Status
TONES = {Status.WAITING.value: "info", Status.QUESTIONED: "warn", Status.APPROVED: "good", Status.DECLINED: "bad"}


def status_tag(row: ControlRequest) -> tuple[str, str]:
    return row.get_status_display(), TONES.get(row.status, "quiet")


def control_context(agreement: Agreement, today: date) -> dict[str, Any]:
    """Empty where the edition has no Direct Load Control, or the site is too small for it."""
    agreement, rules = agreement.as_of(today), agreement.edition.direct_control
    if rules is None or (agreement.peak_kw or 0) < rules.minimum_kw:
        return {}
    latest, designated = agreement.control_requests.last(), direct_control.is_designated(agreement, today)
    conditions = direct_control.conditions(agreement, method_agreed=designated)
    qualifies = all(each.met for each in direct_control.conditions(agreement, method_agreed=True))
    may_apply = direct_control.why_not_apply(agreement, today) is None
    start, timeline = max(today, agreement.effective), agreement.timeline
    designation = [
        (day, terms and replace(terms, standing=Standing.DIRECT_CONTROL))
        for day, terms in [(start, agreement.terms_on(start)), *(entry for entry in timeline if entry[0] > start)]
    ]
    with_it = [*(entry for entry in timeline if entry[0] < start), *designation]
    without, total = agreement.season_credit().total, None
    if may_apply and qualifies:
        total = agreement.credit_on(with_it).total
    return {
        "latest": latest,
        "status": latest and status_tag(latest),
        "designated": designated,
        "conditions": conditions,
        "qualifies": qualifies,
        "may_apply": may_apply and not (latest and latest.is_open),
        "compulsory": direct_control_is_compulsory(agreement.edition, agreement.scl_kw) and not agreement.waiver,
        "may_waive": rules.compulsory_kw and (agreement.peak_kw or 0) >= rules.compulsory_kw and not agreement.waiver,
        "start": start,
        "without": without,
        "with_it": None if total == without else total,
    }


@allow(Who.CUSTOMER)
def apply_for_control(request: Request, agreement_id: int) -> HttpResponse:
    agreement = managed(request, Agreement.objects.select_related("site", "program_year"), agreement_id)
    today = local_date(clock.now())
    control = control_context(agreement, today)
    if request.method == "GET" and control and control["latest"] and control["latest"].is_open:
        return redirect(control["latest"])

    def act(answers: dict[str, Any]) -> HttpResponse:
        made = direct_control.apply_for_direct_control(agreement, **answers, by=request.user, now=clock.now())
        return done(request, "We have your application. We will e-mail you when staff have looked at it.", made)

    return form_page(
        request,
        ControlRequestForm(**posted(request)),
        act,
        template="agreements/control/apply.html",
        agreement=agreement,
        control=control,
        conditions=direct_control.conditions(agreement, method_agreed=False),
        why_not=direct_control.why_not_apply(agreement, today),
        back=agreement.get_absolute_url(),
    )


def _requests() -> Any:
    return ControlRequest.objects.select_related("agreement__site__company", "agreement__program_year")


@allow(Who.SIGNED_IN)
def control_request(request: Request, controlrequest_id: int) -> HttpResponse:
    row = (managed if request.method == "POST" else visible)(request, _requests(), controlrequest_id)
    agreement, today = row.agreement, local_date(clock.now())

    def answer(answers: dict[str, Any]) -> HttpResponse:
        direct_control.add_information(row, **answers, by=request.user, now=clock.now())
        return done(request, "Thank you. Staff have been told.", row)

    return form_page(
        request,
        AnswerForm(**posted(request)),
        answer,
        template="agreements/control/request.html",
        row=row,
        status=status_tag(row),
        agreement=agreement,
        control=control_context(agreement, today),
        conditions=direct_control.conditions(agreement, method_agreed=row.status == Status.APPROVED),
        thread=row.messages.select_related("by"),
        manages=request.user.manages(agreement.site),
        back=reverse("agreements:control_queue") if request.user.is_staff else agreement.get_absolute_url(),
    )


def _request_page(
    request: Request, row: ControlRequest, form: forms.BaseForm, action: Callable[..., None], said: str, **page: Any
) -> HttpResponse:
    def act(answers: dict[str, Any]) -> HttpResponse:
        action(row, **answers, by=request.user, now=clock.now())
        return done(request, said, row)

    facts = {"Site": row.agreement.site, "Proposed method": row.method, "Equipment paid": row.get_payment_display()}
    return form_page(request, form, act, facts=facts.items(), back=row.get_absolute_url(), **page)


@allow(Who.CUSTOMER)
def withdraw_control(request: Request, controlrequest_id: int) -> HttpResponse:
    return _request_page(
        request,
        managed(request, _requests(), controlrequest_id),
        forms.Form(**posted(request)),
        direct_control.withdraw_request,
        "The application for Direct Load Control is withdrawn.",
        title="Withdraw this application for Direct Load Control?",
        button="Withdraw it",
        danger=True,
    )


@allow(Who.STAFF)
def control_queue(request: Request) -> HttpResponse:
    def met(row: ControlRequest) -> tuple[str, str] | None:
        unmet = sum(not each.met for each in direct_control.conditions(row.agreement, method_agreed=True))
        return None if not row.is_open else (f"{unmet} not met", "bad") if unmet else ("Met, if method agreed", "good")

    open_first = Case(When(status=Status.WAITING, then=0), When(status=Status.QUESTIONED, then=1), default=2)
    columns = [
        Column("Site", "agreement.site.name", sort="agreement__site__name", link=ControlRequest.get_absolute_url),
        Column("Company", "agreement.site.company.name"),
        Column("Year", lambda row: str(row.agreement.program_year.year)),
        Column("Applied", "applied_at", "day", sort="applied_at"),
        Column("SCL (kW)", "agreement.scl_kw", "number", sort="agreement__scl_kw"),
        Column("Conditions", met, "status"),
        Column("Status", status_tag, "status", sort="status"),
    ]
    return list_page(
        request,
        _requests().prefetch_related("agreement__amendments").order_by(open_first, "-applied_at", "pk"),
        columns,
        title="Direct Load Control",
        lead="Open an application to see each condition and the site's past performance.",
        empty="No site has applied. A large site applies from its agreement's page.",
        search=["agreement__site__name", "agreement__site__company__name"],
    )


@allow(Who.PROGRAM)
def question_control(request: Request, controlrequest_id: int) -> HttpResponse:
    return _request_page(
        request,
        visible(request, _requests(), controlrequest_id),
        staff.QuestionForm(**posted(request)),
        direct_control.ask_for_more,
        "The question has gone to the customer.",
        title="Ask for more",
        button="Send the question",
    )


@allow(Who.PROGRAM)
def decline_control(request: Request, controlrequest_id: int) -> HttpResponse:
    return _request_page(
        request,
        visible(request, _requests(), controlrequest_id),
        staff.ToldReasonForm(**posted(request)),
        direct_control.decline_direct_control,
        "The application is declined. The customer has been told.",
        title="Decline Direct Load Control",
        button="Decline it",
        danger=True,
    )


@allow(Who.PROGRAM)
def waive_control(request: Request, agreement_id: int) -> HttpResponse:
    return decision_page(
        request,
        fetch(request, agreement_id),
        staff.ToldReasonForm(**posted(request)),
        direct_control.waive_direct_control,
        "The waiver is recorded.",
        title="Waive compulsory Direct Load Control",
        lead="For a site that has shown that it cuts its load when called. The waiver lasts this contract year.",
        button="Record the waiver",
    )
