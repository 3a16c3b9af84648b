"""Keeping a change whose figures were confirmed: its record, each site's history, the statement's cause, the letter."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime

from django.db import transaction
from django.urls import reverse

from enrollment.core import formats, progress
from enrollment.core.letters import write_letter
from enrollment.customers.audit import entry
from enrollment.customers.mail import audiences
from enrollment.customers.models import AuditEntry, Site, User
from enrollment.tariff.money import counted, dollars
from enrollment.tariff.refusal import Refused
from settlement.corrections.effects import Difference, Effect, Proposal, Stale, by_month, run
from settlement.corrections.models import ChangedItem, Correction
from settlement.ledger import outside
from settlement.ledger.actions.telling import take_changed_results
from settlement.ledger.amounts import in_words, to_cents
from settlement.ledger.models import Cause, first_billed_month

CHANGED = "The figures have changed since they were shown, so nothing was saved. Check them again."
SEALED = "A closed statement stays as it is. The difference is a line of your next one, with this reason."
SITES_IN_A_LETTER = 50


def _by_site(effect: Effect) -> dict[int, list[Difference]]:
    found = defaultdict(list)
    for each in effect.differences:
        if each.change:
            found[each.item.site_id].append(each)
    return found


def _keep(proposal: Proposal, effect: Effect, sites: Collection[Site], by: User, now: datetime) -> Correction:
    correction = Correction.objects.create(
        what=proposal.what,
        reason=proposal.reason,
        by=by,
        at=now,
        subject=", ".join(names) if len(names := {site.name for site in sites}) < 2 else counted(len(sites), "site"),
        cents=to_cents(effect.change),
    )
    correction.facts.add(*effect.facts)
    rows = (
        ChangedItem(
            correction=correction,
            site_id=each.item.site_id,
            month=each.month,
            closed=each.closed,
            description=each.description,
            before=each.amounts[0],
            after=each.amounts[1],
            change=each.change,
        )
        for each in effect.differences
    )
    ChangedItem.objects.bulk_create(rows, batch_size=1000)
    causes = (
        Cause(month=effect.first_open, key=each.item.key, cents=to_cents(each.change), text=proposal.cause)
        for each in effect.differences
        if each.closed and each.change and effect.first_open
    )
    Cause.objects.bulk_create(causes, batch_size=1000)
    return correction


def _history(correction: Correction, site: Site, differences: Sequence[Difference]) -> AuditEntry:
    before, after = (
        {each.description: "Waiting" if (it := each.amounts[side]) is None else dollars(it) for each in differences}
        for side in (0, 1)
    )
    what = f"Amounts changed by {correction}: {correction.what}"
    return entry(what, site=site, by=correction.by, now=correction.at, before=before, after=after)


def _paragraph(site: Site, facts: Sequence[AuditEntry], differences: Sequence[Difference]) -> Iterator[str]:
    yield site.name
    for fact in facts:
        yield fact.what
        yield from (f"{label}: {f'was {old}, now ' if old else ''}{new or 'none'}" for label, old, new in fact.changes)
    for month in by_month(differences):
        yield f"Difference for {formats.month(month.month)}: {in_words(to_cents(month.change))}"
    if not differences:
        yield "No credit or charge changes so far."


def _tell(proposal: Proposal, effect: Effect, sites: Collection[Site], now: datetime) -> None:
    """An action's own letter says what changed, but not what becomes of a statement that is already closed."""
    money, facts, news = _by_site(effect), defaultdict(list), defaultdict(list)
    for fact in effect.facts:
        facts[fact.site_id or fact.state].append(fact)
    for site in sites:
        if (
            any(each.closed or each.outside for each in money[site.pk])
            if proposal.told
            else money[site.pk] or facts[site.pk]
        ):
            news[site.company_id].append(site)
    first_billed = first_billed_month()
    named = (site.pk for theirs in news.values() for site in theirs[:SITES_IN_A_LETTER])
    results = take_changed_results([pk for pk in named if money[pk]])
    letters = (
        (addresses, [site for site in all_theirs if site.pk in reach])
        for company_id, all_theirs in progress.counting(news.items(), "Writing to customers")
        for reach, addresses in audiences(company_id, {site.pk for site in all_theirs}).items()
    )
    for addresses, theirs in letters:
        paragraphs = [
            paragraph
            for site in theirs[:SITES_IN_A_LETTER]
            for paragraph in (
                "\n".join(_paragraph(site, facts[site.pk] or facts[site.state], money[site.pk])),
                *results.get(site.pk, ()),
            )
        ]
        if more := len(theirs[SITES_IN_A_LETTER:]):
            paragraphs.append(f"And {counted(more, 'more site')}. Each site's history has its figures.")
        if proposal.reason:
            paragraphs.append(f"Why: {proposal.reason}")
        if any(each.closed for site in theirs for each in money[site.pk]):
            paragraphs.append(SEALED)
        if any(each.outside for site in theirs for each in money[site.pk]):
            paragraphs.append(outside.sentence(first_billed))
        subject = f"{theirs[0] if len(theirs) == 1 else counted(len(theirs), 'site')}: {proposal.what}"
        path = reverse("customers:site_history", args=[theirs[0].pk]) if len(theirs) == 1 else reverse("home")
        write_letter(addresses, subject, "\n\n".join(paragraphs), now=now, path=path)


@transaction.atomic
def confirm(proposal: Proposal, *, seen: Collection[str] | None, by: User, now: datetime) -> Correction:
    """Keep it, if its fingerprint is among those `seen`. None is for a released caller, which is shown nothing."""
    if not by.is_staff:
        raise Refused("Only staff can make a correction.")
    effect = run(proposal, by=by, now=now)
    if seen is not None and effect.fingerprint not in seen:
        raise Stale(CHANGED)
    progress.step("Recording the correction")
    money = _by_site(effect)
    concerned = {*money, *(fact.site_id for fact in effect.facts if fact.site_id)}
    sites = list(Site.objects.filter(pk__in=concerned or proposal.site_ids).order_by("name", "pk"))
    correction = _keep(proposal, effect, sites, by, now)
    entries = (_history(correction, site, money[site.pk]) for site in sites if site.pk in money)
    AuditEntry.objects.bulk_create(entries, batch_size=1000)
    _tell(proposal, effect, sites, now)
    correction.result = effect.result
    return correction
