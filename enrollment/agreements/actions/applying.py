"""An application, from its draft to the decision that executes it."""

from collections.abc import Mapping
from dataclasses import asdict
from datetime import datetime
from decimal import Decimal

from django.db import transaction

from enrollment.agreements import review, wording
from enrollment.agreements.actions.amending import correct_renewal_standing, season_fact
from enrollment.agreements.actions.guards import check_amount, lock_agreement, lock_years
from enrollment.agreements.actions.telling import announce, close_control_requests
from enrollment.agreements.document import executed_pdf
from enrollment.agreements.models import Agreement, ControlRequest, ExecutedCopy, ProgramYear
from enrollment.agreements.offers import Offer, Place, offer_to, saved_choices, signed_digest
from enrollment.agreements.projection import Choices, project
from enrollment.agreements.queries import reachable_sites
from enrollment.core import formats
from enrollment.customers.actions.locks import lock_site, lock_sites
from enrollment.customers.audit import record
from enrollment.customers.models import Site, User
from enrollment.tariff.calendar import local_date
from enrollment.tariff.refusal import Refused, require, written

Status = Agreement.Status
TERMS_CHANGED = "The terms have changed since you saw them. Check them again before you sign."


def _facts(agreement: Agreement) -> dict[str, str]:
    return wording.choice_facts(agreement.terms) | wording.basis_facts(agreement.terms, agreement.prices)


def _locked_offer(site: Site, year: ProgramYear, now: datetime) -> Offer:
    site = lock_site(site.pk)
    lock_years([year.pk])
    if site.state != year.state:
        raise Refused(f"{site} is not in the state of {year}.")
    return offer_to(site, now, year.year)


def _check_open(offer: Offer) -> None:
    if offer.is_executed:
        raise Refused(f"{offer.site} already has an agreement for {offer.year}, {offer.live}. Ask staff to change it.")
    if closed := offer.closed:
        raise Refused(f"{closed.why} {closed.next_step}".strip())


def _secure(agreement: Agreement, place: Place) -> None:
    agreement.secured = place.choices.as_json() | {"late": place.late}


def _with_terms(offer: Offer, choices: Choices) -> Agreement:
    """The site's application, unsaved, with these choices and today's prices and peak in it."""
    basis, agreement = offer.basis, offer.live or Agreement(site=offer.site, program_year=offer.program_year)
    if offer.place:
        _secure(agreement, offer.place)
    for name, value in (asdict(choices) | asdict(basis.prices)).items():
        setattr(agreement, name, value)
    agreement.peak_kw, agreement.continuing, agreement.effective = basis.peak_kw, basis.continuing, basis.effective
    agreement.late, agreement.unsigned_change = offer.is_late(choices), None
    return agreement


def _check_choices(offer: Offer, choices: Choices) -> None:
    _check_open(offer)
    check_amount(choices.scl_kw, places=3, field="scl_kw")
    offer.check(choices)


@transaction.atomic
def save_draft(
    site: Site, year: ProgramYear, *, scl_kw: Decimal, notice_minutes: int, hour_limit: int, by: User, now: datetime
) -> Agreement:
    """Keep these choices. An application that is already signed stands as signed until the change is signed too."""
    offer, choices = _locked_offer(site, year, now), Choices(Decimal(scl_kw), notice_minutes, hour_limit)
    _check_choices(offer, choices)
    if (agreement := offer.live) and agreement.status == Status.SUBMITTED:
        same = choices == Choices.of(agreement.terms)
        agreement.unsigned_change = None if same else choices.as_json()
    else:
        agreement = _with_terms(offer, choices)
    agreement.save()
    return agreement


def _sign(offer: Offer, choices: Choices, *, signer: str, by: User, now: datetime) -> Agreement:
    live, basis = offer.live, offer.basis
    if live and offer.live_is_signed and (live.terms, live.prices) == (basis.terms(choices), basis.prices):
        return live
    _check_choices(offer, choices)
    if not reachable_sites([offer.site.pk]):
        raise Refused(review.NO_CONTACT)
    before = _facts(live) if live and live.signed_at else None
    agreement = _with_terms(offer, choices)
    if not offer.keeps_place(choices):
        _secure(agreement, Place(choices, agreement.late))
    agreement.status, agreement.sent_back, agreement.staff_reason = Status.SUBMITTED, False, ""
    agreement.signed_by, agreement.signed_at, agreement.signer = by, now, (signer.strip() or str(by))[:120]
    agreement.save()
    body = (
        f"We have your application for {offer.year}, signed by {agreement.signer}. "
        "We will e-mail you when staff have decided."
    )
    what = "Application changed" if before else "Application received"
    announce(agreement, what, body, by=by, now=now, before=before, after=_facts(agreement))
    _ask_to_keep_direct_control(offer, agreement, by=by, now=now)
    return agreement


def _ask_to_keep_direct_control(offer: Offer, agreement: Agreement, *, by: User, now: datetime) -> None:
    """Reading: a designation lasts one contract year, and renewing on terms that qualify applies for it again."""
    if not (offer.previous and offer.keeps_direct_control) or agreement.control_requests.exists():
        return
    last = offer.previous.control_requests.filter(status=ControlRequest.Status.APPROVED).last()
    if last and project(offer.basis, Choices.of(agreement.terms)).with_direct_control is not None:
        agreement.control_requests.create(method=last.method, payment=last.payment, applied_at=now)
        after = {"Control method": last.method}
        record("Direct Load Control applied for again", site=offer.site, by=by, now=now, after=after)


@transaction.atomic
def submit(agreement: Agreement, *, by: User, now: datetime, signer: str = "", shown: str | None = None) -> Agreement:
    """Sign the saved choices. `shown` is the offer's digest as the signer saw it; without it, they saw the draft."""
    offer = _locked_offer(agreement.site, agreement.program_year, now)
    live, basis = offer.live, offer.basis
    if live is None or live.pk != agreement.pk:
        raise Refused("This application was withdrawn or declined. Start a new one.")
    choices = saved_choices(live)
    if shown is None:
        unchanged = (live.prices, live.peak_kw, live.continuing) == (basis.prices, basis.peak_kw, basis.continuing)
        became_late = live.status == Status.DRAFT and live.late != offer.is_late(choices)
        if not unchanged or became_late or choices != saved_choices(agreement):
            _check_choices(offer, choices)
            raise Refused(TERMS_CHANGED)
        shown = offer.digest(choices)
    return sign_up(offer.site, offer.program_year, choices, shown=shown, signer=signer, by=by, now=now)


@transaction.atomic
def sign_up(
    site: Site, year: ProgramYear, choices: Choices, *, shown: str, signer: str, by: User, now: datetime
) -> Agreement:
    """Sign for these choices, with or without a draft. Signing the same terms twice makes one application."""
    offer = _locked_offer(site, year, now)
    if offer.objections(choices) or shown != offer.digest(choices):
        _check_choices(offer, choices)
        raise Refused(TERMS_CHANGED)
    return _sign(offer, choices, signer=signer, by=by, now=now)


def _lock_all(sites: Mapping[Site, object], now: datetime) -> dict[str, ProgramYear]:
    states = set(
        Site.objects.filter(pk__in=lock_sites(pk__in=[site.pk for site in sites])).values_list("state", flat=True)
    )
    years = ProgramYear.objects.filter(year=local_date(now).year, state__in=states).values_list("pk", flat=True)
    locked = {year.state: year for year in lock_years(list(years))}
    require(f"{site} has no program year to enroll in." for site in sites if site.state not in locked)
    return locked


@transaction.atomic
def save_drafts(choices: Mapping[Site, Choices], *, by: User, now: datetime) -> None:
    """All of them, or none."""
    years, problems = _lock_all(choices, now), list[str]()
    for site, chosen in choices.items():
        try:
            save_draft(site, years[site.state], **asdict(chosen), by=by, now=now)
        except Refused as refusal:
            problems.append(f"{site}: {refusal}")
    require(problems)


@transaction.atomic
def sign_up_many(
    signing: Mapping[Site, tuple[Choices, str]], *, signer: str, by: User, now: datetime
) -> list[Agreement]:
    """All of them, or none. Each site comes with its choices and the digest that was shown."""
    years, signed, problems = _lock_all(signing, now), [], list[str]()
    for site, (choices, shown) in signing.items():
        try:
            signed.append(sign_up(site, years[site.state], choices, shown=shown, signer=signer, by=by, now=now))
        except Refused as refusal:
            problems.append(f"{site}: {refusal}")
    require(problems)
    return signed


@transaction.atomic
def withdraw(agreement: Agreement, *, by: User, now: datetime) -> Agreement:
    agreement = lock_agreement(agreement)
    if agreement.status == Status.WITHDRAWN:
        return agreement
    if agreement.status not in (Status.DRAFT, Status.SUBMITTED):
        raise Refused("Staff have already decided on this application, so it cannot be withdrawn.")
    offer = offer_to(agreement.site, now, agreement.program_year.year)
    if agreement.status == Status.SUBMITTED and not offer.is_open:
        raise Refused(f"Enrollment closed on {formats.day(offer.last_day)}. Ask the program staff to decline it.")
    agreement.status, agreement.sent_back, agreement.decided_at = Status.WITHDRAWN, False, now
    agreement.save()
    close_control_requests(agreement, "Closed: the application was withdrawn", by=by, now=now)
    if agreement.signed_at:
        announce(agreement, "Application withdrawn", f"{by} withdrew this application.", by=by, now=now)
    return agreement


def _require_waiting(agreement: Agreement) -> None:
    if agreement.status != Status.SUBMITTED:
        raise Refused(f"{agreement} is not waiting for a decision. Its status is: {agreement.get_status_display()}.")


@transaction.atomic
def accept(agreement: Agreement, *, by: User, now: datetime, shown: str | None = None) -> Agreement:
    """Execute the agreement. `shown` is the signed digest as staff saw it."""
    agreement, today = lock_agreement(agreement), local_date(now)
    if shown is not None and shown != signed_digest(agreement):
        raise Refused("The customer has changed this application since you saw it. Check it again.")
    if agreement.status == Status.ACCEPTED:
        return agreement
    _require_waiting(agreement)
    agreement, year = agreement.as_of(today), agreement.program_year
    checks = review.checks(
        agreement,
        offer_to(agreement.site, now, year.year),
        has_contact=bool(reachable_sites([agreement.site_id])),
        over_limits=review.limit_obstacles(year, today, agreement.scl_kw),
    )
    require(problem for check in checks for problem in check.problems)
    agreement.status, agreement.unsigned_change = Status.ACCEPTED, None
    agreement.decided_by, agreement.decided_at = by, now
    agreement.save()
    ExecutedCopy.objects.create(agreement=agreement, pdf=executed_pdf(agreement))
    period = f"{formats.day(agreement.effective)} through {formats.day(agreement.last_day)}"
    after = wording.choice_facts(agreement.terms) | season_fact(agreement)
    body = f"{agreement.site} is enrolled from {period}. The signed agreement is on its page, as a PDF."
    announce(agreement, "Application accepted", body, by=by, now=now, after=after)
    correct_renewal_standing(agreement, by=by, now=now)
    return agreement


@transaction.atomic
def accept_many(shown: Mapping[Agreement, str], *, by: User, now: datetime) -> dict[Agreement, Refused]:
    """Accept each that can be, first signed first. Gives the refusals of the others."""
    lock_sites(pk__in=[each.site_id for each in shown])
    lock_years([each.program_year_id for each in shown])
    refused = {}
    for agreement in sorted(shown, key=lambda each: (each.signed_at or now, each.pk)):
        try:
            accept(agreement, shown=shown[agreement], by=by, now=now)
        except Refused as refusal:
            refused[agreement] = refusal
    return refused


@transaction.atomic
def decline(agreement: Agreement, *, reason: str, by: User, now: datetime) -> Agreement:
    agreement, reason = lock_agreement(agreement), written(reason)
    if agreement.status == Status.DECLINED:
        return agreement
    _require_waiting(agreement)
    agreement.status, agreement.staff_reason = Status.DECLINED, reason
    agreement.decided_by, agreement.decided_at = by, now
    agreement.save()
    close_control_requests(agreement, "Closed: the application was declined", by=by, now=now)
    body = "We could not accept this application. You may apply again while enrollment is open."
    announce(agreement, "Application declined", body, by=by, now=now, reason=reason)
    return agreement


@transaction.atomic
def send_back(agreement: Agreement, *, reason: str, by: User, now: datetime) -> Agreement:
    """Make it a draft again, for the customer to change or to sign on corrected terms."""
    agreement, reason = lock_agreement(agreement), written(reason)
    if agreement.sent_back:
        return agreement
    _require_waiting(agreement)
    if local_date(now).year > agreement.program_year.year:
        raise Refused(f"It is too late to sign again for {agreement.program_year.year}. Decline it instead.")
    agreement.status, agreement.sent_back, agreement.staff_reason = Status.DRAFT, True, reason
    agreement.save()
    body = "Please check this application and sign it again. We cannot accept it until you do."
    body += " After April 1, the agreement and its credit start only on the day that we accept it."
    announce(agreement, "Application sent back", body, by=by, now=now, reason=reason)
    return agreement
