"""Results under review for readings of zero, and what staff find."""

from copy import copy
from datetime import UTC, datetime
from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse

from enrollment.agreements.queries import current_calendar
from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import ReasonField, ReasonForm, done, form_page, posted
from enrollment.core.lists import Column, list_page
from enrollment.tariff.calendar import DAY, Calendar, local_date
from enrollment.tariff.money import ZERO, dollars
from settlement.events.actions.zeros import rule_on_zeros, whole_run, withdraw_ruling
from settlement.events.doubts import judge_stored
from settlement.events.measurements import pack
from settlement.events.models import Participation, ZeroRuling, charge_due
from settlement.events.queries import with_workings
from settlement.events.workings import settlement_of
from settlement.metering import charts
from settlement.metering.store import load_between
from settlement.rules.zeros import Doubt, ZeroRun

Finding, Status = ZeroRuling.Finding, Participation.Status
DECIDERS = (Who.PROGRAM, Who.BILLING)
DAYS_BEFORE, DAYS_AFTER = DAY * 3, DAY * 2


class FindingForm(forms.Form):
    finding = forms.ChoiceField(label="What were these zeros?", choices=Finding.choices, widget=forms.RadioSelect)
    reason = ReasonField(label="How do you know?", help_text="The customer sees this.")
    start = forms.IntegerField(min_value=0, max_value=2**32, widget=forms.HiddenInput)
    end = forms.IntegerField(min_value=0, max_value=2**32, widget=forms.HiddenInput)


def _money(part: Participation, calendar: Calendar) -> str:
    if (settled := settlement_of(part, calendar)) is None:
        return "the result waits for readings"
    charge = charge_due(settled.buy_through_charge, part.hold) or ZERO
    return f"credit {dollars(settled.performance_credit)}, buy-through {dollars(charge)}"


def _consequences(part: Participation, doubt: Doubt, calendar: Calendar) -> dict[str, str]:
    without = copy(part)
    outage = ZeroRuling(start=doubt.run.start, end=doubt.run.end, finding=Finding.OUTAGE)
    without.measurement = pack(judge_stored(part, calendar, [outage]).measurement.adjusted(part.adjustment_kw))
    other_day = f"The baseline takes another day: {_money(without, calendar)}."
    waits = "The result waits for real readings or an estimate."
    if doubt.baseline_day is None:
        out, dead = "The event is voided for this site: no credit, no charge and no hours.", waits
    elif part.named_days:
        out, dead = "Staff named this baseline day, so it stays until you name others.", waits
    else:
        out = dead = other_day
    return {
        Finding.REAL: f"The zeros stand: {_money(part, calendar)}.",
        Finding.OUTAGE: out,
        Finding.DEAD_METER: f"The zeros become missing readings. {dead}",
    }


@allow(*DECIDERS)
def review(request: Request, participation_id: int) -> HttpResponse:
    part, calendar = get_object_or_404(with_workings(), pk=participation_id), current_calendar()
    doubts = judge_stored(part, calendar).doubts if part.status == Status.UNDER_REVIEW else []
    if not doubts:
        return done(request, "This result is not under review.", part)
    doubt = doubts[0]
    run, _ = whole_run(part.site_id, doubt.run)
    form = FindingForm(
        initial={"start": int(run.start.timestamp()), "end": int(run.end.timestamp())}, **posted(request)
    )
    choices = [(each, f"{Finding(each).label}. {then}") for each, then in _consequences(part, doubt, calendar).items()]
    form.fields["finding"].choices = choices  # type: ignore[attr-defined]

    def act(answers: dict[str, Any]) -> HttpResponse:
        seen = ZeroRun(*(datetime.fromtimestamp(answers[name], UTC) for name in ("start", "end")))
        rule_on_zeros(part, answers["finding"], run=seen, reason=answers["reason"], by=request.user, now=clock.now())
        part.refresh_from_db()
        if part.status == Status.UNDER_REVIEW:
            return done(request, "That is recorded. This result rests on other zeros too.", "events:zeros", part.pk)
        return done(request, "That is recorded, and the event is worked out again.", part)

    first, end = local_date(run.start) - DAYS_BEFORE, local_date(run.end) + DAYS_AFTER
    hours = [(doubt.quarters[0], doubt.quarters[-1])] if doubt.baseline_day else [(part.start, part.end)]
    place = f"a baseline day, {formats.day(doubt.baseline_day)}" if doubt.baseline_day else "the event itself"
    return form_page(
        request,
        form,
        act,
        template="events/zeros.html",
        title="Explain the readings of zero",
        lead=f"{part.site} · event of {formats.period(part.start, part.end)}",
        back=part.get_absolute_url(),
        button="Record the finding",
        run=run,
        place=place,
        figure=charts.load_chart(charts.wall_clock_kw(load_between(part.site_id, first, end), first, end), hours),
        readings=reverse("metering:day", args=[part.site_id], query={"day": local_date(doubt.quarters[0])}),
    )


@allow(Who.STAFF)
def reviews(request: Request) -> HttpResponse:
    calendar = current_calendar()
    columns = [
        Column("Site", "site.name", sort="site__name", link=Participation.get_absolute_url),
        Column("Event", "start", "when", sort="start"),
        Column("If the zeros stand", lambda part: _money(part, calendar).capitalize()),
    ]
    if any(role.admits(request.user) for role in DECIDERS):
        columns.append(
            Column("Finding", lambda part: "Decide", link=lambda part: reverse("events:zeros", args=[part.pk]))
        )
    return list_page(
        request,
        with_workings().filter(status=Status.UNDER_REVIEW),
        columns,
        title="Readings of zero",
        lead="These results rest on zeros that are unusual for the site. Nothing is posted until you explain them.",
        empty="No result is under review.",
        search=["site__name", "site__account_number"],
    )


@allow(*DECIDERS)
def withdraw(request: Request, zeroruling_id: int) -> HttpResponse:
    ruling = get_object_or_404(ZeroRuling.objects.select_related("site"), pk=zeroruling_id)
    back = reverse("events:history", query={"site": ruling.site_id})

    def act(answers: dict[str, Any]) -> HttpResponse:
        withdraw_ruling(ruling, reason=answers["reason"], by=request.user, now=clock.now())
        return done(request, "The finding is withdrawn.", "events:reviews")

    return form_page(
        request,
        ReasonForm(**posted(request)),
        act,
        title="Withdraw a finding",
        lead="Results that rest on these zeros go back under review. A voided event stays void until you undo that.",
        facts=[("Site", ruling.site.name), ("Finding", str(ruling)), ("Reason", ruling.reason)],
        button="Withdraw",
        back=back,
    )
