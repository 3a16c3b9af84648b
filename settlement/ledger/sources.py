"""Everything that is worth money, as items."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any

from django.db.models import QuerySet
from django.urls import reverse

from enrollment.agreements.models import Agreement, Amendment, EquipmentCharge, MeterPrepayment, ProgramYear
from enrollment.agreements.queries import executed_agreements
from enrollment.core import formats
from enrollment.core.bulk import among, moment, written
from enrollment.tariff.calendar import contract_year_of, local_date, midnight, next_month
from enrollment.tariff.money import ZERO, dollars, number
from enrollment.tariff.subscription import MonthCredit
from settlement.events.models import Participation, charge_due
from settlement.ledger.amounts import BUY_THROUGH, EQUIPMENT, MANUAL, PERFORMANCE, PREPAYMENT, SUBSCRIPTION
from settlement.ledger.models import ManualLine
from settlement.pricing.billing import ledger_items
from settlement.rules.dynamic.events import may_change_tariff
from settlement.rules.items import Item

Status, Hold = Participation.Status, Participation.Hold
SiteIds = Collection[int] | None  # None is every site.
CHUNK = 2000
CREDIT_FIELDS = (
    *("site", "program_year", "effective", "ends", "signed_at", "late", "staff_reason"),
    *("scl_kw", "peak_kw", "notice_minutes", "hour_limit", "continuing"),
    *("subscription_per_kw", "minimum_per_kwh", "demand_laf", "energy_laf"),
)


def of_sites(rows: QuerySet[Any], site_ids: SiteIds, path: str = "site") -> QuerySet[Any]:
    return rows if site_ids is None else rows.filter(**{f"{path}__in": among(site_ids)})


def agreements_in_bulk() -> QuerySet[Agreement]:
    """Without their sites, and sharing their program years: building models is most of the cost of reading many."""
    return executed_agreements().select_related(None).prefetch_related("program_year")


@cache
def _route(name: str) -> str:
    """Reversing a route for each item would take longer than all the arithmetic of a close."""
    return reverse(name, args=[0]).replace("/0/", "/{}/")


def _why_changed(agreement: Agreement, amendments: Sequence[Amendment], credit: MonthCredit) -> str:
    causes = []
    if changes := [change for change in amendments if change.starts < next_month(credit.month)]:
        latest = max(changes, key=lambda change: change.pk)
        if latest.scl_kw is not None:
            what = f"The load to cut (SCL) became {number(latest.scl_kw)} kW"
        else:
            what = f"Direct Load Control {'began' if latest.direct_control else 'ended'}"
        causes.append(f"{what} from {formats.day(latest.starts)}: {latest.reason}")
    if agreement.ends and agreement.ends < next_month(credit.month):
        causes.append(f"The site left the program on {formats.day(agreement.ends)}: {agreement.staff_reason}")
    elif credit.why_nothing:
        causes.append(credit.why_nothing)
    return "\n".join(causes) or "The agreement's terms or dates changed"


def subscription_key(agreement: Agreement, month: date) -> str:
    return f"subscription:{agreement.pk}:{month.year}-{month.month:02}"


@lru_cache(maxsize=256)
def _credit_words(month: date) -> str:
    return f"Subscription credit for {formats.month(month)}"


def _subscription_credits(through: date, site_ids: SiteIds) -> Iterator[Item]:
    """Amendments and years are matched up here: prefetching them costs more than the credit does."""
    years = ProgramYear.objects.filter(year__lte=contract_year_of(through)).in_bulk()
    route = _route("agreements:agreement")
    amended = defaultdict(list)
    for change in of_sites(Amendment.objects.all(), site_ids, "agreement__site"):
        amended[change.agreement_id].append(change)
    agreements = of_sites(Agreement.objects.accepted(), site_ids).filter(program_year__in=years)
    for agreement in agreements.only(*CREDIT_FIELDS):
        agreement.program_year, amendments = years[agreement.program_year_id], amended.get(agreement.pk, ())
        url = route.format(agreement.pk)
        for credit in agreement.credit_on(agreement.timeline_with(amendments)).months:
            if credit.month <= through:
                amount = credit.amount
                yield Item(
                    subscription_key(agreement, credit.month),
                    agreement.site_id,
                    credit.month,
                    SUBSCRIPTION,
                    _credit_words(credit.month),
                    amount,
                    url,
                    _why_changed(agreement, amendments, credit),
                    f"{credit.formula} = {dollars(amount)}",
                )


@lru_cache(maxsize=1024)
def _event_words(*times: str) -> tuple[date, date, str, str]:
    """Its day and its month, and the descriptions of its credit and its charge."""
    start, end = map(moment, times)
    day, event = local_date(start), f"event of {formats.day(start)}, {formats.hours(start, end)}"
    return day, day.replace(day=1), f"Performance credit, {event}", f"Buy-through charge, {event}"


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
    result = ("status", "hold", "performance_credit", "buy_through_charge", "cause")
    rows = parts.order_by().values_list("pk", "site", written("start"), written("end"), *result)
    route = _route("events:participation")
    waits, under_review, on_hold = Status.WAITING.value, Status.UNDER_REVIEW.value, Hold.HELD.value
    for pk, site_id, start, end, status, hold, credit, charge, cause in rows.iterator(CHUNK):
        day, month, credit_words, charge_words = _event_words(start, end)
        url = route.format(pk)
        held = hold == on_hold and (bool(charge) or status == Status.CO_SUBSCRIBED)
        if waiting := status == waits:
            cause = "Waiting for meter readings"
        if doubted := status == under_review:
            cause = "Under review by staff: it rests on readings of zero"
        amount = None if waiting or doubted else credit or ZERO
        yield Item(f"performance:{pk}", site_id, month, PERFORMANCE, credit_words, amount, url, cause, "", day, doubted)
        # An event that waits for data is listed once, by its credit.
        amount = None if held else -(charge_due(charge, hold) or ZERO)
        cause = "Held for a decision by staff: no notice left by the site's deadline" if held else cause
        yield Item(f"buy_through:{pk}", site_id, month, BUY_THROUGH, charge_words, amount, url, cause, "", day, held)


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
