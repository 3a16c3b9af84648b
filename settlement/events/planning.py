"""Who a call or an extension would reach, and who it would leave out. The preview and the action share it."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from hashlib import sha256

from enrollment.agreements.models import Agreement, ProgramYear
from enrollment.agreements.queries import executed_agreements
from enrollment.customers.models import Site
from enrollment.customers.sales import Sales
from enrollment.tariff.calendar import QUARTER
from enrollment.tariff.editions import Standing
from enrollment.tariff.money import ZERO, unit_price
from enrollment.tariff.refusal import Refused, require
from settlement.events.calculation import shared_call
from settlement.events.inheriting import inherited
from settlement.events.models import Event, Participation
from settlement.events.other_tariffs import days_on_bill
from settlement.rules.calling import (
    Call,
    call_obstacles,
    demonstration_obstacles,
    hours_before,
    is_on_a_quarter,
    notice_obstacles,
    obligated_quarters,
    spacing_obstacles,
    start_date,
)
from settlement.rules.dynamic.events import credit_for_the_scl, quarters_on

Status = Participation.Status
HIGHEST_PRICE = Decimal(1000)  # Not the tariff's: it keeps every amount inside what the database stores exactly.
PRICE_PLACES = 5


@dataclass(frozen=True)
class Included:
    """`call` is the site's whole event, and `hours` the time that this step adds to it."""

    agreement: Agreement
    call: Call
    scl_kw: Decimal
    hours: Decimal
    voluntary_hours: Decimal
    on_bill: frozenset[int] = frozenset()  # The quarter hours that settle on a DAP or FP bill.
    hours_used: Decimal = ZERO  # Of its hour limit, before this event.

    @property
    def site(self) -> Site:
        return self.agreement.site

    @property
    def begins(self) -> datetime:
        """When the added time starts, which is what notice is counted from."""
        return self.call.end - QUARTER * int(self.hours * 4)

    @property
    def cost(self) -> Decimal:
        """The credit, under the site's own tariff, if it cuts exactly its SCL."""
        last = len(self.call.quarters)
        return credit_for_the_scl(
            self.call,
            self.scl_kw,
            self.agreement.energy_laf,
            counted=range(last - int(self.hours * 4), last),
            obligated_quarters=last - int(self.voluntary_hours * 4),
            on_bill=self.on_bill,
        )


@dataclass(frozen=True)
class Plan:
    included: list[Included]
    left_out: list[tuple[Site, str]]

    @property
    def site_ids(self) -> list[int]:
        return [each.agreement.site_id for each in self.included]

    @property
    def megawatts(self) -> Decimal:
        return sum((each.scl_kw for each in self.included), ZERO) / 1000

    @property
    def cost(self) -> Decimal:
        return sum((each.cost for each in self.included), ZERO)

    @property
    def any_on_bill(self) -> bool:
        return any(each.on_bill for each in self.included)

    @property
    def voluntary(self) -> list[Included]:
        return [each for each in self.included if each.voluntary_hours]

    @property
    def fingerprint(self) -> str:
        """Changes if the step would now reach other sites, or at other times or loads, than the operator saw."""
        seen = sorted(f"{each.agreement.pk} {each.scl_kw} {each.call}" for each in self.included)
        return sha256("\n".join(seen).encode()).hexdigest()[:20]

    def confirm(self, fingerprint: str | None) -> None:
        if not self.included:
            reasons = list(dict.fromkeys(why for _, why in self.left_out))[:5]
            raise Refused("No site can take part.", *reasons or ["None of those chosen is enrolled for that day."])
        if fingerprint not in (None, self.fingerprint):
            raise Refused("Something changed after you saw the preview, so nothing was sent. Check it again.")


def _with_price_tariffs(included: list[Included]) -> list[Included]:
    days = {day for call in {each.call for each in included} for day in call.days}
    found = days_on_bill([each.agreement.site_id for each in included], days) if days else {}
    return [
        replace(each, on_bill=quarters_on(each.call, own)) if (own := found.get(each.agreement.site_id)) else each
        for each in included
    ]


def direct_control_site_ids(year: ProgramYear, call: Call) -> list[int]:
    designated = executed_agreements().filter(program_year=year, amendments__direct_control=True).distinct()
    in_force = ((each.site_id, each.terms_on(start_date(call))) for each in designated)
    return [site_id for site_id, terms in in_force if terms and terms.standing is Standing.DIRECT_CONTROL]


def price_obstacles(price: Decimal) -> Iterator[str]:
    if not price.is_finite() or abs(price) > HIGHEST_PRICE or price != round(price, PRICE_PLACES):
        yield f"Give the price in dollars per kWh, up to {unit_price(HIGHEST_PRICE)} and {PRICE_PLACES} decimals."


class _OtherEvents:
    """The events of a year's sites, with those just across its edges. A voided one still starts the 24 hours."""

    def __init__(self, year: ProgramYear, *, apart_from: Event | None) -> None:
        self.called: dict[int, list[Call]] = defaultdict(list)
        self.counted: dict[int, list[Call]] = defaultdict(list)
        rows = Participation.objects.filter(event__program_year__year__range=(year.year - 1, year.year + 1))
        rows = rows.called().exclude(event=apart_from).order_by()
        for site, agreement, start, end, status in rows.values_list("site", "agreement", "start", "end", "status"):
            self.called[site].append(call := shared_call(start, end, ZERO))
            if status != Status.VOID:
                self.counted[agreement].append(call)
        self.sales = Sales()
        for each in inherited(self.sales):
            self.called[each.site_id].append(call := shared_call(each.start, each.end, ZERO))
            if each.agreement_id:
                self.counted[each.agreement_id].append(call)

    def obstacles(self, site_id: int, call: Call) -> Iterator[str]:
        yield from spacing_obstacles(call, self.called[site_id])
        if (buyer := self.sales.buyer_of.get(site_id)) and buyer.day in call.days:
            yield "It changes hands during the event."

    def include(self, agreement: Agreement, call: Call, scl_kw: Decimal, hours: Decimal) -> Included:
        used = hours_before(call, self.counted[agreement.pk])
        voluntary = call.hours - Decimal(obligated_quarters(call, used, agreement.hour_limit)) / 4
        return Included(agreement, call, scl_kw, hours, min(voluntary, hours), hours_used=used)


def plan_call(
    year: ProgramYear,
    call: Call,
    *,
    site_ids: Collection[int] | None = None,
    demonstration: bool = False,
    joining: Event | None = None,
    now: datetime,
) -> Plan:
    """Calling these sites, or all. Refuses an event that breaks a rule whoever is called."""
    require(price_obstacles(call.price_per_kwh), field="price_per_kwh")
    require(call_obstacles(call, year.edition, year.year, year.minimum_per_kwh))
    if call.start <= now:
        raise Refused("The start has already passed. Choose a later one.", field="start")
    if demonstration:
        require(demonstration_obstacles(start_date(call), year.edition, year.year), field="demonstration")
    already: set[int] = set()
    included: list[Included] = []
    left_out: dict[Site, str] = {}
    if joining:
        if not joining.start <= call.start <= joining.end:
            raise Refused("Sites that join an event start while it runs. Otherwise call a new event.", field="start")
        already = set(joining.participations.values_list("site", flat=True))
        for part in joining.participations.struck_out().select_related("site"):
            if site_ids is None or part.site_id in site_ids:
                left_out[part.site] = "Cancelled or voided in this event, so it cannot join again."
    others, day = _OtherEvents(year, apart_from=joining), start_date(call)
    chosen = None if site_ids is None else {others.sales.holder(pk, day) for pk in site_ids} - already
    for agreement in executed_agreements().filter(program_year=year).order_by("site__name", "site", "pk"):
        if agreement.site_id in already or not (chosen is None or agreement.site_id in chosen):
            continue
        if not agreement.site.held_on(day) or (agreement.site.archived_at and chosen is None):
            continue
        if (terms := agreement.terms_on(day)) is None:
            left_out[agreement.site] = "Not in the program on that day."
            continue
        obstacles = [
            *notice_obstacles(call.start, terms.notice_minutes, now),
            *others.obstacles(agreement.site_id, call),
        ]
        if call.price_per_kwh < agreement.minimum_per_kwh:
            obstacles.append(f"Its agreement's minimum price is {unit_price(agreement.minimum_per_kwh)} per kWh.")
        if obstacles:
            left_out[agreement.site] = " ".join(obstacles)
        else:
            included.append(others.include(agreement, call, terms.scl_kw, call.hours))
    strangers = (chosen or set()) - {site.pk for site in left_out} - {each.agreement.site_id for each in included}
    left_out |= dict.fromkeys(Site.objects.filter(pk__in=strangers), f"Not enrolled for {year}.")
    return Plan(_with_price_tariffs(included), list(left_out.items()))


def live_parts(event: Event, site_ids: Collection[int] | None = None) -> list[Participation]:
    """The sites, among those chosen, that are neither cancelled nor voided."""
    rows = event.participations.select_related("site", "agreement").order_by("site__name", "pk")
    chosen = None if site_ids is None else set(site_ids)
    return [part for part in rows if part.counts and (chosen is None or part.site_id in chosen)]


def plan_extension(event: Event, end: datetime, *, site_ids: Collection[int] | None = None, now: datetime) -> Plan:
    if not is_on_a_quarter(end):
        raise Refused("An event ends on a quarter hour.", field="end")
    year = event.program_year
    others = _OtherEvents(year, apart_from=event)
    included, left_out = [], []
    for part in live_parts(event, site_ids):
        was = shared_call(part.start, part.end, event.price_per_kwh, event.by_quarter)
        call = shared_call(was.start, end, was.price_per_kwh, was.by_quarter)
        if part.released:
            obstacles = ["Already released."]
        elif end <= part.end:
            obstacles = ["The new end is no later than the present one."]
        elif part.end <= now:
            obstacles = ["Its event has already ended."]
        else:
            obstacles = [
                *call_obstacles(call, year.edition, year.year, ZERO),
                *notice_obstacles(part.end, part.agreement.notice_minutes, now),
                *others.obstacles(part.site_id, call),
            ]
        if obstacles:
            left_out.append((part.site, " ".join(obstacles)))
        else:
            included.append(others.include(part.agreement, call, part.scl_kw, call.hours - was.hours))
    return Plan(_with_price_tariffs(included), left_out)
