"""Agreements that were signed on paper, one or many. Reading: one made outside the portal takes effect as it says."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db import transaction

from enrollment.agreements import review, wording
from enrollment.agreements.actions.amending import correct_renewal_standing, season_fact
from enrollment.agreements.actions.guards import check_amount, lock_years
from enrollment.agreements.models import Agreement, Amendment, Paper, Peak, ProgramYear, Ruling, Scan
from enrollment.agreements.offers import Offer, offers
from enrollment.agreements.projection import Choices
from enrollment.agreements.queries import executed_agreements, reachable_sites
from enrollment.core import formats
from enrollment.core.attachments import Attached
from enrollment.customers.actions.locks import lock_sites
from enrollment.customers.audit import entry, record
from enrollment.customers.mail import tell_site
from enrollment.customers.models import AuditEntry, Site, User
from enrollment.tariff.calendar import DAY, contract_start, contract_year_of, local_date, midnight
from enrollment.tariff.editions import LateEnrollment, Standing
from enrollment.tariff.refusal import Refused, written

Status = Agreement.Status


@dataclass(frozen=True, kw_only=True)
class PaperTerms:
    """What a paper says. Where it is silent on the peak or the standing, the portal's own hold."""

    site: Site
    scl_kw: Decimal
    notice_minutes: int
    hour_limit: int
    effective: date
    signed_on: date | None = None
    signer: str = ""
    peak_kw: Decimal | None = None
    continuing: bool | None = None
    direct_control: bool = False
    waiver: str = ""
    late_allowed: bool = False
    last_day: date | None = None

    @property
    def year(self) -> int:
        return contract_year_of(self.effective)

    @property
    def choices(self) -> Choices:
        return Choices(self.scl_kw, self.notice_minutes, self.hour_limit)

    @property
    def applied_on(self) -> date:
        """Reading: an undated paper was signed in the window if it runs from April 1, and else on its first day."""
        return self.signed_on or (
            self.effective - DAY if self.effective == contract_start(self.year) else self.effective
        )

    @property
    def ends(self) -> date | None:
        return self.last_day + DAY if self.last_day and self.last_day + DAY < contract_start(self.year + 1) else None

    def matches(self, agreement: Agreement) -> bool:
        terms = agreement.terms_nearest(agreement.effective)
        return (
            (Choices.of(agreement.terms), agreement.effective) == (self.choices, self.effective)
            and self.peak_kw in (None, agreement.peak_kw)
            and self.continuing in (None, agreement.continuing)
            and self.ends in (None, agreement.ends)
            and (not self.direct_control or terms.standing is Standing.DIRECT_CONTROL)
        )


class PapersRefused(Refused):
    def __init__(self, refusals: Mapping[int, Refused]) -> None:
        self.refusals = refusals
        first = next(iter(refusals.values()))
        super().__init__(*first.reasons, field=first.field)


def _check_dates(paper: PaperTerms, offer: Offer, today: date) -> None:
    site, edition = offer.site, offer.program_year.edition
    if site.archived_at or site.sold_on or not site.held_on(paper.effective):
        raise Refused(f"{site} is archived, or {site.company} does not hold it from that day on.", field="effective")
    if paper.signed_on and paper.signed_on > today:
        raise Refused("That day is still to come.", field="signed_on")
    if paper.last_day and not paper.effective <= paper.last_day <= contract_start(paper.year + 1):
        raise Refused(f"Give a day from {formats.day(paper.effective)} to the year's end.", field="last_day")
    then = replace(offer, today=paper.applied_on)
    if (closed := then.closed) is None:
        return
    may_be_allowed = then.past_the_window and then.today.year == paper.year
    if not may_be_allowed or edition.late_enrollment is LateEnrollment.NEVER:
        raise Refused(f"{closed.why} The paper counts as signed on {formats.day(then.today)}.", field="signed_on")
    if not paper.late_allowed:
        raise Refused(f"{closed.why} A later paper needs staff's leave to enroll late.", field="late_allowed")


def _as_offered(paper: PaperTerms, offer: Offer, *, listed: bool) -> Offer:
    """The offer on the paper's first day, with the facts that only the paper knows."""
    if offer.live and offer.live.status != Status.DRAFT:
        step = "Correct that one on its page" if offer.is_executed else "Accept or decline that one first"
        raise Refused(f"{offer.site} already has {offer.live} for {offer.year}. {step}.")
    peak, ruling = offer.peak, offer.ruling
    if paper.peak_kw is not None and (listed or paper.peak_kw != offer.peak_kw):
        check_amount(paper.peak_kw, places=6, field="peak_kw")
        if not listed and offer.peak_kw is not None:
            raise Refused(f"The portal has {wording.kw(offer.peak_kw)}. Leave this empty.", field="peak_kw")
        if not listed and not offer.program_year.edition.estimates_peak:
            raise Refused(f"{offer.program_year.edition_code} allows no estimate.", field="peak_kw")
        peak = Peak(estimated_kw=paper.peak_kw)
    elif offer.peak_kw is None and paper.scl_kw and (listed or offer.program_year.edition.estimates_peak):
        raise Refused("Give the on-peak maximum, or import last summer's readings first.", field="peak_kw")
    if paper.continuing is False and offer.previous:
        raise Refused(f"The site was enrolled the year before, under {offer.previous}.", field="continuing")
    if paper.continuing is not None:
        ruling = Ruling(late_until=ruling.late_until, refusal=ruling.refusal, enrolled_before=paper.continuing)
    earlier = [each for each in offer.agreements if each.program_year.year < offer.year]
    return replace(offer, today=paper.effective, peak=peak, ruling=ruling, agreements=earlier)


def _agreement(paper: PaperTerms, offer: Offer, by: User, now: datetime) -> Agreement:
    check_amount(paper.scl_kw, places=3, field="scl_kw")
    offer.check(paper.choices)
    if paper.direct_control and offer.program_year.edition.direct_control is None:
        raise Refused(f"{offer.program_year.edition_code} does not offer Direct Load Control.", field="direct_control")
    return Agreement(
        site=offer.site,
        program_year=offer.program_year,
        status=Status.ACCEPTED,
        peak_kw=offer.peak_kw,
        continuing=offer.basis.continuing,
        effective=paper.effective,
        ends=paper.ends,
        staff_reason="Its paper ends it early." if paper.ends else "",
        signed_at=min(midnight(paper.applied_on), now),
        signer=paper.signer,
        late=paper.applied_on >= contract_start(paper.year),
        waiver=paper.waiver,
        decided_by=by,
        decided_at=now,
        **asdict(paper.choices) | asdict(offer.basis.prices),
    )


def _execute_year(
    papers: Mapping[int, PaperTerms], year: int, refusals: dict[int, Refused], listed: bool, by: User, now: datetime
) -> dict[int, Agreement]:
    sites = Site.objects.select_related("company").in_bulk({paper.site.pk for paper in papers.values()})
    offered = {offer.site.pk: offer for offer in offers(sites.values(), now, year)}
    made, checked, seen = {}, {}, set()
    for key, paper in papers.items():
        offer = offered[paper.site.pk]
        try:
            if offer.site.pk in seen:
                raise Refused(f"An earlier row already has {offer.site} for {year}.")
            seen.add(offer.site.pk)
            if listed and offer.live and offer.is_executed and paper.matches(offer.live):
                continue
            if offer.posted is None:
                why = f"That day is in contract year {year}, which has not been posted for {offer.site.state}."
                raise Refused(why, field="effective")
            checked[key] = _as_offered(paper, offer, listed=listed)
            _check_dates(paper, checked[key], local_date(now))
            made[key] = _agreement(paper, checked[key], by, now)
        except Refused as refusal:
            refusals[key] = refusal
    drafts = [draft.pk for each in made.values() if (draft := offered[each.site_id].live)]
    Agreement.objects.filter(pk__in=drafts).update(status=Status.WITHDRAWN, sent_back=False, decided_at=now)
    Agreement.objects.bulk_create(made.values(), batch_size=1000)
    signed = (Paper(agreement=each, signed_on=papers[key].signed_on, listed=listed) for key, each in made.items())
    Paper.objects.bulk_create(signed, batch_size=1000)
    Amendment.objects.bulk_create(
        Amendment(agreement=each, starts=each.effective, direct_control=True, reason="As its paper says")
        for key, each in made.items()
        if papers[key].direct_control
    )
    stored = executed_agreements().in_bulk([each.pk for each in made.values()])
    made = {key: stored[each.pk] for key, each in made.items()}
    reached = set(sites) if listed else reachable_sites(sites)
    last = {each.program_year: key for key, each in made.items()}
    over = {key: review.limit_obstacles(posted, local_date(now)) for posted, key in last.items()}
    for key, each in made.items():
        checks = review.checks(each, checked[key], has_contact=each.site_id in reached, over_limits=over.get(key, ()))
        problems = [problem for check in checks for problem in check.problems]
        if problems := [*dict.fromkeys([*problems, *review.direct_control_obstacles(each, each.effective)])]:
            refusals[key] = Refused(*problems)
    return made


@transaction.atomic
def execute_papers(
    papers: Mapping[int, PaperTerms], *, listed: bool, reason: str, by: User, now: datetime
) -> dict[int, Agreement]:
    """All of them or none, under the checks of `accept`. Raises `PapersRefused`, with the same keys.

    Those that are `listed` were in force before they came here: their peak stands, their contacts may follow, and one
    that the portal already has is left out of the answer.
    """
    lock_sites(pk__in={paper.site.pk for paper in papers.values()})
    by_year: dict[int, dict[int, PaperTerms]] = defaultdict(dict)
    for key, paper in papers.items():
        by_year[paper.year][key] = paper
    lock_years(list(ProgramYear.objects.filter(year__in=by_year).values_list("pk", flat=True)))
    made, refusals = dict[int, Agreement](), dict[int, Refused]()
    for year in sorted(by_year):  # One year's agreement makes the next a continuing one.
        made |= _execute_year(by_year[year], year, refusals, listed, by, now)
    if refusals:
        raise PapersRefused(refusals)
    logged: dict[str, Any] = {"by": by, "now": now, "reason": reason}
    entries = (
        entry(f"Paper agreement entered ({each})", site=each.site, after=_facts(each), **logged)
        for each in made.values()
    )
    AuditEntry.objects.bulk_create(entries, batch_size=1000)
    later = Agreement.objects.accepted().filter(program_year__year__gt=min(by_year, default=0))
    renewed = set(later.values_list("site", "program_year__year")) - {
        (each.site_id, each.program_year.year) for each in made.values()
    }
    for each in made.values():
        if (each.site_id, each.program_year.year + 1) in renewed:
            correct_renewal_standing(each, by=by, now=now)
    return made


def _facts(agreement: Agreement) -> dict[str, str]:
    terms = agreement.terms_nearest(agreement.effective)
    return wording.choice_facts(terms) | {
        "On-peak maximum": wording.kw(terms.peak_kw),
        "Standing": terms.standing.label,
        "From": formats.day(agreement.effective),
        **season_fact(agreement),
    }


@transaction.atomic
def enter_paper(site: Site, *, scan: Scan, reason: str, by: User, now: datetime, **terms: Any) -> Agreement:
    """Accept one application for the customer. `terms` are those of `PaperTerms`, and `scan` is from `hold_scan`."""
    paper = PaperTerms(site=site, **terms)
    written(paper.signer, "the name that is signed", "signer")
    [agreement] = execute_papers({0: paper}, listed=False, reason=reason.strip(), by=by, now=now).values()
    attach_scan(agreement, scan, by=by, now=now)
    facts = "\n".join(f"{label}: {value}" for label, value in {"Reference": agreement, **_facts(agreement)}.items())
    body = (
        f"We have accepted the application that {paper.signer} signed on paper. A scan of it is on its page.\n\n{facts}"
    )
    tell_site(
        agreement.site, f"{agreement.site}: Application accepted", body, now=now, path=agreement.get_absolute_url()
    )
    return agreement


def hold_scan(file: Attached, *, by: User, now: datetime) -> Scan:
    """Keep a scan for a day while its form is mended and previewed, since a browser sends a file only once."""
    Scan.objects.filter(agreement=None, at__lt=now - DAY).delete()
    return Scan.objects.create(by=by, at=now, **file._asdict())


@transaction.atomic
def attach_scan(agreement: Agreement, scan: Scan, *, by: User, now: datetime) -> None:
    """The latest is the one that is shown. Earlier ones stay on record."""
    if not Paper.objects.filter(agreement=agreement).exists():
        raise Refused(f"{agreement} was not signed on paper.")
    if not Scan.objects.filter(pk=scan.pk, agreement=None).update(agreement=agreement):
        raise Refused("Attach the scan again.", field="file")
    record(f"Scan attached ({agreement})", site=agreement.site, by=by, now=now, after={"Scan": scan.name})
