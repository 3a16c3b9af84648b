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
from settlement.notices.actions.acknowledging import acknowledge_notices
from settlement.notices.actions.replies import answer_reply, help_text
from settlement.notices.actions.reports import record_report, record_start, record_stop
from settlement.notices.addressing import answerable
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
HELP_WORDS = {"HELP", "INFO"}
SHORTEST_MESSAGE_SECONDS, USUAL_GREETING_SECONDS = 10, 5


def callback(view: Callable[[HttpRequest], object]) -> View:
    @wraps(view)
    def checked(request: HttpRequest) -> HttpResponse:
        if not signed_by_twilio(request):
            return HttpResponseForbidden("The signature does not match.", content_type="text/plain")
        return HttpResponse(str(view(request) or MessagingResponse()), content_type="text/xml")

    return allow(Who.ANYONE)(csrf_exempt(require_POST(checked)))


def _whole(given: str) -> int:
    return int(given) if given.isdecimal() and len(given) < 18 else 0


def _attempt_id(request: HttpRequest) -> int:
    return _whole(request.GET.get("attempt", ""))


def _cut_short(request: HttpRequest) -> bool:
    """Twilio calls any answered call completed. The message starts once it knows who answered, or at the beep."""
    said = request.POST
    if said.get("CallStatus") != "completed" or "CallDuration" not in said:
        return False
    greeting = USUAL_GREETING_SECONDS if said.get("AnsweredBy", "").startswith("machine") else 0
    before = _whole(said.get("MachineDetectionDuration", "")) // 1000 or greeting
    return _whole(said["CallDuration"]) - before < (_whole(request.GET.get("seconds", "")) or SHORTEST_MESSAGE_SECONDS)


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
    elif _cut_short(request):
        report, detail = Report.UNANSWERED, f"The call ended after {said['CallDuration']} s, before its message did."
    elif answered_by.startswith("machine"):
        detail = "A message was left on voicemail."
    record_report(_attempt_id(request), report, detail, cause=cause, now=clock.now())


@callback
def key(request: HttpRequest) -> VoiceResponse:
    """Any key will do: whoever pressed one was listening."""
    reply, attempt_id, now = VoiceResponse(), _attempt_id(request), clock.now()
    if request.POST.get("Digits") or request.POST.get("FinishedOnKey"):
        record_report(attempt_id, Report.DELIVERED, "A key was pressed.", now=now)
        called_about = Notice.objects.filter(pk__in=Attempt.objects.of_message(attempt_id).values("notice"))
        if notices := list(answerable(called_about)):
            acknowledge_notices(dict.fromkeys(notices), now=now)
            reply.say("Thank you. Your answer is recorded. Goodbye.")
    return reply


@callback
def inbound(request: HttpRequest) -> MessagingResponse:
    """Twilio answers STOP and START itself. It has answered HELP too if it names an `OptOutType`."""
    reply, answer, now = MessagingResponse(), "", clock.now()
    number, words, handled = (request.POST.get(name, "") for name in ("From", "Body", "OptOutType"))
    word = (handled or words).strip().rstrip(".!?").upper()
    if word in STOP_WORDS:
        record_stop(number, now=now)
    elif word in START_WORDS:
        record_start(number, now=now)
        # Many who send YES mean to acknowledge.
        answer = answer_reply(number, "", now=now) if words.strip().upper().startswith("YES") else ""
    elif word in HELP_WORDS:
        answer = "" if handled else help_text()
    else:
        answer = answer_reply(number, words, now=now)
    if answer:
        reply.message(answer)
    return reply
