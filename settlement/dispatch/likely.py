"""What sites are likely to cut, beside what they promised. It is a forecast for staff, and moves no money."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

from django.db.models import F, Window
from django.db.models.functions import RowNumber

from enrollment.tariff.calendar import DAY, QUARTER
from enrollment.tariff.money import ZERO, counted, number
from settlement.events.models import Event, Participation, billed
from settlement.events.planning import Plan
from settlement.live.models import CannotCut, Shutdown
from settlement.live.queries import shutdowns
from settlement.pricing.event_results import bill_results
from settlement.rules.calling import Call

Status = Participation.Status
EVENTS_COUNTED, REMEMBERED_FOR = 5, DAY * 730


@dataclass
class Record:
    """A site's latest settled events."""

    events: int = 0
    promised_kwh: Decimal = ZERO
    delivered_kwh: Decimal = ZERO

    @property
    def share(self) -> Fraction:
        """A site with no record is taken at its word."""
        return (
            max(Fraction(self.delivered_kwh) / Fraction(self.promised_kwh), Fraction(0)) if self.events else Fraction(1)
        )

    def __str__(self) -> str:
        if not self.events:
            return "No event settled yet."
        return f"Delivered {number(self.share * 100, 0)}% over {counted(self.events, 'event')}."


@dataclass(frozen=True)
class Word:
    """What a site has said that it cannot do."""

    can_cut_kw: Decimal
    words: str


@dataclass(frozen=True)
class Outlook:
    """`owed` is the share of the time that is within the site's hour limit."""

    promised_kw: Decimal
    record: Record
    owed: Fraction
    word: Word | None

    @property
    def likely_kw(self) -> Fraction:
        """Neither voluntary time nor a cut beyond the promise is counted on."""
        usual = Fraction(self.promised_kw) * min(self.record.share, Fraction(1))
        return (min(usual, Fraction(self.word.can_cut_kw)) if self.word else usual) * self.owed


def likely_megawatts(outlooks: Iterable[Outlook]) -> Fraction:
    return sum((each.likely_kw for each in outlooks), Fraction(0)) / 1000


def records(site_ids: Iterable[object], before: datetime) -> dict[int, Record]:
    """An event of which a site had no notice in time says nothing of the site."""
    past = Participation.objects.filter(
        billed(),
        site__in=site_ids,
        status__in=[Status.SETTLED, Status.CO_SUBSCRIBED],
        end__range=(before - REMEMBERED_FOR, before),
        obligated_quarters__gt=0,
        scl_kw__gt=0,
    )
    latest = past.annotate(place=Window(RowNumber(), partition_by=F("site"), order_by="-start"))
    fields = ("pk", "site", "status", "scl_kw", "obligated_quarters", "reduction_kwh")
    rows = list(latest.filter(place__lte=EVENTS_COUNTED).order_by().values_list(*fields, named=True))
    on_bill = bill_results(Participation.objects.filter(pk__in=[r.pk for r in rows if r.status != Status.SETTLED]))
    found: dict[int, Record] = defaultdict(Record)
    for row in rows:
        result = on_bill.get(row.pk)
        if (cut := result.obligated_reduction_kwh if result else row.reduction_kwh) is not None:
            own = found[row.site]
            own.events += 1
            own.promised_kwh += row.scl_kw * row.obligated_quarters / 4
            own.delivered_kwh += cut
    return found


def _said(said: CannotCut) -> Word:
    can = f"Can cut only {number(said.can_cut_kw)} kW" if said.can_cut_kw else "Cannot cut"
    return Word(said.can_cut_kw, f"{can}, says {said.who}{': ' + said.reason if said.reason else '.'}")


def _shut(shutdown: Shutdown) -> Word:
    return Word(ZERO, f"Shut down {shutdown}{': ' + shutdown.note if shutdown.note else '.'}")


def words_of(site_ids: Iterable[object], call: Call, event: Event | None) -> dict[int, Word]:
    """By site. What it says of this very event outranks a shutdown that it marked ahead."""
    words = {pk: _shut(each) for pk, each in shutdowns(site_ids, call.days).items()}
    if event:
        said = CannotCut.objects.filter(participation__in=event.participations.counted())
        words |= {each.site_id: _said(each) for each in said.annotate(site_id=F("participation__site"))}
    return words


def outlooks_of_plan(plan: Plan, *, event: Event | None = None, now: datetime) -> dict[int, Outlook]:
    """By site, for the time that the plan adds."""
    if not plan.included:
        return {}
    added = Call(min(each.begins for each in plan.included), max(each.call.end for each in plan.included), ZERO)
    past, words = records(plan.site_ids, now), words_of(plan.site_ids, added, event)
    return {
        pk: Outlook(each.scl_kw, past[pk], 1 - Fraction(each.voluntary_hours) / Fraction(each.hours), words.get(pk))
        for pk, each in zip(plan.site_ids, plan.included, strict=True)
    }


def words_in(event: Event) -> dict[int, Word]:
    return words_of(event.participations.counted().values("site"), Call(event.start, event.end, ZERO), event)


def outlooks_of_event(event: Event) -> list[Outlook]:
    parts = event.participations.counted().filter(end__gt=F("start")).order_by()
    rows = list(parts.values_list("site", "scl_kw", "obligated_quarters", "start", "end"))
    past, words = records(parts.values("site"), event.start), words_in(event)
    return [
        Outlook(scl_kw, past[pk], Fraction(obligated, (end - start) // QUARTER), words.get(pk))
        for pk, scl_kw, obligated, start, end in rows
    ]
