"""Disputes and requests for other baseline days."""

from datetime import date
from typing import Any
from urllib.parse import urlencode

from django.db.models import Prefetch
from django.forms import Form
from django.http import HttpResponse
from django.urls import reverse

from enrollment.agreements.queries import executed_agreements
from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow, managed, visible
from enrollment.core.forms import done, form_page, posted
from enrollment.core.lists import Column, list_page
from enrollment.tariff.calendar import local
from enrollment.tariff.editions import Edition
from settlement.events.models import Participation
from settlement.ledger import forms
from settlement.ledger.actions import disputes
from settlement.ledger.actions.telling import result_summary
from settlement.ledger.models import Dispute, DisputeFile
from settlement.ledger.queries import BY_URGENCY, events_covered


def _sent(request: Request, dispute: Dispute) -> HttpResponse:
    return done(request, f"Sent. Your reference is {dispute}, and we will e-mail you the answer.", dispute)


def _or_adjust(edition: Edition) -> str:
    return " We can also adjust its kWh: say by how much, and why." if edition.adjusts_baseline else ""


def _about(part: Participation) -> dict[str, Any]:
    facts = [("Site", part.site), ("Event", formats.period(part.start, part.end)), ("Result", result_summary(part))]
    if (measured := part.measured) and measured.days:
        facts.append(("Baseline days", "; ".join(map(formats.day, measured.days))))
    return {
        "template": "ledger/ask.html",
        "facts": facts,
        "earlier": part.disputes.all(),
        "part": part,
        "button": "Send to staff",
        "back": part.get_absolute_url(),
    }


@allow(Who.CUSTOMER)
def dispute(request: Request, participation_id: int) -> HttpResponse:
    part, now = managed(request, Participation.objects.all(), participation_id), clock.now()
    return form_page(
        request,
        forms.DisputeForm(**posted(request)),
        lambda answers: _sent(request, disputes.dispute_result(part, **answers, by=request.user, now=now)),
        title="Dispute this result",
        lead="The result stands while staff look into it. Any difference appears on your next statement.",
        obstacles=list(disputes.dispute_obstacles(part, now)),
        **_about(part),
    )


@allow(Who.CUSTOMER)
def request_baseline_days(request: Request, participation_id: int) -> HttpResponse:
    part, now = managed(request, Participation.objects.all(), participation_id), clock.now()
    form = forms.BaselineRequestForm(**posted(request))

    def send(answers: dict[str, Any]) -> HttpResponse:
        sent = disputes.request_baseline_days(
            part, days=form.days, message=answers["message"], files=answers["files"], by=request.user, now=now
        )
        return _sent(request, sent)

    return form_page(
        request,
        form,
        send,
        title="Ask for other baseline days",
        lead="Your baseline is your usual load, from the five work days before the event. Staff can name other days."
        + _or_adjust(part.agreement.edition),
        obstacles=list(disputes.request_obstacles(part, now)),
        about_days=True,
        **_about(part),
    )


@allow(Who.CUSTOMER)
def request_days_ahead(request: Request, agreement_id: int) -> HttpResponse:
    agreement, now = managed(request, executed_agreements(), agreement_id), clock.now()
    earliest, hours = disputes.earliest_day_ahead(agreement, now), agreement.edition.baseline_request_hours
    form = forms.BaselineRequestAheadForm(initial={"first_day": earliest}, **posted(request))

    def send(answers: dict[str, Any]) -> HttpResponse:
        asked = {name: answers[name] for name in ("first_day", "last_day", "message", "files")}
        sent = disputes.request_baseline_days_ahead(agreement, **asked, days=form.days, by=request.user, now=now)
        return _sent(request, sent)

    return form_page(
        request,
        form,
        send,
        template="ledger/ask.html",
        title="Ask ahead for other baseline days",
        lead=f"If a shutdown or other unusual days are coming at {agreement.site}, tell us, so that they do not set "
        f"your baseline.{_or_adjust(agreement.edition)}{f' We need at least {hours} hours’ notice.' if hours else ''}",
        obstacles=["This agreement has no days left to ask about."] if earliest > agreement.last_day else [],
        earlier=agreement.disputes.filter(participation=None),
        button="Send to staff",
        back=agreement.site.get_absolute_url(),
    )


def _list(request: Request, **context: Any) -> HttpResponse:
    rows = Dispute.objects.visible_to(request.user).select_related("agreement__site", "participation")
    columns = [
        Column(
            "Reference",
            "reference",
            sort="pk",
            link=Dispute.staff_url if request.user.is_staff else Dispute.get_absolute_url,
        ),
        Column("Site", "agreement.site.name", sort="agreement__site__name"),
        Column("About", "subject"),
        Column("Kind", lambda row: row.get_kind_display()),
        Column("Sent", "raised_at", "day", sort="raised_at"),
        Column("Status", "tag", "status", sort="status"),
    ]
    return list_page(
        request,
        rows.order_by(BY_URGENCY, "-raised_at", "-pk") if request.user.is_staff else rows,
        columns,
        title="Disputes and requests",
        search=("agreement__site__name", "message", "answer"),
        filters=forms.DisputeFilter,
        **context,
    )


@allow(Who.CUSTOMER)
def questions(request: Request) -> HttpResponse:
    how = "To dispute a result or ask for other baseline days, open the event. To ask ahead, open the site."
    return _list(request, lead=how, empty="You have not sent any.")


@allow(Who.STAFF)
def staff_questions(request: Request) -> HttpResponse:
    return _list(request, empty="No customer has disputed a result or asked for other baseline days.")


def _write(request: Request, found: Dispute, form: Form) -> HttpResponse:
    answers, who = form.cleaned_data, {"files": form.cleaned_data["files"], "by": request.user, "now": clock.now()}
    if isinstance(form, forms.ReplyForm):
        disputes.reply(found, message=answers["message"], step=form.step, **who)
        return done(request, "Your message is on its way to staff.", found)
    if (outcome := answers["outcome"]) in Dispute.Status.values:
        disputes.answer_dispute(found, agreed=outcome == Dispute.Status.AGREED, answer=answers["answer"], **who)
        return done(request, "Your answer is on its way to the customer.", found.staff_url())
    disputes.reply(found, message=answers["answer"], step="" if outcome == forms.AnswerForm.UPDATE else outcome, **who)
    return done(request, "Your message is on its way to the customer.", found.staff_url())


def _page(request: Request, found: Dispute, **sent: Any) -> HttpResponse:
    form = forms.AnswerForm(**sent) if request.user.is_staff else forms.ReplyForm(found, **sent)
    files = Prefetch("files", DisputeFile.objects.defer("content"))
    prefill = {"days": found.proposed_days, "reason": f"Customer's request {found}", "next": found.staff_url()}
    prefill["requested_at"] = f"{local(found.raised_at):%Y-%m-%dT%H:%M}"
    return form_page(
        request,
        form,
        lambda _: _write(request, found, form),
        template="ledger/question.html",
        dispute=found,
        thread=found.thread.select_related("by").prefetch_related(files),
        manages=request.user.manages(found.agreement.site),
        proposed=[date.fromisoformat(day) for day in found.proposed_days],
        events=[(part, result_summary(part)) for part in events_covered(found)],
        prefill=urlencode(prefill, doseq=True),
        may_answer=Who.BILLING.admits(request.user) or Who.PROGRAM.admits(request.user),
        back=reverse("ledger:staff_questions" if request.user.is_staff else "ledger:questions"),
    )


@allow(Who.SIGNED_IN)
def question(request: Request, dispute_id: int) -> HttpResponse:
    return _page(request, visible(request, Dispute.objects.all(), dispute_id))


@allow(Who.STAFF)
def staff_question(request: Request, dispute_id: int) -> HttpResponse:
    return _page(request, visible(request, Dispute.objects.all(), dispute_id))


@allow(Who.BILLING, Who.PROGRAM)
def answer(request: Request, dispute_id: int) -> HttpResponse:
    return _page(request, visible(request, Dispute.objects.all(), dispute_id), **posted(request))


@allow(Who.CUSTOMER)
def reply(request: Request, dispute_id: int) -> HttpResponse:
    return _page(request, managed(request, Dispute.objects.all(), dispute_id), **posted(request))


@allow(Who.SIGNED_IN)
def file(request: Request, disputefile_id: int) -> HttpResponse:
    return visible(request, DisputeFile.objects.all(), disputefile_id).download()
