"""Everything that is worth money, as items."""

from collections.abc import Collection, Iterator
from datetime import date, datetime
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any

from django.db.models import QuerySet
from django.urls import reverse

from enrollment.agreements.models import Agreement, EquipmentCharge, MeterPrepayment
from enrollment.agreements.queries import executed_agreements
from enrollment.core import formats
from enrollment.tariff.calendar import contract_year_of, local_date, midnight, next_month
from enrollment.tariff.money import ZERO, dollars, number
from enrollment.tariff.subscription import MonthCredit
from settlement.events.models import Participation
from settlement.ledger.amounts import BUY_THROUGH, EQUIPMENT, MANUAL, PERFORMANCE, PREPAYMENT, SUBSCRIPTION
from settlement.ledger.models import ManualLine
from settlement.pricing.billing import ledger_items
from settlement.rules.dynamic.events import may_change_tariff
from settlement.rules.items import Item

Status, Hold = Participation.Status, Participation.Hold
SiteIds = Collection[int] | None  # None is every site.
CHUNK = 2000


def of_sites(rows: QuerySet[Any], site_ids: SiteIds, path: str = "site") -> QuerySet[Any]:
    return rows if site_ids is None else rows.filter(**{f"{path}__in": site_ids})


def agreements_in_bulk() -> QuerySet[Agreement]:
    """Without their sites, and sharing their program years: building models is most of the cost of reading many."""
    return executed_agreements().select_related(None).prefetch_related("program_year")


@cache
def _route(name: str) -> str:
    """Reversing a route for each item would take longer than all the arithmetic of a close."""
    return reverse(name, args=[0]).replace("/0/", "/{}/")


def _why_changed(agreement: Agreement, credit: MonthCredit) -> str:
    end = next_month(credit.month)
    causes = []
    if changes := [change for change in agreement.amendments.all() if change.starts < end]:
        latest = max(changes, key=lambda change: change.pk)
        if latest.scl_kw is not None:
            what = f"The load to cut (SCL) became {number(latest.scl_kw)} kW"
        else:
            what = f"Direct Load Control {'began' if latest.direct_control else 'ended'}"
        causes.append(f"{what} from {formats.day(latest.starts)}: {latest.reason}")
    if agreement.ends and agreement.ends < end:
        causes.append(f"The site left the program on {formats.day(agreement.ends)}: {agreement.staff_reason}")
    elif credit.why_nothing:
        causes.append(credit.why_nothing)
    return "\n".join(causes) or "The agreement's terms or dates changed"


def subscription_key(agreement: Agreement, month: date) -> str:
    return f"subscription:{agreement.pk}:{month:%Y-%m}"


def _subscription_credits(through: date, site_ids: SiteIds) -> Iterator[Item]:
    agreements = of_sites(agreements_in_bulk(), site_ids).filter(program_year__year__lte=contract_year_of(through))
    for agreement in agreements.iterator(CHUNK):
        for credit in agreement.season_credit().months:
            if credit.month <= through:
                amount = credit.amount
                yield Item(
                    subscription_key(agreement, credit.month),
                    agreement.site_id,
                    credit.month,
                    SUBSCRIPTION,
                    f"Subscription credit for {formats.month(credit.month)}",
                    amount,
                    _route("agreements:agreement").format(agreement.pk),
                    _why_changed(agreement, credit),
                    f"{credit.formula} = {dollars(amount)}",
                )


@lru_cache(maxsize=1024)
def _event_words(start: datetime, end: datetime) -> tuple[date, str]:
    return local_date(start), f"event of {formats.day(start)}, {formats.hours(start, end)}"


def promised_kwh(part: Participation) -> Decimal:
    """Where the event crossed a change of tariff, in the hours that settled against its baseline."""
    crosses = part.status == Status.SETTLED and may_change_tariff(part.start, part.end)
    on_bill = measured.on_bill if crosses and (measured := part.measured) else ()
    return part.scl_kw * (part.obligated_quarters - sum(place < part.obligated_quarters for place in on_bill)) / 4


def source_id(key: str) -> int:
    """The participation behind a performance or buy-through item, or the charge behind an equipment item."""
    return int(key.rpartition(":")[2])


event_of = source_id


def _event_results(through: date, site_ids: SiteIds) -> Iterator[Item]:
    parts = of_sites(Participation.objects.filter(start__lt=midnight(next_month(through))), site_ids)
    fields = ("site", "start", "end", "status", "hold", "performance_credit", "buy_through_charge", "cause")
    for part in parts.only(*fields).order_by().iterator(CHUNK):
        day, event = _event_words(part.start, part.end)
        place, url = (part.site_id, day.replace(day=1)), _route("events:participation").format(part.pk)
        waiting = part.status == Status.WAITING
        held = part.hold == Hold.HELD and (bool(part.buy_through_charge) or part.status == Status.CO_SUBSCRIBED)
        cause = "Waiting for meter readings" if waiting else part.cause
        if doubted := part.status == Status.UNDER_REVIEW:
            cause = "Under review by staff: it rests on readings of zero"
        yield Item(
            f"performance:{part.pk}",
            *place,
            PERFORMANCE,
            f"Performance credit, {event}",
            None if waiting or doubted else part.performance_credit or ZERO,
            url,
            cause,
            day=day,
            held=doubted,
        )
        # An event that waits for data is listed once, by its credit.
        yield Item(
            f"buy_through:{part.pk}",
            *place,
            BUY_THROUGH,
            f"Buy-through charge, {event}",
            None if held else -(part.charge_due or ZERO),
            url,
            "Held for a decision by staff: no notice left by the site's deadline" if held else cause,
            day=day,
            held=held,
        )


def _equipment_charges(through: date, site_ids: SiteIds) -> Iterator[Item]:
    charges = of_sites(EquipmentCharge.objects.filter(charged_on__lt=next_month(through)), site_ids, "agreement__site")
    for charge in charges.select_related("agreement"):
        yield Item(
            f"equipment:{charge.pk}",
            charge.agreement.site_id,
            charge.charged_on.replace(day=1),
            EQUIPMENT,
            charge.description,
            -charge.amount,
            _route("agreements:agreement").format(charge.agreement_id),
            "Staff entered or changed the charge",
            day=charge.charged_on,
        )


def _meter_prepayments(through: date, site_ids: SiteIds) -> Iterator[Item]:
    for each in of_sites(MeterPrepayment.objects.filter(charged_on__lt=next_month(through)), site_ids):
        yield Item(
            f"prepayment:{each.pk}",
            each.site_id,
            each.charged_on.replace(day=1),
            PREPAYMENT,
            "Meter prepayment",
            ZERO if each.cancelled_on else -each.amount,
            _route("site").format(each.site_id),
            f"Cancelled: {each.cancel_reason}" if each.cancelled_on else each.reason,
            day=each.charged_on,
        )


def _manual_lines(through: date, site_ids: SiteIds) -> Iterator[Item]:
    for each in of_sites(ManualLine.objects.approved().filter(day__lt=next_month(through)), site_ids):
        yield Item(
            f"manual:{each.pk}",
            each.site_id,
            each.day.replace(day=1),
            MANUAL,
            each.description,
            each.amount,
            _route("customers:site_history").format(each.site_id),
            each.reason,
            f"Entered by staff as {each}: {each.reason}",
            day=each.day,
        )


def program_items(through: date, site_ids: SiteIds = None) -> Iterator[Item]:
    """Every item but those of DAP and FP bills."""
    yield from _subscription_credits(through, site_ids)
    yield from _event_results(through, site_ids)
    yield from _equipment_charges(through, site_ids)
    yield from _meter_prepayments(through, site_ids)
    yield from _manual_lines(through, site_ids)


def items(through: date, site_ids: SiteIds = None) -> Iterator[Item]:
    """Every item of the months up to and including this one."""
    yield from program_items(through, site_ids)
    yield from ledger_items(through, site_ids)
