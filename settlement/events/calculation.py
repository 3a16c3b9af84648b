"""From stored terms and readings to results, for a batch of sites. Nothing here writes.

Rows are read as tuples: building a model for each would cost more than settling it.
"""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache
from itertools import islice, starmap
from operator import itemgetter
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet

from enrollment.agreements.models import Agreement
from enrollment.agreements.queries import current_calendar, executed_agreements
from enrollment.core.bulk import among, moment, written
from enrollment.tariff.calendar import Calendar
from enrollment.tariff.editions import EDITIONS
from enrollment.tariff.money import ZERO
from settlement.events.doubts import judge, posted_unchecked
from settlement.events.inheriting import inherited
from settlement.events.models import STRUCK_OUT, Participation
from settlement.events.other_tariffs import days_on_bill
from settlement.events.told import last_told
from settlement.metering.store import loads_on
from settlement.rules.baseline import BASELINE_DAYS, INCOMPLETE_DAY, Measurement, look_back, measure
from settlement.rules.calling import Call, Duty, hours_before, may_be_told, obligated_quarters, owed, start_date
from settlement.rules.dynamic.events import quarters_on
from settlement.rules.event import Settlement, settle

Status = Participation.Status


class Columns(NamedTuple):
    """A result as it is stored on its participation."""

    status: str
    performance_credit: Decimal | None
    buy_through_charge: Decimal | None
    scl_kw: Decimal
    obligated_quarters: int
    reduction_kwh: Decimal | None
    buy_through_kwh: Decimal | None
    measurement: dict[str, Any] | None
    agreement_revision: int

    @property
    def headline(self) -> tuple[str, Decimal | None, Decimal | None]:
        """A change to these is news for the customer."""
        return self.status, self.performance_credit, self.buy_through_charge


RESULT_FIELDS = Columns._fields
TERMS_FIELDS = ("scl_kw", "hour_limit", "energy_laf", "revision", "program_year__edition_code", "notice_minutes")


class Part(NamedTuple):
    """A participation with its agreement as signed."""

    pk: int
    site_id: int
    agreement_id: int
    call: Call
    named_days: Sequence[date]
    scl_kw: Decimal
    hour_limit: int
    energy_laf: Decimal
    agreement_revision: int
    edition_code: str
    stored: Columns
    notice_minutes: int = 0
    adjustment_kw: Decimal = ZERO
    telling_at: datetime | None = None  # Set while a notice is written, which may ask more than the last one did.


class Result(NamedTuple):
    part: Part
    status: str
    scl_kw: Decimal
    obligated_quarters: int
    measurement: Measurement | None = None
    settlement: Settlement | None = None  # It counts only when the status is settled.


class _Pending(NamedTuple):
    part: Part
    scl_kw: Decimal
    obligated_quarters: int
    event_days: frozenset[date]
    on_bill: frozenset[int] = frozenset()


# Each of a site's events as (start, end, whether its hours count toward the agreement in hand).
History = tuple[tuple[str, str, bool], ...]

shared_call = lru_cache(maxsize=1024)(Call)  # Sites share one Call, and with it the quarter hours that it caches.


CALL_COLUMNS = (written("start"), written("end"), "event__price_per_kwh", "event__by_quarter", "told_price_per_kwh")


@lru_cache(maxsize=1024)
def call_of(start: str, end: str, price: Decimal = ZERO, by_quarter: bool = False, told: Decimal | None = None) -> Call:
    """From CALL_COLUMNS, or from its times alone."""
    return shared_call(moment(start), moment(end), price, by_quarter, told)


@lru_cache(maxsize=1024)
def _named_days(text: str) -> tuple[date, ...]:
    return tuple(map(date.fromisoformat, json.loads(text)))


def _part(
    pk: int,
    site_id: int,
    agreement_id: int,
    start: str,
    end: str,
    price: Decimal,
    by_quarter: bool,
    told_price: Decimal | None,
    named_days: str,
    adjustment_kw: Decimal,
    scl_kw: Decimal,
    hour_limit: int,
    energy_laf: Decimal,
    revision: int,
    edition_code: str,
    notice_minutes: int,
    *stored: Any,
) -> Part:
    call, days = call_of(start, end, price, by_quarter, told_price), list(_named_days(named_days))
    terms = scl_kw, hour_limit, energy_laf, revision, edition_code
    return Part(pk, site_id, agreement_id, call, days, *terms, Columns._make(stored), notice_minutes, adjustment_kw)


def read_parts(rows: QuerySet[Participation]) -> list[Part]:
    own = ("pk", "site", "agreement", *CALL_COLUMNS, written("named_days"), "adjustment_kw")
    terms = (f"agreement__{name}" for name in TERMS_FIELDS)
    return list(starmap(_part, rows.order_by().values_list(*own, *terms, *RESULT_FIELDS)))


def _amended(site_ids: Collection[int]) -> dict[int, Agreement]:
    """The few agreements whose terms are no longer as signed."""
    changed = Q(amendments__isnull=False) | Q(ends__isnull=False)
    near = executed_agreements().filter(changed, site__gte=min(site_ids), site__lte=max(site_ids))
    return {agreement.pk: agreement for agreement in near}


def _events_by_site(site_ids: Collection[int], until: datetime, amended: dict[int, Agreement]) -> dict[int, list[Any]]:
    called = Participation.objects.called().filter(site__in=among(site_ids), start__lt=until)
    rows = called.order_by().values_list("site", "agreement", written("start"), written("end"), "status")
    found, void = defaultdict(list), Status.VOID.value
    for site_id, agreement_id, start, end, status in rows:
        if agreement_id not in amended or amended[agreement_id].terms_on(start_date(call_of(start, end))):
            found[site_id].append((start, end, None if status == void else agreement_id))
    for each in inherited():
        found[each.site_id].append((each.start.isoformat(), each.end.isoformat(), each.agreement_id))
    return found


@lru_cache(maxsize=1024)
def _standing(call: Call, history: History, hour_limit: int) -> tuple[int, frozenset[date]]:
    """The obligated quarter hours, and the event days. Reading: a voided event's day is still an event day."""
    others = [(call_of(start, end), counted) for start, end, counted in history]
    used = hours_before(call, (other for other, counted in others if counted))
    return obligated_quarters(call, used, hour_limit), frozenset(day for other, _ in others for day in other.days)


@lru_cache(maxsize=1024)
def _candidates(call: Call, event_days: frozenset[date], calendar: Calendar, most: int | None) -> tuple[date, ...]:
    usable = (day for day, day_off in look_back(call, calendar) if not day_off and day not in event_days)
    return tuple(islice(usable, most))


def _measure(
    call: Call, batch: list[_Pending], calendar: Calendar, most: int | None = BASELINE_DAYS
) -> Iterator[tuple[_Pending, Measurement]]:
    """Reads the five likely days first, and the whole look-back only for sites with a gap in those."""
    days = set(call.days)
    days.update(day for each in batch for day in each.part.named_days)
    for event_days in {each.event_days for each in batch if not each.part.named_days}:
        days.update(_candidates(call, event_days, calendar, most))
    loads = loads_on([each.part.site_id for each in batch], days)
    with_gaps = []
    for each in batch:
        load = loads[each.part.site_id]
        measured = measure(call, load, each.event_days, calendar, each.part.named_days, each.on_bill)
        if most and INCOMPLETE_DAY in map(itemgetter(1), measured.passed_over):
            with_gaps.append(each)
        else:
            yield each, measured.adjusted(each.part.adjustment_kw)
    del loads
    if with_gaps:
        yield from _measure(call, with_gaps, calendar, None)


def _settle(call: Call, batch: list[_Pending], calendar: Calendar) -> Iterator[Result]:
    elsewhere, here = days_on_bill([each.part.site_id for each in batch], call.days), []
    for each in batch:
        if (days := elsewhere.get(each.part.site_id)) is None:
            here.append(each)
        elif days == call.days:
            yield Result(each.part, Status.CO_SUBSCRIBED.value, each.scl_kw, each.obligated_quarters)
        else:
            here.append(each._replace(on_bill=quarters_on(call, days)))
    settled, waiting = Status.SETTLED.value, Status.WAITING.value
    for (part, scl_kw, obligated, event_days, on_bill), measured in _measure(call, here, calendar):
        status = settled
        if measured.has_zeros:
            plain, doubts = judge(part.site_id, call, part.named_days, event_days, calendar, on_bill=on_bill)
            measured = plain.adjusted(part.adjustment_kw)
            if doubts and not posted_unchecked(part.pk, plain):
                status = Status.UNDER_REVIEW.value
        settlement = settle(
            call,
            measured,
            scl_kw=scl_kw,
            obligated_quarters=obligated,
            energy_laf=part.energy_laf,
            edition=EDITIONS[part.edition_code],
            calendar=calendar,
        )
        yield Result(part, status if settlement else waiting, scl_kw, obligated, measured, settlement)


def _owed(part: Part, in_force: Duty, told: Duty | None) -> Duty:
    if told and part.telling_at:
        return may_be_told(in_force, told, part.call.start, part.notice_minutes, part.telling_at)
    return owed(in_force, told)


def _pending(parts: Sequence[Part], told: Mapping[int, Duty]) -> Iterator[_Pending]:
    """What each site owes, but for those whose event is struck out or falls outside their agreement."""
    site_ids = {part.site_id for part in parts}
    amended = _amended(site_ids)
    events = _events_by_site(site_ids, max(part.call.start for part in parts), amended)
    for part in parts:
        agreement = amended.get(part.agreement_id)
        terms = agreement.terms_on(start_date(part.call)) if agreement else part
        if terms is not None and part.stored.status not in STRUCK_OUT:
            history = tuple([(start, end, of == part.agreement_id) for start, end, of in events[part.site_id]])
            obligated, event_days = _standing(part.call, history, terms.hour_limit)
            yield _Pending(part, *_owed(part, Duty(terms.scl_kw, obligated), told.get(part.pk)), event_days)


def may_be_asked_more(rows: QuerySet[Participation], now: datetime) -> list[int]:
    """Those that owe more on today's terms than they were told, and can still have their notice of it."""
    if not (parts := [part._replace(telling_at=now) for part in read_parts(rows.filter(end__gt=now))]):
        return []
    told = last_told([part.pk for part in parts])
    asked = ((each.part.pk, Duty(each.scl_kw, each.obligated_quarters)) for each in _pending(parts, told))
    return [pk for pk, duty in asked if duty != owed(duty, told.get(pk))]


def work_out(parts: Sequence[Part]) -> Iterator[Result]:
    """The queries grow with the number of events among the parts, and not with the number of sites."""
    if not parts:
        return
    # Read after the parts, so that a change made meanwhile leaves their agreement revision stale, not their terms.
    calendar = current_calendar()
    pending = {each.part.pk: each for each in _pending(parts, last_told([part.pk for part in parts]))}
    batches = defaultdict(list)
    for part in parts:
        if part.pk in pending:
            batches[part.call].append(pending[part.pk])
        else:
            status = part.stored.status
            yield Result(part, status if status in STRUCK_OUT else Status.CANCELLED.value, part.stored.scl_kw, 0)
    for call, batch in batches.items():
        yield from _settle(call, batch, calendar)
