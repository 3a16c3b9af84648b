"""Staff: the program dashboard and the review list."""

from typing import Any

from django.db.models import F
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from enrollment.agreements.models import ProgramYear
from enrollment.core import clock
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import done, form_page, posted
from enrollment.core.lists import Column, list_page
from enrollment.tariff.calendar import contract_year_of, local_date
from settlement.ledger.actions.reviewing import mark_reviewed
from settlement.ledger.forms import PromptFilter, ReviewForm
from settlement.ledger.models import Prompt
from settlement.ledger.reports import charts
from settlement.ledger.reports.dashboard import Dashboard


@allow(Who.STAFF)
def dashboard(request: Request, programyear_id: int | None = None) -> HttpResponse:
    now, years = clock.now(), list(ProgramYear.objects.all())
    if programyear_id is None:
        current = contract_year_of(local_date(now))
        year = min(years, key=lambda each: (each.year > current, abs(each.year - current)), default=None)
    else:
        year = get_object_or_404(ProgramYear, pk=programyear_id)
    context: dict[str, Any] = {"years": [each for each in years if each != year][:7], "year": year}
    if year:
        board = Dashboard(year, now)
        context |= {"board": board, "deliveries": charts.delivery_chart(board), "costs": charts.cost_chart(board)}
    return render(request, "ledger/dashboard.html", context)


@allow(Who.STAFF)
def review(request: Request) -> HttpResponse:
    columns = [
        Column("Site", "participation.site.name", sort="participation__site__name", link=Prompt.get_absolute_url),
        Column("Reason", lambda row: row.get_kind_display(), sort="kind"),
        Column("Event", "participation.start", "day", sort="participation__start"),
        Column("What we saw", "finding"),
        Column("Status", lambda row: ("Reviewed", "quiet") if row.reviewed_at else ("To review", "warn"), "status"),
    ]
    rows = Prompt.objects.select_related("participation__site")
    return list_page(
        request,
        rows.order_by(F("reviewed_at").desc(nulls_first=True), "-participation__start", "pk"),
        columns,
        title="Review list",
        lead="Sites that deserve a look. Weather or production may explain them, and nothing here changes any money.",
        empty="No site keeps falling short, or shows unusually high load around an event.",
        search=("participation__site__name", "participation__site__company__name"),
        filters=PromptFilter,
    )


def _prompt_page(request: Request, prompt_id: int, form: ReviewForm) -> HttpResponse:
    found = get_object_or_404(Prompt.objects.select_related("participation__site"), pk=prompt_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        mark_reviewed(found, note=answers["note"], by=request.user, now=clock.now())
        return done(request, f"{found.participation.site} is marked as reviewed.", "ledger:review")

    context = {"prompt": found, "part": found.participation, "evidence": charts.evidence(found)}
    return form_page(request, form, act, template="ledger/prompt.html", back=reverse("ledger:review"), **context)


@allow(Who.STAFF)
def prompt(request: Request, prompt_id: int) -> HttpResponse:
    return _prompt_page(request, prompt_id, ReviewForm())


@allow(Who.PROGRAM)
def reviewed(request: Request, prompt_id: int) -> HttpResponse:
    return _prompt_page(request, prompt_id, ReviewForm(**posted(request)))
