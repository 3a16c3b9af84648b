"""Manual lines: asking for one, and the second person's decision."""

from decimal import Decimal
from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.forms import ReasonForm, done, form_page, posted
from enrollment.core.lists import Column, list_page
from enrollment.customers.models import Site
from settlement.corrections.actions.manual_lines import DECIDERS, approve_line, ask_for_line, decline_line, may_decide
from settlement.corrections.forms import ManualLineForm
from settlement.corrections.pages import correction_page
from settlement.ledger.models import Dispute, Line, ManualLine

LINES = ManualLine.objects.select_related("site__company", "asked_by", "decided_by")


def _facts(line: ManualLine) -> list[tuple[str, Any]]:
    return [
        ("Site", f"{line.site}, {line.site.company}"),
        ("Amount", line.in_words.capitalize()),
        ("On the statement", line.description),
        ("Why", line.reason),
        ("Asked for by", f"{line.asked_by}, {formats.when(line.asked_at)}"),
    ]


def _ask(request: Request, site: Site, dispute: Dispute | None, back: str) -> HttpResponse:
    def act(answers: dict[str, Any]) -> HttpResponse:
        amount: Decimal = answers.pop("amount") * answers.pop("sign")
        line = ask_for_line(site, amount, dispute=dispute, **answers, by=request.user, now=clock.now())
        return done(request, f"{line} is waiting for a second person to approve it.", line)

    initial = {"description": f"Settlement of dispute {dispute}"} if dispute else {}
    return form_page(
        request,
        ManualLineForm(initial=initial, **posted(request)),
        act,
        title=f"A manual line for {site}",
        lead="For a dispute that is settled for a sum, or a goodwill credit. Someone else must approve it. "
        "If a fact is wrong, correct that instead: the money then follows by itself.",
        button="Ask for approval",
        back=back,
    )


@allow(*DECIDERS)
def ask(request: Request, site_id: int) -> HttpResponse:
    site = visible(request, Site.objects.all(), site_id)
    return _ask(request, site, None, site.get_absolute_url())


@allow(*DECIDERS)
def settle_dispute(request: Request, dispute_id: int) -> HttpResponse:
    dispute = visible(request, Dispute.objects.all(), dispute_id)
    return _ask(request, dispute.agreement.site, dispute, dispute.staff_url())


@allow(Who.STAFF)
def manual_lines(request: Request) -> HttpResponse:
    columns = [
        Column("Reference", str, sort="pk", link=ManualLine.get_absolute_url),
        Column("Site", "site.name", sort="site__name"),
        Column("For", "description"),
        Column("Asked for", "asked_at", "day", sort="asked_at"),
        Column("Status", "tag", "status", sort="status"),
        Column("Amount", "amount", "net", sort="amount"),
    ]
    return list_page(
        request,
        LINES.order_by("-status", "-pk"),
        columns,
        title="Manual lines",
        lead="Credits and charges that no rule gives. One person asks for each, and another approves it.",
        empty="There are none. Ask for one from a site's page, or from a dispute.",
        search=["site__name", "site__account_number", "description", "reason"],
    )


@allow(Who.STAFF)
def manual_line(request: Request, manualline_id: int) -> HttpResponse:
    line = get_object_or_404(LINES, pk=manualline_id)
    context = {
        "line": line,
        "facts": _facts(line),
        "posted": Line.objects.filter(key=f"manual:{line.pk}").first(),
        "may_decide": line.status == ManualLine.Status.WAITING and may_decide(request.user),
        "back": reverse("corrections:manual_lines"),
    }
    return render(request, "corrections/manual_line.html", context)


@allow(*DECIDERS)
def approve(request: Request, manualline_id: int) -> HttpResponse:
    line = get_object_or_404(LINES, pk=manualline_id)
    return correction_page(
        request,
        forms.Form(**posted(request)),
        lambda reason, **step: approve_line(line, **step),
        [line.site_id],
        what="Manual line approved",
        reason=line.reason,
        back=line.get_absolute_url(),
        title=f"Approve {line}",
        lead="It goes on this month's statement. To take it back afterwards, ask for an opposite line.",
        facts=_facts(line),
        button="Approve the line",
    )


@allow(*DECIDERS)
def decline(request: Request, manualline_id: int) -> HttpResponse:
    line = get_object_or_404(LINES, pk=manualline_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        decline_line(line, **answers, by=request.user, now=clock.now())
        return done(request, f"{line} is declined. The customer never saw it.", line)

    page: dict[str, Any] = {"title": f"Decline {line}", "button": "Decline the line", "back": line.get_absolute_url()}
    return form_page(request, ReasonForm(**posted(request)), act, facts=_facts(line), danger=True, **page)
