"""The event screen. Opening it changes nothing, since mail scanners open links."""

from collections.abc import Callable, Collection
from datetime import datetime
from functools import wraps
from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.csrf import csrf_exempt

from enrollment.core import clock
from enrollment.core.access import Owned, Request, Who, allow
from enrollment.core.forms import show_refusal
from enrollment.core.limits import throttle
from enrollment.tariff.refusal import Refused
from settlement.events.models import Participation
from settlement.live.actions.cannot_cut import say_cannot_cut, withdraw_cannot_cut
from settlement.live.actions.load import type_load
from settlement.live.actions.plans import tick_step
from settlement.live.briefs import watched
from settlement.live.forms import CannotCutForm, LoadForm, TickForm
from settlement.live.views.drawing import Screen
from settlement.live.views.stamps import nothing_new
from settlement.live.views.visitors import LinkHolder, SignedIn, Visitor
from settlement.notices.views import acknowledging

FORMS = {"load": LoadForm, "cannot_cut": CannotCutForm, "tick": TickForm}


def _unless_nothing_is_new(view: Callable[..., HttpResponse]) -> Callable[..., HttpResponse]:
    @wraps(view)
    def answer(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        return nothing_new(request, clock.now()) or view(request, *args, **kwargs)

    return answer


@allow(Who.ANYONE)
@csrf_exempt  # The token is the credential, and the browser inside a mail app may keep no cookies.
@_unless_nothing_is_new
def notice_link(request: HttpRequest, token: str) -> HttpResponse:
    link = acknowledging.read_link(token)
    if not (link.opens_the_screen and (notices := link.by_participation)):
        if link.notices and "do" in request.POST:
            raise PermissionDenied("This link can only acknowledge. Use the link in the notice itself, or sign in.")
        return acknowledging.acknowledge(request, token)
    ids = _chosen(request, notices)
    back = request.path if len(ids) < len(notices) else ""
    return _serve(request, LinkHolder(token, notices), watched().filter(pk__in=ids), ids, back)


@allow(Who.CUSTOMER)
@_unless_nothing_is_new
def screen(request: Request, event_id: int) -> HttpResponse:
    """All of the user's sites in one event."""
    return _serve(request, SignedIn(request.user), watched().visible_to(request.user).filter(event=event_id))


@allow(Who.SIGNED_IN)
@_unless_nothing_is_new
def site_screen(request: Request, participation_id: int) -> HttpResponse:
    rows = watched().visible_to(request.user).filter(pk=participation_id)
    return _serve(request, SignedIn(request.user), rows, back=None)


def _chosen(request: HttpRequest, participation_ids: Collection[int]) -> list[int]:
    return [pk for pk in participation_ids if request.GET.get("site") in (None, str(pk))]


def _serve(
    request: HttpRequest,
    visitor: Visitor,
    rows: Owned[Participation],
    ids: Collection[int] = (),
    back: str | None = "",
) -> HttpResponse:
    """`ids` are those of the rows, where they are known. With `back` None, a customer's other sites are looked for."""
    now, context = clock.now(), dict[str, Any]()
    if request.method == "POST":
        if not (ids := ids or list(rows.values_list("pk", flat=True))):
            raise Http404
        context = _act(request, visitor, ids, now)
        if not context and "HX-Request" not in request.headers:
            return redirect(request.get_full_path() + ("#plan" if request.POST.get("do") == "tick" else ""))
    if not (parts := list(rows)):
        raise Http404
    drawn = Screen(request, visitor, parts, now)
    if "HX-Request" in request.headers:
        return drawn.changes()
    if back is None and visitor.user and not visitor.user.is_staff:
        others = Participation.objects.visible_to(visitor.user).filter(event=parts[0].event_id).exclude(pk=parts[0].pk)
        back = reverse("live:screen", args=[parts[0].event_id]) if others.exists() else ""
    forms = {"load_form": LoadForm(), "cannot_cut_form": CannotCutForm()}
    return render(request, "live/screen.html", drawn.whole() | forms | context | {"all_sites": back})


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
