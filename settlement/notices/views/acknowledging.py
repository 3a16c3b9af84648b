"""Opening a link changes nothing, since mail scanners open links. Only a button acknowledges."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.csrf import csrf_exempt

from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.forms import done
from enrollment.core.letters import public_url
from enrollment.core.spreadsheets import download
from enrollment.core.wording import worded_line
from enrollment.tariff.calendar import DAY
from enrollment.tariff.refusal import Refused
from settlement.events.models import Participation
from settlement.events.told import Announcement, revised
from settlement.notices import wording
from settlement.notices.actions import acknowledging as actions
from settlement.notices.addressing import answerable, in_message
from settlement.notices.calendars import calendar, entry
from settlement.notices.messages import Item, heading
from settlement.notices.models import Notice
from settlement.notices.stakes import stakes_of
from settlement.notices.tokens import Token

LINKS_OUTLAST = DAY * 7


class RevisionForm(forms.Form):
    revision = forms.IntegerField(required=False, widget=forms.HiddenInput)


@dataclass(frozen=True)
class Link:
    """What a link opens: a test notice, or the notices that left in one message."""

    notices: list[Notice]
    shows_load: bool

    @property
    def by_participation(self) -> dict[int, Notice]:
        return {each.announcement.participation_id: each for each in self.notices if each.announcement}


def _seen(request: HttpRequest, participation_ids: Collection[int]) -> dict[int, int | None]:
    """The revision that the page showed of each site. Several come in one field, since a form's fields are limited."""
    listed = dict(pair.partition(":")[::2] for pair in request.POST.get("revisions", "").split())
    given = {
        pk: RevisionForm({"revision": listed.get(str(pk), request.POST.get("revision"))}) for pk in participation_ids
    }
    return {pk: form.cleaned_data["revision"] if form.is_valid() else 0 for pk, form in given.items()}


def _link(token: str) -> Link:
    """Whoever holds one of release 1's links was given one site's notice and none of its load, and gets no more."""
    lead_id = Token.MESSAGE.read(token)
    named = in_message(lead_id) if lead_id else Notice.objects.filter(pk=Token.ACKNOWLEDGE.read(token))
    since = clock.now() - LINKS_OUTLAST
    live = [
        each
        for each in answerable(named)
        if since < (each.announcement.matters_until if each.announcement else each.expires_at)
    ]
    return Link(live, bool(lead_id))


def _as_they_stand(participation_ids: Collection[int], *, with_load: bool) -> list[Item]:
    """However old the notice that led here."""
    latest = list(Announcement.objects.filter(~revised(), participation__in=participation_ids))
    stakes, now = stakes_of(latest), clock.now()
    items = (
        Item(
            Notice.Kind.ENDED if told.end <= now and not told.calls_off else told.change,
            told,
            stakes[told.pk] if with_load else stakes[told.pk].without_load(),
        )
        for told in latest
    )
    return sorted(items, key=lambda item: item.place)


@allow(Who.ANYONE)
@csrf_exempt  # The token is the credential, and the browser inside a mail app may keep no cookies.
def acknowledge(request: HttpRequest, token: str) -> HttpResponse:
    link = _link(token)
    if not link.notices:
        return render(request, "notices/dead_link.html", status=404)
    if not (sites := link.by_participation):
        if request.method != "POST":
            return render(request, "notices/confirm_test.html", {"notice": link.notices[0]})
        actions.acknowledge_notice(link.notices[0], now=clock.now())
        return redirect(request.path)

    def answer() -> HttpResponse:
        seen = _seen(request, [pk for pk in sites if request.POST.get("only") in (None, str(pk))])
        actions.acknowledge_notices({sites[pk]: revision for pk, revision in seen.items()}, now=clock.now())
        return redirect(request.path)

    return _page(request, list(sites), answer, with_load=link.shows_load, token=token)


@allow(Who.ANYONE)
def calendar_entry(request: HttpRequest, token: str) -> HttpResponse:
    if not (items := _as_they_stand(_link(token).by_participation, with_load=False)):
        return render(request, "notices/dead_link.html", status=404)
    url = public_url(reverse("notices:acknowledge", args=[token]))
    content = calendar(entry(item.told, item.stakes.site, url, item.stakes.controlled) for item in items)
    return download("event.ics", "text/calendar; method=PUBLISH; charset=utf-8", content)


@allow(Who.CUSTOMER)
def acknowledge_event(request: Request, participation_id: int) -> HttpResponse:
    part = visible(request, Participation.objects.all().only("pk"), participation_id)

    def answer() -> HttpResponse:
        actions.acknowledge_event(part, _seen(request, [part.pk])[part.pk], by=request.user, now=clock.now())
        back = request.POST.get("next", "")
        if back.startswith("/") and url_has_allowed_host_and_scheme(back, None) and back.isprintable():
            return done(request, "Thank you. We have recorded that you know about this event.", back)
        return redirect(request.path)

    return _page(request, [part.pk], answer, with_load=True)


def _card(item: Item) -> dict[str, Any]:
    told, stakes = item.told, item.stakes
    period = formats.period(told.start, told.end)
    return {
        "item": item,
        "instruction": wording.instruction(item.about, told, stakes.site, period, controlled=stakes.controlled),
        "at_stake": worded_line("notice/stakes.txt", stakes=stakes) if item.asks_a_cut else "",
        "voluntary": wording.voluntary_note(told) if item.asks_a_cut else "",
    }


def _page(
    request: HttpRequest,
    participation_ids: list[int],
    answer: Callable[[], HttpResponse],
    *,
    with_load: bool,
    **more: Any,
) -> HttpResponse:
    if request.method == "POST":
        try:
            return answer()
        except Refused as refusal:
            more["refusal"] = str(refusal)
    if not (items := _as_they_stand(participation_ids, with_load=with_load)):
        return redirect("events:participation", participation_ids[0])
    context = {
        "title": wording.headline(heading(items)),
        "cards": list(map(_card, items)),
        "revisions": " ".join(f"{item.told.participation_id}:{item.told.revision}" for item in items),
        "with_load": with_load,
        "unanswered": sum(item.wants_an_answer for item in items),
        "over": all(item.about == Notice.Kind.ENDED for item in items),
        "called_off": all(item.told.calls_off for item in items),
    }
    return render(request, "notices/acknowledge.html", context | more)
