"""The OpenADR 3.1 routes. A client reads its own sites' programs and events, and writes its own VENs and reports."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.core.exceptions import RequestDataTooBig
from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.urls import resolve
from django.views.decorators.csrf import csrf_exempt
from rest_framework.serializers import Serializer

from enrollment.agreements.models import Agreement, ProgramYear
from enrollment.core import clock
from enrollment.core.access import Who, allow
from enrollment.core.bodies import faults, in_words, read_json, too_large
from enrollment.core.limits import TooMany, throttle
from enrollment.customers.models import Site
from enrollment.tariff.refusal import Refused
from settlement.controls.usage import take_report
from settlement.events.models import Participation
from settlement.notices.openadr import objects, schemas
from settlement.notices.openadr.actions import note_heard_from
from settlement.notices.openadr.models import Credential, Report, Ven
from settlement.notices.openadr.oauth import bearer
from settlement.notices.openadr.problems import Problem, not_offered

MOST_VENS = 100
NOT_KEPT = ("subscriptions", "resources")


def _enrolled(sites: QuerySet[Site]) -> QuerySet[Any]:
    return Agreement.objects.filter(site__in=sites, status=Agreement.Status.ACCEPTED).values("program_year")


def _programs(client: Credential) -> QuerySet[ProgramYear]:
    return ProgramYear.objects.filter(pk__in=_enrolled(client.own_sites()))


def _events(client: Credential) -> QuerySet[Participation]:
    """Latest first, so that a client that reads one page has the coming events. A cancelled one disappears."""
    return Participation.objects.filter(site__in=client.own_sites()).counted().select_related("event", "site")


def _place_ven(ven: Ven) -> None:
    others = ven.credential.vens.exclude(pk=ven.pk)
    if others.filter(content__venName=ven.content["venName"]).exists():
        raise Problem(409, "You already have a VEN of that name.")
    if others.count() >= MOST_VENS:
        raise Problem(400, f"One client may have {MOST_VENS} VENs.")


def _place_report(report: Report) -> None:
    if not (part := _events(report.credential).filter(pk=report.content["eventID"]).first()):
        raise Problem(400, "eventID: There is no such event.")
    report.participation = part


@dataclass(frozen=True)
class Collection:
    """`filters` maps a query parameter to a lookup. A collection with a `request` can be written to."""

    rows: Callable[[Credential], QuerySet[Any]]
    show: Callable[[Any], objects.Object]
    filters: dict[str, str]
    request: type[Serializer] | None = None
    place: Callable[[Any], None] = lambda row: None


COLLECTIONS = {
    "programs": Collection(_programs, objects.program, {}),
    "events": Collection(_events, objects.event, {"programID": "event__program_year"}),
    "vens": Collection(
        lambda client: client.vens.all(), objects.ven, {"venName": "content__venName"}, schemas.VenRequest, _place_ven
    ),
    "reports": Collection(
        lambda client: client.reports.select_related("participation__event"),
        objects.report,
        {
            "programID": "participation__event__program_year",
            "eventID": "participation",
            "clientName": "content__clientName",
        },
        schemas.ReportRequest,
        _place_report,
    ),
}


def _checked(serializer: type[Serializer], data: Any) -> dict[str, Any]:
    checked = serializer(data=data)
    if not checked.is_valid():
        raise Problem(400, in_words(faults(checked.errors)))
    return checked.validated_data


def _body(request: HttpRequest) -> Any:
    """Null fields are dropped."""
    try:
        return read_json(request.body, object_hook=lambda fields: {k: v for k, v in fields.items() if v is not None})
    except RequestDataTooBig:
        raise Problem(400, too_large()) from None
    except Refused as refusal:
        raise Problem(400, in_words([(refusal.field, str(refusal))])) from None


def _targeted(rows: QuerySet[Any], sites: QuerySet[Site]) -> QuerySet[Any]:
    """The only targets are the account numbers of a client's own sites. Reports take no such filter."""
    if rows.model is ProgramYear:
        return rows.filter(pk__in=_enrolled(sites))
    if rows.model is Participation:
        return rows.filter(site__in=sites)
    return rows.none() if rows.model is Ven else rows


def _list(collection: Collection, client: Credential, request: HttpRequest, now: datetime) -> list[objects.Object]:
    query, rows = _checked(schemas.Query, request.GET), collection.rows(client)
    for parameter, lookup in collection.filters.items():
        if value := query.get(parameter):
            unknown_id = parameter.endswith("ID") and not re.fullmatch(schemas.ID, value)
            rows = rows.none() if unknown_id else rows.filter(**{lookup: value})
    if targets := {each for given in query.get("targets", ()) for each in given.split(",") if each}:
        rows = _targeted(rows, client.own_sites().filter(account_number__in=targets))
    if query["active"] and rows.model is Participation:
        rows = rows.filter(end__gt=now)
    return [collection.show(row) for row in rows[query["skip"] : query["skip"] + query["limit"]]]


@transaction.atomic
def _store(collection: Collection, row: Ven | Report, request: HttpRequest, now: datetime) -> objects.Object:
    assert collection.request
    Credential.objects.select_for_update(no_key=True).get(pk=row.credential_id)
    row.content, row.modified_at = _checked(collection.request, _body(request)), now
    collection.place(row)
    row.save()
    if isinstance(row, Report):
        take_report(row, now)
    return collection.show(row)


def _without_rows(request: HttpRequest, name: str, object_id: str | None) -> Any:
    """The standard wants WEBHOOK to be true, but a client that believed it would wait for events that never come."""
    if object_id is not None or name not in ("notifiers", *NOT_KEPT):
        raise Problem(404, f"There is no such path or object. This server has {', '.join(COLLECTIONS)}.")
    if request.method == "GET":
        return {"WEBHOOK": False} if name == "notifiers" else []
    if name in NOT_KEPT:
        raise Problem(403, f"This server keeps no {name}. Poll events.")
    raise not_offered(request.method, "GET")


def _answer(request: HttpRequest, name: str, object_id: str | None) -> tuple[int, Any]:
    client, now = bearer(request), clock.now()
    if client is None:
        detail = "Send a bearer token from auth/token. It may have expired, or been revoked."
        raise Problem(401, detail, {"WWW-Authenticate": "Bearer"})
    note_heard_from(client, now=now)
    if (collection := COLLECTIONS.get(name)) is None:
        return 200, _without_rows(request, name, object_id)
    if request.method != "GET":
        if not collection.request:
            raise Problem(403, f"A client may only read {name}.")
        throttle("changes", client.pk, limit=120, seconds=60)
    rows = collection.rows(client)
    if object_id is None:
        if request.method == "GET":
            return 200, _list(collection, client, request, now)
        if request.method == "POST":
            return 201, _store(collection, rows.model(credential=client, created_at=now), request, now)
    elif not (row := re.fullmatch(schemas.ID, object_id) and rows.filter(pk=object_id).first()):
        raise Problem(404, "There is no such object. A cancelled event disappears.")
    elif request.method == "PUT":
        return 200, _store(collection, row, request, now)
    elif request.method in ("GET", "DELETE"):
        shown = collection.show(row)
        if request.method == "DELETE":
            row.delete()
        return 200, shown
    raise not_offered(request.method, "GET, POST" if object_id is None else "GET, PUT, DELETE")


@csrf_exempt
@allow(Who.ANYONE)
def endpoint(request: HttpRequest, collection: str, key: str | None = None) -> JsonResponse:
    try:
        status, content = _answer(request, collection, key)
        return JsonResponse(content, status=status, safe=False)
    except TooMany as refusal:
        return Problem(429, str(refusal), {"Retry-After": "60"}).response()
    except Problem as problem:
        return problem.response()


@csrf_exempt
@allow(Who.ANYONE)
def other_path(request: HttpRequest) -> HttpResponse:
    """Clients join paths to the base URL with a slash too many, or end them with one."""
    below = filter(None, request.path_info.split("/")[2:])
    match = resolve(f"/openadr3/{'/'.join(below)}")
    if match.func is other_path:
        return Problem(404, f"There is no such path. Under the base URL are {', '.join(COLLECTIONS)}.").response()
    return match.func(request, **match.kwargs)
