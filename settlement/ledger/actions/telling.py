"""The e-mail that tells a company that an event has settled, or that its result has changed."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date, datetime

from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.urls import reverse

from enrollment.core import formats
from enrollment.core.letters import public_url, write_letter
from enrollment.customers.actions.locks import lock_sites
from enrollment.customers.mail import audiences
from enrollment.tariff.calendar import local_date
from enrollment.tariff.money import ZERO, dollars, number
from settlement.events.models import Participation
from settlement.ledger import outside
from settlement.ledger.models import ToldResult, first_billed_month
from settlement.ledger.sources import promised_kwh

Status, Hold = Participation.Status, Participation.Hold
NO_FIGURES: dict[str, str] = {
    Status.WAITING: "Waiting for meter readings.",
    Status.UNDER_REVIEW: "Under review by staff, because the meter read zero. No credit or charge until then.",
    Status.CO_SUBSCRIBED: "Settled in the month's energy charge.",
    Status.CANCELLED: "Cancelled: no credit and no charge.",
    Status.VOID: "Void: no credit and no charge.",
}
HOLD_WORDS: dict[str, str] = {Hold.HELD: " held for a decision by staff", Hold.WAIVED: " waived"}


def result_summary(part: Participation) -> str:
    if part.status != Status.SETTLED:
        return NO_FIGURES[part.status]
    credit = f"Credit {dollars(part.performance_credit or ZERO)}"
    if not part.buy_through_charge:
        return f"{credit}, no buy-through."
    return f"{credit}, buy-through {dollars(part.buy_through_charge)}{HOLD_WORDS.get(part.hold, '')}."


def untold() -> QuerySet[Participation]:
    never_told = Q(told_result=None, result_revision__gt=0)
    return Participation.objects.filter(never_told | Q(result_revision__gt=F("told_result__revision")))


def _paragraph(part: Participation, before: str) -> str:
    lines = [f"{part.site}, {formats.period(part.start, part.end)}"]
    if before:
        lines += [f"Was: {before}", f"Now: {result_summary(part)}", f"Why: {part.cause}"]
    else:
        promised, cut = promised_kwh(part), part.reduction_kwh or ZERO
        did = f"You cut {number(cut, 0)} kWh" if cut >= 0 else f"You used {number(-cut, 0)} kWh more than usual"
        lines.append(f"{did}{f', and had promised to cut {number(promised, 0)} kWh' if promised else ''}.")
        lines.append(result_summary(part))
    return "\n".join([*lines, public_url(reverse("events:participation", args=[part.pk]))])


def _write(addresses: list[str], news: list[tuple[Participation, str]], changed: bool, now: datetime) -> None:
    first = news[0][0]
    if len({part.event_id for part, _ in news}) > 1:
        what = f"{len(news)} event results have {'changed' if changed else 'settled'}"
    else:
        where = first.site if len(news) == 1 else f"{len(news)} sites"
        event = f"the {formats.day(first.start)} event at {where}"
        what = f"The result of {event} has changed" if changed else f"Your result for {event}"
    paragraphs = [_paragraph(part, before) for part, before in news]
    first_billed = first_billed_month() if changed else date.min
    if any(local_date(part.start) < first_billed for part, _ in news):
        paragraphs.append(outside.sentence(first_billed))
    if changed and any(local_date(part.start) >= first_billed for part, _ in news):
        paragraphs.append("A closed statement stays as it is: any difference appears on the next open month.")
    write_letter(addresses, what, "\n\n".join(paragraphs), now=now)


@transaction.atomic
def tell_results(company_ids: Collection[int], *, now: datetime) -> list[int]:
    """Write to these companies, once for what has settled and once for what has changed. Gives the participations."""
    parts = untold().filter(site__company__in=company_ids)
    site_ids = lock_sites(pk__in=parts.values("site"))
    parts = parts.filter(site__in=site_ids).select_related("site").defer("measurement").order_by("start", "site__name")
    marked = ToldResult.objects.filter(participation__in=parts)
    told = dict(marked.values_list("participation", "summary"))
    quiet = set(marked.filter(quiet=True).values_list("participation", flat=True))
    news, marks = defaultdict(list), []
    for part in parts:
        before = told.get(part.pk, "")
        summary = result_summary(part) if before or part.status == Status.SETTLED else ""
        if summary != before and part.pk not in quiet:
            news[part.site.company_id, bool(before)].append((part, before))
        marks.append(ToldResult(participation=part, revision=part.result_revision, summary=summary))
    for (company_id, changed), results in news.items():
        for theirs, addresses in audiences(company_id, {part.site_id for part, _ in results}).items():
            _write(addresses, [(part, before) for part, before in results if part.site_id in theirs], changed, now)
    ToldResult.objects.bulk_create(
        marks, update_conflicts=True, unique_fields=["participation"], update_fields=["revision", "summary"]
    )
    return [mark.pk for mark in marks]


def take_changed_results(site_ids: Collection[int]) -> dict[int, list[str]]:
    """Paragraphs by site, for a letter that the caller writes in place of ours. It has locked the sites.

    Their revisions stay behind, so that the sweep still screens them.
    """
    parts = untold().filter(site__in=site_ids, told_result__quiet=False).exclude(told_result__summary="")
    paragraphs, marks = defaultdict(list), []
    for part in parts.select_related("site", "told_result").defer("measurement").order_by("start"):
        mark = part.told_result
        if (summary := result_summary(part)) != mark.summary:
            paragraphs[part.site_id].append(_paragraph(part, mark.summary))
            mark.summary = summary
            marks.append(mark)
    ToldResult.objects.bulk_update(marks, ["summary"], batch_size=500)
    return paragraphs


@transaction.atomic
def end_quiet(*, now: datetime) -> None:
    """Imported results as they stand are old news. From here on, what settles or changes is told."""
    quiet = ToldResult.objects.filter(quiet=True)
    tell_results(set(quiet.values_list("participation__site__company", flat=True)), now=now)
    quiet.update(quiet=False)
