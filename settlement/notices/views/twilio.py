"""Twilio's callbacks. Nothing is believed without its signature."""

from collections.abc import Callable
from functools import wraps

from django.http import HttpRequest, HttpResponse, HttpResponseForbidden
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_POST
from twilio.twiml.messaging_response import MessagingResponse
from twilio.twiml.voice_response import VoiceResponse

from enrollment.core import clock
from enrollment.core.access import View, Who, allow
from settlement.notices.actions.acknowledging import acknowledge_notice
from settlement.notices.actions.reports import record_report, record_start, record_stop
from settlement.notices.models import Attempt, Notice
from settlement.notices.refusals import twilio_refusal
from settlement.notices.twilio_api import signed_by_twilio

Report = Attempt.Report
REPORTS = {
    "delivered": (Report.DELIVERED, ""),
    "read": (Report.DELIVERED, ""),
    "completed": (Report.DELIVERED, "The call was answered."),
    "busy": (Report.UNANSWERED, "The line was busy."),
    "no-answer": (Report.UNANSWERED, "Nobody answered."),
    "undelivered": (Report.UNDELIVERED, "The carrier did not deliver it."),
    "failed": (Report.UNDELIVERED, "Twilio could not put it through."),
    "canceled": (Report.UNDELIVERED, "It was cancelled at Twilio."),
}
STOP_WORDS = {"STOP", "STOPALL", "UNSUBSCRIBE", "CANCEL", "END", "QUIT", "REVOKE", "OPTOUT"}
START_WORDS = {"START", "YES", "UNSTOP"}


def callback(view: Callable[[HttpRequest], object]) -> View:
    @wraps(view)
    def checked(request: HttpRequest) -> HttpResponse:
        if not signed_by_twilio(request):
            return HttpResponseForbidden("The signature does not match.", content_type="text/plain")
        return HttpResponse(str(view(request) or MessagingResponse()), content_type="text/xml")

    return allow(Who.ANYONE)(csrf_exempt(require_POST(checked)))


def _attempt_id(request: HttpRequest) -> int:
    given = request.GET.get("attempt", "")
    return int(given) if given.isdecimal() and len(given) < 18 else 0


@callback
def status(request: HttpRequest) -> None:
    said = request.POST
    report, detail = REPORTS.get(said.get("MessageStatus") or said.get("CallStatus", ""), (None, ""))
    code, answered_by = said.get("ErrorCode", ""), said.get("AnsweredBy", "")
    cause = None
    if report == Report.UNDELIVERED and code:
        cause, detail = twilio_refusal(code, f"{detail} Error {code}.")
    elif answered_by == "fax":
        report, detail = Report.UNANSWERED, "A fax machine answered."
    elif answered_by.startswith("machine"):
        detail = "A message was left on voicemail."
    record_report(_attempt_id(request), report, detail, cause=cause, now=clock.now())


@callback
def key(request: HttpRequest) -> VoiceResponse:
    """Any key will do: whoever pressed one was listening."""
    reply = VoiceResponse()
    notice = Notice.objects.filter(attempts=_attempt_id(request)).first()
    if notice and request.POST.get("Digits"):
        acknowledge_notice(notice, now=clock.now())
        reply.say("Thank you. Your answer is recorded. Goodbye.")
    return reply


@callback
def inbound(request: HttpRequest) -> None:
    """Twilio answers STOP and START itself."""
    word = (request.POST.get("OptOutType") or request.POST.get("Body", "")).strip().rstrip(".!").upper()
    if word in STOP_WORDS:
        record_stop(request.POST.get("From", ""), now=clock.now())
    elif word in START_WORDS:
        record_start(request.POST.get("From", ""), now=clock.now())
