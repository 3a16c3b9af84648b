"""Opening a link changes nothing, since mail scanners open links. Only the button acknowledges."""

from collections.abc import Callable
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
from enrollment.tariff.calendar import DAY
from enrollment.tariff.refusal import Refused
from settlement.events.models import Participation
from settlement.notices import wording
from settlement.notices.actions import acknowledging as actions
from settlement.notices.addressing import still_a_contact
from settlement.notices.calendars import calendar, entry
from settlement.notices.models import Notice
from settlement.notices.queries import latest_announcement
from settlement.notices.tokens import Token

LINKS_OUTLAST = DAY * 7


class RevisionForm(forms.Form):
    revision = forms.IntegerField(required=False, widget=forms.HiddenInput)


def _seen(request: HttpRequest) -> int | None:
    form = RevisionForm(request.POST)
    return form.cleaned_data["revision"] if form.is_valid() else 0


def _linked_notice(token: str) -> Notice | None:
    notices = Notice.objects.select_related("contact", "announcement").annotate(is_a_contact=still_a_contact())
    notice = notices.filter(pk=Token.MESSAGE.read(token) or Token.ACKNOWLEDGE.read(token)).first()
    if notice and (notice.is_a_contact or not notice.announcement):
        until = notice.announcement.matters_until if notice.announcement else notice.expires_at
        return notice if clock.now() < until + LINKS_OUTLAST else None
    return None


@allow(Who.ANYONE)
@csrf_exempt  # The token is the credential, and the browser inside a mail app may keep no cookies.
def acknowledge(request: HttpRequest, token: str) -> HttpResponse:
    if not (notice := _linked_notice(token)):
        return render(request, "notices/dead_link.html", status=404)

    def answer() -> HttpResponse:
        actions.acknowledge_notice(notice, _seen(request), now=clock.now())
        return redirect(request.path)

    if notice.announcement:
        return _page(request, notice.announcement.participation_id, answer, token=token)
    return answer() if request.method == "POST" else render(request, "notices/confirm_test.html", {"notice": notice})


@allow(Who.ANYONE)
def calendar_entry(request: HttpRequest, token: str) -> HttpResponse:
    notice = _linked_notice(token)
    if not (notice and notice.announcement and (told := latest_announcement(notice.announcement.participation_id))):
        return render(request, "notices/dead_link.html", status=404)
    content = calendar([entry(told, told.participation.site.name, wording.link(notice))])
    return download("event.ics", "text/calendar; charset=utf-8", content)


@allow(Who.CUSTOMER)
def acknowledge_event(request: Request, participation_id: int) -> HttpResponse:
    part = visible(request, Participation.objects.all().only("pk"), participation_id)

    def answer() -> HttpResponse:
        actions.acknowledge_event(part, _seen(request), by=request.user, now=clock.now())
        back = request.POST.get("next", "")
        if back.startswith("/") and url_has_allowed_host_and_scheme(back, None) and back.isprintable():
            return done(request, "Thank you. We have recorded that you know about this event.", back)
        return redirect(request.path)

    return _page(request, part.pk, answer)


def _page(request: HttpRequest, participation_id: int, answer: Callable[[], HttpResponse], **more: Any) -> HttpResponse:
    """The event as it stands now, however old the notice that led here."""
    if request.method == "POST":
        try:
            return answer()
        except Refused as refusal:
            more["refusal"] = str(refusal)
    if not (told := latest_announcement(participation_id)):
        return redirect("events:participation", participation_id)
    over = told.end <= clock.now() and not told.calls_off
    about = Notice.Kind.ENDED if over else told.change
    site = told.participation.site
    context = {
        "told": told,
        "site": site,
        "over": over,
        "title": wording.headline(about),
        "instruction": wording.instruction(about, told, site.name, formats.period(told.start, told.end)),
        "voluntary": wording.voluntary_note(told),
    }
    return render(request, "notices/acknowledge.html", context | more)
