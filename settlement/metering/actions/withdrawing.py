"""Staff's word that stored readings are not true, such as a dead meter's zeros."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date, datetime
from functools import partial

from django.db import transaction

from enrollment.customers.actions.locks import lock_readings
from enrollment.customers.models import Site, User
from enrollment.tariff.refusal import Refused
from settlement.metering import layers
from settlement.metering.actions.importing import import_meters, require_may_change
from settlement.metering.incoming import Incoming
from settlement.metering.models import Upload
from settlement.metering.packed import QUARTER_MINUTES, STRUCK, unpack
from settlement.metering.service import Source, service_of
from settlement.rules.load import MISSING, slot


@transaction.atomic
def mark_missing(site: Site, starts: Collection[datetime], *, reason: str, by: User, now: datetime) -> Upload:
    """Strike out what every meter reads in these quarter hours. It is an import, and is undone like one."""
    require_may_change(by, None)
    if not reason.strip():
        raise Refused("Say why the readings are not true.", field="reason")
    lock_readings()
    wanted = defaultdict[date, set[int]](set)
    for day, position in map(slot, starts):
        wanted[day].add(position)
    service, stored, meters = service_of(site), layers.stored_days({site.pk: wanted}), []
    for point in service.points():
        load = {}
        for (_, day), each in stored.items():
            values = enumerate(unpack(service.at_point(point, each.said, day).packed))
            load[day] = [value if position in wanted[day] else MISSING for position, value in values]
        if any(value != MISSING for values in load.values() for value in values):
            marks = {day: bytes([STRUCK]) * len(values) for day, values in load.items()}
            meters.append(Incoming(site, partial(dict, load), QUARTER_MINUTES, marks=marks, source=Source(point)))
    if not meters:
        raise Refused("These quarter hours have no readings to mark as missing.")
    kind = Upload.Kind.WITHDRAWAL
    return import_meters(meters, name="readings marked missing", kind=kind, reason=reason, by=by, now=now)
