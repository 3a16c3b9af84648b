from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse

from enrollment.agreements.views.people import next_url
from enrollment.core import clock, formats, pdf
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.forms import done, form_page, posted
from enrollment.core.lists import Button, Column, table
from enrollment.core.spreadsheets import download
from enrollment.tariff.money import number, unit_price
from settlement.events.models import Participation
from settlement.notices.actions.acknowledging import record_reached
from settlement.notices.deadlines import in_time
from settlement.notices.proofs import answer, lines, stamp
from settlement.notices.queries import latest_announcement, proof_of_notice

COLUMNS = [
    Column("Notice", "what"),
    Column("To", "to"),
    Column("When", "when"),
    Column("Status", "status", "status"),
    Column("Answer", "answer"),
]


class ReachedForm(forms.Form):
    who = forms.CharField(label="Whom did you reach, and how?", max_length=200, help_text="The customer sees this.")
    revision = forms.IntegerField(widget=forms.HiddenInput)


def _participation(request: Request, participation_id: int) -> Participation:
    return visible(request, Participation.objects.all().select_related("site"), participation_id)


def _verdict(told: Any) -> tuple[str, str]:
    left = f"The first notice left on {stamp(told.left_at)}" if told.left_at else "No notice has left"
    if told.by_phone:
        left = f"Staff reached the site by phone on {formats.when(told.at)}"
    if told.deadline is None:
        return f"{left}.", "info"
    deadline = f"the deadline of {formats.when(told.deadline)}"
    if in_time(told.left_at, told.deadline):
        return f"{left}, in time for {deadline}.", "good"
    if told.left_at:
        return f"{left}, after {deadline}.", "bad"
    return (f"{left} yet for {deadline}.", "warn") if told.judge_at else (f"No notice left by {deadline}.", "bad")


def _sections(part: Participation) -> list[dict[str, Any]]:
    return [
        {
            "heading": f"{told}, {formats.when(told.at)}",
            "terms": f"{formats.period(told.start, told.end)} · {number(told.scl_kw)} kW · "
            f"{unit_price(told.price_per_kwh)} per kWh"
            + (
                f" · voluntary from {formats.wall_time(since)}"
                if (since := told.voluntary_from) and not told.calls_off
                else ""
            ),
            "verdict": _verdict(told),
            "answer": answer(told),
            "lines": (rows := [line for notice in told.notices.all() for line in lines(notice)]),
            "table": table(COLUMNS, rows),
            "after_the_end": told.matters_until <= told.at,
            "acknowledged": told.acknowledged_at,
        }
        for told in proof_of_notice(part)
    ]


@allow(Who.SIGNED_IN)
def proof(request: Request, participation_id: int) -> HttpResponse:
    part = _participation(request, participation_id)
    sections = _sections(part)
    buttons = [Button("Download PDF", reverse("notices:proof_pdf", args=[part.pk]))]
    if Who.DISPATCH.admits(request.user) and sections and not sections[-1]["acknowledged"]:
        buttons.insert(0, Button("I reached this site", reverse("notices:reached", args=[part.pk])))
    back = ("notices:board", part.event_id) if request.user.is_staff else ("events:participation", part.pk)
    context = {"part": part, "sections": sections, "buttons": buttons, "back": reverse(back[0], args=[back[1]])}
    return render(request, "notices/proof.html", context | {"title": "Proof of notice"})


@allow(Who.SIGNED_IN)
def proof_pdf(request: Request, participation_id: int) -> HttpResponse:
    part = _participation(request, participation_id)
    blocks = [pdf.text(f"{part.site}, account {part.site.account_number}. As recorded on {formats.when(clock.now())}.")]
    for section in _sections(part):
        rows = [[str(column.exported(line)) for column in COLUMNS] for line in section["lines"]]
        blocks += [
            pdf.heading(section["heading"]),
            pdf.text("\n".join([section["terms"], section["verdict"][0], section["answer"]])),
            pdf.table([[column.label for column in COLUMNS], *rows], [3, 6, 4, 3, 5]),
        ]
    return download(f"proof-of-notice-{part.pk}.pdf", "application/pdf", pdf.document("Proof of notice", blocks))


@allow(Who.DISPATCH)
def reached(request: Request, participation_id: int) -> HttpResponse:
    part = _participation(request, participation_id)
    told, board = latest_announcement(part.pk), reverse("notices:board", args=[part.event_id])

    def act(answers: dict[str, Any]) -> HttpResponse:
        record_reached(part, answers["revision"], answers["who"], by=request.user, now=clock.now())
        return done(request, f"{part.site} has acknowledged.", next_url(request, board))

    return form_page(
        request,
        ReachedForm(**posted(request), initial={"revision": told.revision if told else 0}),
        act,
        title=f"Record that you reached {part.site}",
        lead="This stops the requests to acknowledge. It does not lift a hold on the buy-through.",
        facts=[("Event", formats.period(part.start, part.end))]
        + [(each.name, each.readable_address) for each in part.site.contacts.live()],
        button="Record it",
        back=reverse("notices:proof", args=[part.pk]),
    )
