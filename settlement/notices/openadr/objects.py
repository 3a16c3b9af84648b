"""The portal's rows as OpenADR objects. `targets` differs between 3.0 and 3.1, so none has it."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

from enrollment.agreements.models import ProgramYear
from enrollment.tariff.calendar import contract_start, midnight, window_start
from settlement.events.models import Participation
from settlement.events.workings import voluntary_from
from settlement.notices.openadr.models import Report, Submitted, Ven

Object = dict[str, Any]
PAYLOADS = [
    {"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": "SIMPLE"},
    {"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": "PRICE", "units": "KWH", "currency": "USD"},
    {"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": "DISPATCH_SETPOINT_RELATIVE", "units": "KW"},
]
VOLUNTARY = {"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": "VOLUNTARY"}  # A private type.


def _stamp(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _period(start: datetime, end: datetime) -> Object:
    return {"start": _stamp(start), "duration": f"PT{int((end - start).total_seconds()) // 60}M"}


def _metadata(kind: str, pk: int, created: datetime, modified: datetime) -> Object:
    return {
        "id": str(pk),
        "objectType": kind,
        "createdDateTime": _stamp(created),
        "modificationDateTime": _stamp(modified),
    }


def program(year: ProgramYear) -> Object:
    opened = midnight(window_start(year.year))
    return _metadata("PROGRAM", year.pk, opened, opened) | {
        "programName": f"Load Reduction {year}",
        "intervalPeriod": _period(midnight(contract_start(year.year)), midnight(contract_start(year.year + 1))),
        "payloadDescriptors": PAYLOADS,
    }


def _interval(number: int, start: datetime, end: datetime, values: dict[str, float]) -> Object:
    payloads = [{"type": kind, "values": [value]} for kind, value in values.items()]
    return {"id": number, "intervalPeriod": _period(start, end), "payloads": payloads}


class Stretch(NamedTuple):
    start: datetime
    end: datetime
    owed: bool


def stretches(part: Participation) -> list[Stretch]:
    """Owed time, then voluntary time, which commands no cut and only quotes the price."""
    owed_until = voluntary_from(part) or part.end
    both = Stretch(part.start, owed_until, True), Stretch(owed_until, part.end, False)
    return [each for each in both if each.start < each.end]


def _intervals(part: Participation) -> Iterator[Object]:
    """These numbers have few enough digits to be exact."""
    price = float(part.event.price_per_kwh)
    owed = {"SIMPLE": 1, "PRICE": price, "DISPATCH_SETPOINT_RELATIVE": float(-part.scl_kw)}
    offered = {"SIMPLE": 0, "PRICE": price, "DISPATCH_SETPOINT_RELATIVE": 0.0, "VOLUNTARY": True}
    for each in stretches(part):
        yield _interval(0 if each.owed else 1, each.start, each.end, owed if each.owed else offered)


def event(part: Participation) -> Object:
    """One site's part in an event."""
    return _metadata("EVENT", part.pk, part.event.called_at, part.changed_at) | {
        "programID": str(part.event.program_year_id),
        "eventName": f"{part.site.account_number}: {part.site.name}",
        "payloadDescriptors": [*PAYLOADS, VOLUNTARY] if voluntary_from(part) else PAYLOADS,
        "intervalPeriod": _period(part.start, part.end),
        "intervals": list(_intervals(part)),
    }


def _submitted(kind: str, row: Submitted) -> Object:
    return (
        row.content | _metadata(kind, row.pk, row.created_at, row.modified_at) | {"clientID": row.credential.client_id}
    )


def ven(row: Ven) -> Object:
    return _submitted("VEN", row)


def report(row: Report) -> Object:
    return _submitted("REPORT", row) | {"programID": str(row.participation.event.program_year_id)}  # 3.0 requires it.
