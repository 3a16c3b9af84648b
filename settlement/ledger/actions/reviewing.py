"""Keeping the review list, and marking a prompt as looked at."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date, datetime

from django.db import transaction
from django.db.models import Q, QuerySet

from enrollment.agreements.queries import current_calendar
from enrollment.customers.actions.locks import lock_sites
from enrollment.customers.audit import record
from enrollment.customers.models import User
from enrollment.tariff.money import ZERO
from enrollment.tariff.refusal import Refused
from settlement.events.models import Participation
from settlement.ledger import patterns
from settlement.ledger.models import Prompt
from settlement.ledger.sources import promised_kwh
from settlement.metering.store import loads_on

Kind, Status = Prompt.Kind, Participation.Status
Finding = tuple[int, str, str]  # The participation, the kind of prompt and its sentence.


def comparisons(parts: Sequence[Participation]) -> Iterator[tuple[Participation, patterns.Comparison]]:
    calendar, site_ids = current_calendar(), {part.site_id for part in parts}
    event_days: dict[int, set[date]] = defaultdict(set)
    called = Participation.objects.filter(site__in=site_ids).called()
    for site_id, start, end in called.values_list("site", "start", "end"):
        event_days[site_id] |= patterns.days_touched(start, end)
    measured = [(part, found) for part in parts if part.status == Status.SETTLED and (found := part.measured)]
    needed = {part: patterns.days_needed(part.call, found, calendar) for part, found in measured}
    loads = loads_on(site_ids, set().union(*needed.values()))
    for part, found in measured:
        load = {day: values for day, values in loads[part.site_id].items() if day in needed[part]}
        yield part, patterns.compare(part.call, found, load, event_days[part.site_id], calendar)


def obligated_results(agreement_ids: Collection[int]) -> QuerySet[Participation]:
    parts = Participation.objects.filter(agreement__in=agreement_ids, status=Status.SETTLED)
    return parts.filter(scl_kw__gt=0, obligated_quarters__gt=0).defer("measurement").order_by("start")


def _shortfalls(agreement_ids: Collection[int]) -> Iterator[Finding]:
    """A season's prompt hangs on its latest shortfall, so one more after a review brings the site back."""
    seasons, latest = defaultdict(list), {}
    for part in obligated_results(agreement_ids):
        short = patterns.fell_short(promised_kwh(part), part.buy_through_kwh or ZERO)
        seasons[part.agreement_id].append(short)
        if short:
            latest[part.agreement_id] = part.pk
    for agreement_id, part_id in latest.items():
        yield part_id, Kind.SHORT, patterns.keeps_falling_short(seasons[agreement_id])


@transaction.atomic
def screen(participation_ids: Collection[int]) -> None:
    """Raise the prompts that these events call for, and drop those of theirs that no longer hold."""
    rows = Participation.objects.filter(pk__in=participation_ids)
    lock_sites(pk__in=rows.values("site"))
    parts = list(rows.select_related("event"))
    agreement_ids = {part.agreement_id for part in parts}
    findings = list(_shortfalls(agreement_ids))
    for part, compared in comparisons(parts):
        findings.append((part.pk, Kind.HIGH_BASELINE, compared.high_baseline))
        findings.append((part.pk, Kind.HIGH_BEFORE, compared.high_before))
    wanted = {(part_id, kind): finding for part_id, kind, finding in findings if finding}
    theirs = Q(participation__in=participation_ids) | Q(kind=Kind.SHORT, participation__agreement__in=agreement_ids)
    for prompt in Prompt.objects.filter(theirs):
        finding = wanted.pop((prompt.participation_id, prompt.kind), None)
        if prompt.reviewed_at is None and finding is None:
            prompt.delete()
        elif prompt.reviewed_at is None and finding != prompt.finding:
            Prompt.objects.filter(pk=prompt.pk).update(finding=finding)
    Prompt.objects.bulk_create(
        Prompt(participation_id=part_id, kind=kind, finding=finding) for (part_id, kind), finding in wanted.items()
    )


@transaction.atomic
def mark_reviewed(prompt: Prompt, *, note: str, by: User, now: datetime) -> None:
    site = prompt.participation.site
    lock_sites(pk=site.pk)
    if not Prompt.objects.filter(pk=prompt.pk, reviewed_at=None).update(reviewed_by=by, reviewed_at=now, note=note):
        raise Refused("This has already been reviewed, or no longer applies.")
    # With no site on it, the entry stays out of the customer's timeline: a prompt is not an accusation.
    record(f"Reviewed {site}: {prompt.get_kind_display()}", by=by, now=now, reason=note)
