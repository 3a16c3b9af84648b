"""Sending, listing and withdrawing advisories."""

from typing import Any

from django import forms
from django.db.models import Count, Q
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import done, form_page, posted
from enrollment.core.lists import Button, Column, list_page
from enrollment.core.wording import worded_line
from enrollment.tariff.calendar import DAY, local_date
from settlement.dispatch.forms import AdvisoryForm
from settlement.notices import forecast
from settlement.notices.actions import advisories as actions
from settlement.notices.models import Advisory, Notice

NOT_NOTICE = "An advisory says that an event is likely. It is not notice, and calls no event."


@allow(Who.STAFF)
def advisories(request: Request) -> HttpResponse:
    now, may_send = clock.now(), Who.DISPATCH.admits(request.user)

    def status(row: Advisory) -> tuple[str, str]:
        if row.withdrawn_at:
            return "Withdrawn", "quiet"
        return ("Standing", "warn") if now < row.until else ("Passed", "quiet")

    def withdraw_url(row: Advisory) -> str:
        standing = may_send and now < row.until and not row.withdrawn_at
        return reverse("events:withdraw_advisory", args=[row.pk]) if standing else ""

    own, left = Q(notices__kind=Notice.Kind.ADVISORY), Q(notices__state__in=[Notice.State.SENT, Notice.State.DELIVERED])
    rows = Advisory.objects.select_related("sent_by").annotate(
        addresses=Count("notices", filter=own), left=Count("notices", filter=own & left)
    )
    return list_page(
        request,
        rows.order_by("-day", "-pk"),
        [
            Column("Event likely on", "when", sort="day"),
            Column("Status", status, "status"),
            Column("Note", "note"),
            Column("Sent", "sent_at", "when", sort="sent_at"),
            Column("By", "sent_by"),
            Column("Messages sent", lambda row: f"{row.left:,} of {row.addresses:,}"),
            Column("Action", lambda row: withdraw_url(row) and "Withdraw", link=withdraw_url),
        ],
        title="Advisories",
        lead=NOT_NOTICE,
        empty="None has been sent. A dispatcher can send one on the day before a likely event.",
        buttons=[Button("Send an advisory", reverse("events:advise"))] if may_send else [],
    )


@allow(Who.DISPATCH)
def advise(request: Request) -> HttpResponse:
    now, back = clock.now(), reverse("events:advisories")
    form = AdvisoryForm(local_date(now), initial={"day": local_date(now) + DAY}, **posted(request))
    page: dict[str, Any] = {"title": "Send an advisory", "lead": NOT_NOTICE, "button": "Preview", "back": back}

    def act(answers: dict[str, Any]) -> HttpResponse:
        words, step = [answers[name] for name in ("day", "part", "note")], request.POST.get("step")
        if step == "change":
            return render(request, "events/dispatch_form.html", page | {"form": form})
        draft, site_ids = actions.draft_advisory(*words, now=now), form.enrolled_ids()
        if step == "confirm":
            actions.send_advisory(*words, site_ids=site_ids, by=request.user, now=now)
            return done(request, "The advisory is on its way. No event has been called.", back)
        preview = {
            "form": form,
            "words": worded_line("notice/advisory.txt", advisory=draft, about=Notice.Kind.ADVISORY),
            "sites": len(site_ids),
            "addresses": len(actions.audience(draft.day, site_ids)),
            "outages": forecast.outages(site_ids, now),
        }
        return render(request, "dispatch/advisory.html", page | preview)

    return form_page(request, form, act, template="events/dispatch_form.html", **page)


@allow(Who.DISPATCH)
def withdraw(request: Request, advisory_id: int) -> HttpResponse:
    advisory, back = get_object_or_404(Advisory, pk=advisory_id), reverse("events:advisories")

    def act(_: dict[str, Any]) -> HttpResponse:
        actions.withdraw_advisory(advisory, by=request.user, now=clock.now())
        return done(request, "The advisory is withdrawn.", back)

    return form_page(
        request,
        forms.Form(**posted(request)),
        act,
        title="Withdraw this advisory?",
        lead="Those who got it are told, unless they have been called for that day.",
        facts=[("They will read", worded_line("notice/advisory.txt", advisory=advisory, about=Notice.Kind.STAND_DOWN))],
        button="Withdraw it",
        back=back,
    )
