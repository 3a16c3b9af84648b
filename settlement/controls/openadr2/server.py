"""The one route: who is speaking, which message it is, and its reply."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, NamedTuple

from django.core.exceptions import RequestDataTooBig
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.views.decorators.csrf import csrf_exempt

from enrollment.core import clock
from enrollment.core.access import Who, allow
from enrollment.core.limits import TooMany, throttle
from enrollment.tariff.refusal import Refused
from settlement.controls.openadr2 import events, opts, registration, reports
from settlement.controls.openadr2.messages import LONGEST_ID, Code, Fault, Node, Reply, read
from settlement.notices.openadr import oauth
from settlement.notices.openadr.actions import note_heard_from
from settlement.notices.openadr.models import Credential

LARGEST_BODY = 1_000_000
HEADERS = {
    401: {"WWW-Authenticate": 'Basic realm="OpenADR", Bearer'},
    405: {"Allow": "POST"},
    429: {"Retry-After": "60"},
}


class Operation(NamedTuple):
    """`answer` takes the credentials while registering, and otherwise the device. `inside` is the fields' wrapper."""

    answer: Callable[[Any, Node, datetime], Reply]
    fault_as: str = "oadrResponse"
    inside: str = ""


REGISTRATION = "EiRegisterParty"
SERVICES = {
    REGISTRATION: {
        "oadrQueryRegistration": Operation(registration.query, "oadrCreatedPartyRegistration"),
        "oadrCreatePartyRegistration": Operation(registration.create, "oadrCreatedPartyRegistration"),
        "oadrCancelPartyRegistration": Operation(registration.cancel, "oadrCanceledPartyRegistration"),
    },
    "OadrPoll": {"oadrPoll": Operation(events.poll)},
    "EiEvent": {
        "oadrRequestEvent": Operation(events.request, "oadrDistributeEvent", "eiRequestEvent"),
        "oadrCreatedEvent": Operation(opts.created_event, inside="eiCreatedEvent"),
    },
    "EiOpt": {
        "oadrCreateOpt": Operation(opts.create, "oadrCreatedOpt"),
        "oadrCancelOpt": Operation(opts.cancel, "oadrCanceledOpt"),
    },
    "EiReport": {
        "oadrRegisterReport": Operation(reports.register, "oadrRegisteredReport"),
        "oadrCreatedReport": Operation(reports.created),
        "oadrUpdateReport": Operation(reports.update, "oadrUpdatedReport"),
    },
}


def _client(request: HttpRequest) -> Credential:
    if not (client := oauth.certified(request) or oauth.basic(request) or oauth.bearer(request)):
        advice = "Send the client id and secret as Basic authentication, or use a registered certificate."
        raise Fault(Code.NOT_REGISTERED, advice, 401)
    try:
        throttle("messages", client.pk, limit=1200, seconds=60)
    except TooMany as refusal:
        raise Fault(Code.NOT_ALLOWED, str(refusal), 429) from None
    return client


def _message(request: HttpRequest) -> Node:
    if request.method != "POST":
        raise Fault(Code.NOT_ALLOWED, "Send each message by POST.", 405)
    try:
        if len(request.body) <= LARGEST_BODY:
            return read(request.body)
    except RequestDataTooBig:
        pass
    raise Fault(Code.NOT_ALLOWED, f"A message may have {LARGEST_BODY:,} bytes.", 413)


@transaction.atomic
def _answer(client: Credential, service: str, operation: Operation, message: Node, now: datetime) -> Reply:
    """One client's messages are taken one at a time. A fault undoes all that its message did."""
    Credential.objects.select_for_update(no_key=True).get(pk=client.pk)
    if service == REGISTRATION:
        return operation.answer(client, message, now)
    # Some messages may leave the venID out, which is clear enough from a client with one device.
    devices = client.devices.filter(ven_id=ven_id) if (ven_id := message.id("venID")) else client.devices.all()
    if len(found := list(devices[:2])) != 1:
        raise Fault(Code.NOT_REGISTERED, "This venID is not registered. Send oadrCreatePartyRegistration.")
    try:
        return operation.answer(found[0], message, now)
    except Refused as refusal:
        raise Fault(Code.NOT_ALLOWED, str(refusal)) from None


@csrf_exempt
@allow(Who.ANYONE)
def endpoint(request: HttpRequest, service: str) -> HttpResponse:
    now, fault_as, echoed, status = clock.now(), "oadrResponse", {}, 200
    try:
        client = _client(request)
        note_heard_from(client, now=now)
        if service not in SERVICES:
            raise Fault(Code.NOT_RECOGNIZED, f"The services are {', '.join(SERVICES)}.", 404)
        message = _message(request)
        if not (operation := SERVICES[service].get(message.name)):
            raise Fault(Code.NOT_RECOGNIZED, f"{service} takes {', '.join(SERVICES[service])}.")
        fault_as = operation.fault_as
        message = next(iter(message.all(operation.inside)), message) if operation.inside else message
        fields = {"request_id": "requestID", "ven_id": "venID", "opt_id": "optID"}
        echoed = {name: message.text(path)[:LONGEST_ID] for name, path in fields.items()}
        reply = _answer(client, service, operation, message, now)
    except Fault as fault:
        reply, status = (
            Reply(fault_as, {"code": fault.code.value, "description": str(fault), "asked": True}),
            fault.status,
        )
    return HttpResponse(reply.xml(**echoed), "application/xml", status, headers=HEADERS.get(status))
