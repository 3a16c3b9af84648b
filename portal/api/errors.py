"""Every error has one shape: a code, a message, and details that name the fields."""

from http import HTTPStatus
from typing import Any

from django.core.exceptions import RequestDataTooBig
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views import defaults
from django.views.decorators.csrf import csrf_exempt
from rest_framework import serializers
from rest_framework.exceptions import ValidationError
from rest_framework.response import Response
from rest_framework.views import exception_handler

from enrollment.core.access import Who, allow
from enrollment.core.bodies import MOST_FAULTS, faults, in_words
from enrollment.core.files import Unavailable
from enrollment.core.limits import TooMany
from enrollment.tariff.refusal import Refused
from settlement.notices.openadr.problems import Problem

CODES = {400: "invalid", 401: "unauthenticated", 409: "refused", 413: "too_large", 429: "rate_limited"}


class DetailSerializer(serializers.Serializer):
    field = serializers.CharField(allow_null=True)
    message = serializers.CharField()


class ErrorSerializer(serializers.Serializer):
    code = serializers.CharField()
    message = serializers.CharField()
    details = DetailSerializer(many=True)


def _body(status: int, details: list[tuple[str | None, str]]) -> dict[str, Any]:
    return {
        "code": CODES.get(status, HTTPStatus(status).name.lower()),
        "message": in_words(details),
        "details": [{"field": field, "message": message} for field, message in details],
    }


def reply(status: int, message: str) -> JsonResponse:
    return JsonResponse(_body(status, [(None, message)]), status=status)


def handle(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, Refused):
        status = 429 if isinstance(error, TooMany) else 503 if isinstance(error, Unavailable) else 409
        headers = {} if status == 409 else {"Retry-After": "60"}
        details = [(error.field or None, reason) for reason in error.reasons[:MOST_FAULTS]]
        return Response(_body(status, details), status=status, headers=headers)
    if isinstance(error, RequestDataTooBig):
        return Response(_body(413, [(None, "A JSON body may have 2.5 MB. Send less, or send a file.")]), status=413)
    if response := exception_handler(error, context):
        errors = response.data if isinstance(error, ValidationError) else response.data["detail"]
        response.data = _body(response.status_code, faults(errors))
    return response


@csrf_exempt
@allow(Who.ANYONE)
def no_such_route(request: HttpRequest) -> JsonResponse:
    return reply(404, "There is no such route. Routes end with a slash.")


def server_error(request: HttpRequest) -> HttpResponse:
    if request.path.startswith("/openadr3/"):
        return Problem(500, "Something went wrong on our side. Try again.").response()
    if not request.path.startswith("/api/"):
        return defaults.server_error(request)
    return reply(500, "Something went wrong on our side. Try again.")
