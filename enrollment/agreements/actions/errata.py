"""Correcting an executed agreement. Its signed PDF stays as signed, and an amendment stands beside it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import Count, F

from enrollment.agreements import review, wording
from enrollment.agreements.actions.amending import correct_renewal_standing, revise, season_fact
from enrollment.agreements.actions.guards import check_amount, lock_agreement
from enrollment.agreements.actions.telling import announce
from enrollment.agreements.models import Agreement, Erratum, ProgramYear, Ruling
from enrollment.agreements.queries import executed_agreements
from enrollment.core import formats
from enrollment.customers.actions.rate_changes import record_rate
from enrollment.customers.audit import entry
from enrollment.customers.dated import Dating
from enrollment.customers.models import AuditEntry, User
from enrollment.tariff.calendar import DAY, contract_start, local_date
from enrollment.tariff.editions import SERVICE_LEVELS, Prices, Standing, either
from enrollment.tariff.eligibility import option_obstacles, scl_obstacles
from enrollment.tariff.money import dollars
from enrollment.tariff.refusal import Refused, require, written
from enrollment.tariff.terms import Terms

BATCH = 500


class _Draft:
    """An agreement's facts and credits before it is changed in place."""

    def __init__(self, agreement: Agreement) -> None:
        self.agreement, self.facts, self.credit = agreement, self.read(agreement), agreement.season_credit()

    @staticmethod
    def read(agreement: Agreement) -> dict[str, str]:
        terms = agreement.terms
        controlled = (day for day, _ in agreement.timeline if (then := agreement.terms_on(day)) and _controlled(then))
        control = next((f"From {formats.day(day)}" for day in controlled), "No")
        facts = wording.choice_facts(terms) | wording.basis_facts(terms, agreement.prices)
        return facts | {"Direct Load Control": control}

    def erratum(self, number: int, **signed: Any) -> Erratum:
        this, site = self.agreement, self.agreement.site
        months = zip(self.credit.months, this.season_credit().months, strict=True)
        return Erratum(
            agreement=this,
            number=number,
            parties=[["Customer", site.company.name], ["Site", site.name], ["Account", site.account_number]],
            changes=[
                [label, self.facts[label], it] for label, it in self.read(this).items() if it != self.facts[label]
            ],
            months=[
                [formats.month(was.month), it.formula, dollars(was.amount), dollars(it.amount)] for was, it in months
            ],
            **signed,
        )


def _controlled(terms: Terms) -> bool:
    return terms.standing is Standing.DIRECT_CONTROL


def _issue(drafts: Sequence[_Draft], *, reason: str, by: User, now: datetime) -> list[Erratum]:
    """An amendment and a history entry for each agreement that is no longer as its draft found it."""
    earlier = Erratum.objects.filter(agreement__in=[each.agreement for each in drafts]).order_by()
    counts = dict(earlier.values_list("agreement").annotate(Count("pk")))
    errata = [each.erratum(counts.get(each.agreement.pk, 0) + 1, reason=reason, by=by, at=now) for each in drafts]
    errata = Erratum.objects.bulk_create([each for each in errata if each.changes], batch_size=BATCH)
    entries = (
        entry(
            f"Agreement corrected by amendment {each}, which is on the agreement's page",
            site=each.agreement.site,
            before={label: was for label, was, _ in each.changes},
            after={label: value for label, _, value in each.changes},
            reason=reason,
            by=by,
            now=now,
        )
        for each in errata
    )
    AuditEntry.objects.bulk_create(entries, batch_size=BATCH)
    return errata


def level_of(agreement: Agreement, sheet: Mapping[int, Prices]) -> int:
    """The service level whose loss factors it has: the site's own, unless they are another's."""
    own, factors = (
        agreement.site.rate_on(agreement.effective).service_level,
        (agreement.demand_laf, agreement.energy_laf),
    )
    fitting = [level for level, each in sheet.items() if (each.demand_laf, each.energy_laf) == factors]
    return own if own in fitting or not fitting else fitting[0]


def amend_prices(year: ProgramYear, wrong: Mapping[int, Prices], *, reason: str, by: User, now: datetime) -> None:
    """Carry a corrected price sheet into its executed agreements. The caller has locked their sites and the year."""
    agreements = executed_agreements().filter(program_year=year).select_related("site__company").order_by("pk")
    drafts, alike = [], dict[Prices, list[int]]()
    for agreement in agreements.prefetch_related("site__rate_changes"):
        level = level_of(agreement, wrong)
        was, right = asdict(wrong[level]), asdict(year.prices(level))
        if mistyped := [name for name in was if was[name] == getattr(agreement, name) != right[name]]:
            drafts.append(_Draft(agreement))
            for name in mistyped:
                setattr(agreement, name, right[name])
            alike.setdefault(agreement.prices, []).append(agreement.pk)
    for prices, ids in alike.items():
        Agreement.objects.filter(pk__in=ids).update(**asdict(prices), revision=F("revision") + 1)
    _issue(drafts, reason=reason, by=by, now=now)


def _correct_level(agreement: Agreement, level: int, meant: Dating) -> None:
    if level not in SERVICE_LEVELS:
        raise Refused(f"Choose service level {either(SERVICE_LEVELS)}.", field="service_level")
    if level != agreement.site.rate_on(agreement.effective).service_level:
        record_rate(agreement.site, {"service_level": level}, meant)
    prices = agreement.program_year.prices(level)
    agreement.demand_laf, agreement.energy_laf = prices.demand_laf, prices.energy_laf


def _correct_standing(agreement: Agreement, continuing: bool) -> None:
    """The ruling keeps a later decision on the year before from undoing it."""
    year = agreement.program_year.year
    previous = executed_agreements().filter(site=agreement.site_id, program_year__year=year - 1, ends=None).first()
    if previous and not continuing:
        raise Refused(f"The site was enrolled to the end of {year - 1}, under {previous}.", field="continuing")
    Ruling.objects.update_or_create(site=agreement.site, year=year, defaults={"enrolled_before": continuing})
    agreement.continuing = continuing


def _correct_control(agreement: Agreement, starts: date, reason: str) -> None:
    if (terms := agreement.terms_on(starts)) is None or starts > agreement.last_day:
        period = f"{formats.day(agreement.effective)} to {formats.day(agreement.last_day)}"
        raise Refused(f"Choose a day on which the site is enrolled: {period}.", field="controlled_from")
    if _controlled(terms):
        raise Refused(f"The site is already designated on {formats.day(starts)}.", field="controlled_from")
    agreement.amendments.create(starts=starts, direct_control=True, reason=reason)


def _check(agreement: Agreement) -> None:
    edition, peak_kw = agreement.edition, agreement.peak_kw
    if peak_kw is None and edition.estimates_peak:
        raise Refused(f"Under {edition.code} every agreement has an on-peak maximum.", field="peak_kw")
    if peak_kw is not None and peak_kw < edition.minimum_peak_kw:
        least = wording.kw(edition.minimum_peak_kw)
        raise Refused(f"A site under {least} cannot be in the program. Remove it instead.", field="peak_kw")
    for terms in agreement.terms_from(agreement.effective) or [agreement.terms]:
        require(option_obstacles(edition, terms))
        unfit = scl_obstacles(edition, terms.scl_kw, peak_kw)
        require((f"An SCL of {wording.kw(terms.scl_kw)} does not fit. {why}" for why in unfit), field="scl_kw")
    require(dict.fromkeys(review.direct_control_obstacles(agreement, agreement.effective)))


@transaction.atomic
def correct_terms(
    agreement: Agreement,
    *,
    service_level: int | None = None,
    peak_kw: Decimal | None = None,
    scl_kw: Decimal | None = None,
    notice_minutes: int | None = None,
    hour_limit: int | None = None,
    continuing: bool | None = None,
    controlled_from: date | None = None,
    reason: str,
    by: User,
    now: datetime,
) -> Erratum:
    """These were always its terms. None leaves one as it is, and `scl_kw` is the one before any dated change."""
    agreement, reason = lock_agreement(agreement), written(reason)
    if agreement.status != Agreement.Status.ACCEPTED:
        raise Refused(f"{agreement} has not been accepted. Send it back to be signed again instead.")
    draft = _Draft(agreement)
    for name, figure, places in (("peak_kw", peak_kw, 6), ("scl_kw", scl_kw, 3)):
        if figure is not None:
            check_amount(figure, places=places, field=name)
    given = {"peak_kw": peak_kw, "scl_kw": scl_kw, "notice_minutes": notice_minutes, "hour_limit": hour_limit}
    for name, value in given.items():
        if value is not None:
            setattr(agreement, name, value)
    if service_level not in (None, level_of(agreement, agreement.program_year.sheet)):
        _correct_level(agreement, service_level, Dating(agreement.effective, True, reason, by, now))
    if continuing is not None and continuing != agreement.continuing:
        _correct_standing(agreement, continuing)
    if controlled_from:
        _correct_control(agreement, controlled_from, reason)
    _check(agreement)
    revise(agreement)
    if not (errata := _issue([draft], reason=reason, by=by, now=now)):
        raise Refused("Those are the terms that the agreement already has.")
    return errata[0]


@transaction.atomic
def reinstate(agreement: Agreement, *, reason: str, by: User, now: datetime) -> Agreement:
    """The site was never to have been removed."""
    agreement, reason = lock_agreement(agreement), written(reason)
    if agreement.status != Agreement.Status.ACCEPTED or agreement.ends is None:
        raise Refused("This site has not been removed.")
    before = {"Last day": formats.day(agreement.last_day), "Removed because": agreement.staff_reason}
    before |= season_fact(agreement)
    agreement.ends, agreement.staff_reason = None, ""
    revise(agreement)
    year = agreement.program_year
    require(review.limit_obstacles(year, min(local_date(now), contract_start(year.year + 1) - DAY)))
    after = {"Last day": formats.day(agreement.last_day)} | season_fact(agreement)
    body = (
        f"{agreement.site} was removed from the program by mistake. It is enrolled again, with its credits, as if it "
        "had never left. It owes nothing for any event that it was not called to, or that we told it was off."
    )
    announce(agreement, "Removal undone", body, by=by, now=now, before=before, after=after, reason=reason)
    correct_renewal_standing(agreement, by=by, now=now)
    return agreement
