"""The event screen. Opening it changes nothing, since mail scanners open links."""

from collections.abc import Collection
from datetime import datetime
from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.views.decorators.csrf import csrf_exempt

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import show_refusal
from enrollment.core.limits import throttle
from enrollment.tariff.refusal import Refused
from settlement.events.models import Participation
from settlement.live.actions.cannot_cut import say_cannot_cut, withdraw_cannot_cut
from settlement.live.actions.load import type_load
from settlement.live.actions.plans import tick_step
from settlement.live.forms import CannotCutForm, LoadForm, TickForm
from settlement.live.views.drawing import Screen
from settlement.live.views.polls import Poll, remember
from settlement.live.views.visitors import LinkHolder, SignedIn, Visitor
from settlement.live.watches import fresh_watches, watches_of
from settlement.notices.views import acknowledging

FORMS = {"load": LoadForm, "cannot_cut": CannotCutForm, "tick": TickForm}


@allow(Who.ANYONE)
@csrf_exempt  # The token is the credential, and the browser inside a mail app may keep no cookies.
def notice_link(request: HttpRequest, token: str) -> HttpResponseBase:
    poll = Poll(request, clock.now())
    if answer := poll.nothing_new():
        return answer
    link = acknowledging.read_link(token)
    if not (link.opens_the_screen and (notices := link.by_participation)):
        if link.notices and "do" in request.POST:
            raise PermissionDenied("This link can only acknowledge. Use the link in the notice itself, or sign in.")
        return acknowledging.acknowledge(request, token)
    ids = [pk for pk in notices if request.GET.get("site") in (None, str(pk))]
    return _serve(poll, LinkHolder(token, notices), ids)


@allow(Who.CUSTOMER)
def screen(request: Request, event_id: int) -> HttpResponse:
    """All of the user's sites in one event."""
    return _signed_in(request, event=event_id)


@allow(Who.SIGNED_IN)
def site_screen(request: Request, participation_id: int) -> HttpResponse:
    return _signed_in(request, pk=participation_id)


def _signed_in(request: Request, **which: int) -> HttpResponse:
    poll = Poll(request, clock.now())
    if answer := poll.nothing_new():
        return answer
    ids = Participation.objects.visible_to(request.user).filter(**which).order_by().values_list("pk", flat=True)
    return _serve(poll, SignedIn(request.user), list(ids))


def _serve(poll: Poll, visitor: Visitor, ids: list[int]) -> HttpResponse:
    """`ids` are the participations asked for that the visitor may see."""
    if not ids:
        raise Http404
    request, now, priced = poll.request, poll.now, visitor.user is not None
    refused = _act(request, visitor, ids, now) if request.method == "POST" else {}
    if request.method == "POST" and not (refused or poll.is_open):
        return redirect(request.get_full_path() + ("#plan" if request.POST.get("do") == "tick" else ""))
    watches = (
        watches_of(poll.pulses(ids), now, priced=priced) if poll.is_open else fresh_watches(ids, now, priced=priced)
    )
    remember([watch.pulse for watch in watches])
    drawn = Screen(request, visitor, watches, now)
    if poll.is_open:
        return drawn.changes(poll.seen)
    forms = {"load_form": LoadForm(), "cannot_cut_form": CannotCutForm()}
    all_sites = visitor.list_beside(watches[0].part) if len(watches) == 1 else ""
    return render(request, "live/screen.html", drawn.whole() | forms | refused | {"all_sites": all_sites})


def _act(request: HttpRequest, visitor: Visitor, ids: Collection[int], now: datetime) -> dict[str, Any]:
    """Do what was posted. Gives what the page must show of a refusal, and nothing if all went well."""
    do = request.POST.get("do", "")
    form = FORMS[do](request.POST) if do in FORMS else None
    try:
        if not do:
            if visitor.may_acknowledge and (visitor.token or {"revision", "revisions"} & set(request.POST)):
                visitor.acknowledge(request, ids, now)
        elif form is None or form.is_valid():
            _change(do, form.cleaned_data if form else {}, visitor, _named(request, ids), now)
    except Refused as refusal:
        if not (form and refusal.field):
            return {"refusal": str(refusal)}
        show_refusal(form, refusal)
    return {f"{do}_form": form} if form and form.errors else {}


def _named(request: HttpRequest, ids: Collection[int]) -> Participation:
    if not (named := [pk for pk in ids if request.POST.get("only") in (None, str(pk))]):
        raise Http404
    if len(named) > 1:
        raise Refused("Open one site first.")
    return Participation.objects.select_related("site").defer("measurement").get(pk=named[0])


def _change(do: str, answers: dict[str, Any], visitor: Visitor, part: Participation, now: datetime) -> None:
    if not visitor.may_act(part):
        raise PermissionDenied("Only a manager of this site can do that.")
    who = part.pk, visitor.token or visitor.user
    throttle("changes", who, limit=60, seconds=60)
    if do == "tick":
        tick_step(part, answers["step"], done=answers["done"], now=now)
    elif do == "load":
        type_load(part, answers["kw"], now=now)
    elif do in ("cannot_cut", "can_cut"):
        throttle("changes of mind", who, limit=20, seconds=3600)  # Each is a line in the site's history.
        if do == "can_cut":
            withdraw_cannot_cut(part, who=visitor.name(part), by=visitor.user, now=now)
        else:
            say_cannot_cut(part, **answers, who=visitor.name(part), by=visitor.user, now=now)
    else:
        raise Refused("The screen cannot do that.")
