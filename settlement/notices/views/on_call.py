from typing import Any

from django import forms
from django.core.exceptions import PermissionDenied
from django.http import HttpResponse
from django.views.decorators.http import require_POST

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import done, form_page, posted
from enrollment.customers.models import Contact, channels_set_up
from enrollment.customers.phones import readable_number
from settlement.notices.actions.on_call import go_off_call, go_on_call
from settlement.notices.models import OnCall, Page

MAY_BE_ON_CALL = (Who.DISPATCH, Who.PROGRAM, Who.ADMIN)


class OnCallForm(forms.Form):
    number = forms.CharField(
        label="Your mobile number",
        max_length=40,
        widget=forms.TelInput({"autocomplete": "tel"}),
        help_text="It gets a text and a call now, as a test.",
    )
    consent = forms.BooleanField(
        label="Send me automated alerts by text and voice, at any hour. How many depends on events. "
        "Message and data rates may apply. Reply HELP for help or STOP to end the texts.",
        error_messages={"required": "We need your agreement before we text or call you."},
    )


def _row(request: Request, on_call: OnCall) -> dict[str, Any]:
    latest = Page.objects.filter(address=on_call.number).order_by("-pk")[:2]
    return {
        "on_call": on_call,
        "number": readable_number(on_call.number),
        "problems": sorted({each.problem for each in latest} - {""}),
        "may_end": _may_end(request, on_call),
    }


def _may_end(request: Request, on_call: OnCall) -> bool:
    return on_call.user == request.user or Who.ADMIN.admits(request.user)


@allow(*MAY_BE_ON_CALL)
def on_call(request: Request) -> HttpResponse:
    def act(answers: dict[str, Any]) -> HttpResponse:
        go_on_call(answers["number"], by=request.user, now=clock.now())
        return done(request, "You are on call. Check that the test text and call reach you.", "notices:on_call")

    staff = list(OnCall.objects.active().select_related("user").order_by("since"))
    return form_page(
        request,
        OnCallForm(**posted(request)),
        act,
        template="notices/on_call.html",
        title="On call",
        lead="Alerts go to dispatchers by e-mail. Those on call also get a text and a call, in case e-mail has failed.",
        button="Change my number" if any(each.user == request.user for each in staff) else "Go on call",
        rows=[_row(request, each) for each in staff],
        set_up=Contact.Channel.TEXT in channels_set_up(),
    )


@allow(*MAY_BE_ON_CALL)
@require_POST
def off_call(request: Request) -> HttpResponse:
    given = request.POST.get("who", "")
    found = OnCall.objects.filter(pk=int(given) if given.isdecimal() and len(given) < 18 else 0).first()
    if found is None:
        return done(request, "That person is no longer on call.", "notices:on_call")
    if not _may_end(request, found):
        raise PermissionDenied("Only an administrator can take somebody else off call.")
    go_off_call(found.user, by=request.user, now=clock.now())
    return done(request, f"{found.user} is no longer on call.", "notices:on_call")
