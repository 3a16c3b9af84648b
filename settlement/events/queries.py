from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db.models import Count, F, Q, QuerySet

from enrollment.agreements.models import Agreement
from enrollment.agreements.queries import reachable_sites
from enrollment.core.access import Owned
from enrollment.core.prepared import prepared
from enrollment.core.sums import whole
from enrollment.tariff.calendar import QUARTER
from enrollment.tariff.money import ZERO
from settlement.events.inheriting import inherited
from settlement.events.models import Event, Participation, billed, counted
from settlement.events.other_tariffs import BillResults, bill_results
from settlement.events.told import CALLS_OFF, Announcement, revised

Status, Hold = Participation.Status, Participation.Hold


def with_workings() -> Owned[Participation]:
    """Participations with all that `workings` needs."""
    return Participation.objects.select_related("event", "site", "agreement__program_year")


def held_charges() -> Owned[Participation]:
    return Participation.objects.held()


@dataclass
class Totals:
    """`events` are the settled ones. `charges` leaves out what is held or waived. Both include DAP and FP time."""

    events: set[int] = field(default_factory=set)
    hours: Decimal = ZERO
    credits: Decimal = ZERO
    charges: Decimal = ZERO
    held: Decimal = ZERO
    waiting: int = 0
    on_other_bills: int = 0
    under_review: int = 0

    @property
    def net(self) -> Decimal:
        return self.credits - self.charges

    def add(self, part: Participation, now: datetime, on_bill: BillResults | None = None) -> None:
        billed = (on_bill or {}).get(part.pk)
        if part.status == Status.SETTLED or billed:
            self.events.add(part.event_id)
        self.hours += Decimal((part.end - part.start) // QUARTER) / 4
        self.credits += (part.performance_credit or ZERO) + (billed.credit if billed else ZERO)
        self.charges += (part.charge_due or ZERO) + (billed.charge if billed else ZERO)
        self.held += (part.buy_through_charge or ZERO) if part.hold == Hold.HELD else ZERO
        self.under_review += part.status == Status.UNDER_REVIEW
        bill_waits = billed is None and part.pk in (on_bill or {})
        self.waiting += (part.status == Status.WAITING or bill_waits) and part.end <= now
        self.on_other_bills += billed is not None


def season_totals(
    agreements: Iterable[Agreement], parts: QuerySet[Participation], now: datetime, on_bill: BillResults | None = None
) -> tuple[Totals, list[tuple[Agreement, Totals]]]:
    """The totals of all, and of each agreement. Hours count from the call, whether settled yet or not."""
    overall, on_bill = Totals(), bill_results(parts) if on_bill is None else on_bill
    each: dict[int, Totals] = defaultdict(Totals)
    needed = ("event", "agreement", "start", "end", "status", "hold", "performance_credit", "buy_through_charge")
    for part in parts.filter(counted()).select_related(None).only(*needed):
        overall.add(part, now, on_bill)
        each[part.agreement_id].add(part, now, on_bill)
    agreements = list(agreements)
    for before in inherited() if any(agreement.taken_over_from_id for agreement in agreements) else ():
        if before.agreement_id:
            each[before.agreement_id].hours += Decimal((before.end - before.start) // QUARTER) / 4
    return overall, [(agreement, each[agreement.pk]) for agreement in agreements]


def events_with_totals() -> QuerySet[Event]:
    counting = counted("participations__")
    return (
        Event.objects.select_related("program_year")
        .annotate(
            sites=Count("participations", filter=counting),
            waiting=Count("participations", filter=Q(participations__status=Status.WAITING)),
            under_review=Count("participations", filter=Q(participations__status=Status.UNDER_REVIEW)),
            on_other_bills=Count("participations", filter=Q(participations__status=Status.CO_SUBSCRIBED)),
            scl_watts=whole("participations__scl_kw", 3, counting, default=None),
            reduction_wh=whole("participations__reduction_kwh", 3, counting, default=None),
            credit_cents=whole("participations__performance_credit", 2, counting, default=None),
            charge_cents=whole("participations__buy_through_charge", 2, billed("participations__"), default=None),
        )
        .order_by("-start", "-pk")
    )


def scaled(whole: int | None, places: int) -> Decimal | None:
    return None if whole is None else Decimal(whole).scaleb(-places)


def sites_without_a_working_contact(site_ids: Collection[int]) -> set[int]:
    return set(site_ids) - reachable_sites(site_ids)


def out_of_date_announcements(now: datetime) -> QuerySet[Announcement]:
    """Sites' latest announcements that ask more than they now owe, of events that have yet to end."""
    owes_otherwise = ~Q(scl_kw=F("participation__scl_kw"), obligated_quarters=F("participation__obligated_quarters"))
    changed = Q(end__gt=now) & (owes_otherwise | Q(participation__status=Status.CANCELLED))
    return Announcement.objects.filter(changed, ~revised()).exclude(change__in=CALLS_OFF)


@prepared
def _told(participation_ids: list[int]) -> QuerySet[Announcement, Any]:
    told = Announcement.objects.filter(participation__in=participation_ids).order_by("revision")
    return told.values("participation", "revision", "acknowledged_at")


def latest_notices(participation_ids: Collection[int]) -> dict[int, Any]:
    """For each, the `revision` of what it was last told, and `acknowledged_at`."""
    return {row["participation"]: row for row in _told(list(participation_ids))}
