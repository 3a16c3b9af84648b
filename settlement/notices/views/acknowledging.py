"""Opening a link changes nothing, since mail scanners open links. Only a button acknowledges."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.csrf import csrf_exempt

from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.forms import done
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
from settlement.notices.messages import Item, as_it_stands, calendar_link
from settlement.notices.models import Notice
from settlement.notices.stakes import stakes_of
from settlement.notices.tokens import Token

LINKS_OUTLAST = DAY * 7


class RevisionForm(forms.Form):
    revision = forms.IntegerField(required=False, widget=forms.HiddenInput)


@dataclass(frozen=True)
class Link:
    """What a link names: a test notice, or the notices that left in one message."""

    notices: list[Notice]
    opens_the_screen: bool

    @property
    def by_participation(self) -> dict[int, Notice]:
        return {each.announcement.participation_id: each for each in self.notices if each.announcement}


def revisions_seen(request: HttpRequest, participation_ids: Collection[int]) -> dict[int, int | None]:
    """The revision that the page showed of each site answered for. Several share a field, since fields are limited."""
    listed = dict(pair.partition(":")[::2] for pair in request.POST.get("revisions", "").split())
    given = {
        pk: RevisionForm({"revision": listed.get(str(pk), request.POST.get("revision"))})
        for pk in participation_ids
        if request.POST.get("only") in (None, str(pk)) and (not listed or str(pk) in listed)
    }
    return {pk: form.cleaned_data["revision"] if form.is_valid() else 0 for pk, form in given.items()}


def read_link(token: str) -> Link:
    """One of release 1's links, or a calendar entry's, gives one site's notice, none of its load, and no more."""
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
        as_it_stands(told, stakes[told.pk] if with_load else stakes[told.pk].without_load(), now) for told in latest
    )
    return sorted(items, key=lambda item: item.place)


@allow(Who.ANYONE)
@csrf_exempt  # The token is the credential, and the browser inside a mail app may keep no cookies.
def acknowledge(request: HttpRequest, token: str) -> HttpResponse:
    """The page of any link that does not open the event screen."""
    if not (notices := read_link(token).notices):
        return render(request, "notices/dead_link.html", status=404)
    if not (told := notices[0].announcement):
        if request.method != "POST":
            return render(request, "notices/confirm_test.html", {"notice": notices[0]})
        actions.acknowledge_notice(notices[0], now=clock.now())
        return redirect(request.path)

    def answer() -> HttpResponse:
        for revision in revisions_seen(request, [told.participation_id]).values():
            actions.acknowledge_notice(notices[0], revision, now=clock.now())
        return redirect(request.path)

    return _page(request, told.participation_id, answer, with_load=False, token=token)


@allow(Who.ANYONE)
def calendar_entry(request: HttpRequest, token: str) -> HttpResponse:
    notices = read_link(token).by_participation
    if not (items := _as_they_stand(notices, with_load=False)):
        return render(request, "notices/dead_link.html", status=404)
    content = calendar(
        entry(item.told, item.stakes.site, calendar_link(notices[item.told.participation_id]), item.stakes.controlled)
        for item in items
    )
    return download("event.ics", "text/calendar; method=PUBLISH; charset=utf-8", content)


@allow(Who.CUSTOMER)
def acknowledge_event(request: Request, participation_id: int) -> HttpResponse:
    part = visible(request, Participation.objects.all().only("pk"), participation_id)

    def answer() -> HttpResponse:
        for revision in revisions_seen(request, [part.pk]).values():
            actions.acknowledge_event(part, revision, by=request.user, now=clock.now())
        back = request.POST.get("next", "")
        if back.startswith("/") and url_has_allowed_host_and_scheme(back, None) and back.isprintable():
            return done(request, "Thank you. We have recorded that you know about this event.", back)
        return redirect(request.path)

    return _page(request, part.pk, answer, with_load=True)


def in_words(item: Item) -> dict[str, Any]:
    told, stakes = item.told, item.stakes
    period = formats.period(told.start, told.end)
    return {
        "item": item,
        "instruction": wording.instruction(item.about, told, stakes.site, period, controlled=stakes.controlled),
        "at_stake": worded_line("notice/stakes.txt", stakes=stakes) if item.asks_a_cut else "",
        "voluntary": wording.voluntary_note(told) if item.asks_a_cut else "",
    }


def _page(
    request: HttpRequest, participation_id: int, answer: Callable[[], HttpResponse], *, with_load: bool, **more: Any
) -> HttpResponse:
    if request.method == "POST":
        try:
            return answer()
        except Refused as refusal:
            more["refusal"] = str(refusal)
    if not (items := _as_they_stand([participation_id], with_load=with_load)):
        return redirect("events:participation", participation_id)
    item = items[0]
    context = {"title": wording.headline(item.about), "told": item.told, "stakes": item.stakes, "with_load": with_load}
    return render(request, "notices/acknowledge.html", context | in_words(item) | more)
