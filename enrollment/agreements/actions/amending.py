"""What staff change in an executed agreement."""

from datetime import date, datetime
from decimal import Decimal

from django.db import models, transaction

from enrollment.agreements import review
from enrollment.agreements.actions.guards import check_amount, lock_agreement
from enrollment.agreements.actions.telling import announce, close_control_requests
from enrollment.agreements.models import Agreement
from enrollment.agreements.offers import cap_obstacles, offer_to
from enrollment.agreements.queries import renewal_of
from enrollment.agreements.wording import kw
from enrollment.core import formats
from enrollment.customers.models import User
from enrollment.tariff.calendar import local_date
from enrollment.tariff.editions import Edition
from enrollment.tariff.eligibility import scl_obstacles
from enrollment.tariff.money import dollars
from enrollment.tariff.refusal import Refused, require, written
from enrollment.tariff.terms import Terms


class Ground(models.TextChoices):
    AGREED = "agreed", "The customer asked or agreed"
    DEMONSTRATION = "demonstration", "The result of the demonstration"
    FAILURE = "failure", "Failing to cut in events"
    MANIPULATION = "manipulation", "Manipulating the program"


def scl_grounds(edition: Edition) -> list[Ground]:
    """Sheets 51.36 and 75.6."""
    return [Ground.AGREED, *([Ground.DEMONSTRATION] if edition.demonstration_binds else []), Ground.FAILURE]


def removal_grounds(edition: Edition) -> list[Ground]:
    """Sheets 51.36 and 51.37."""
    disqualifying = [Ground.DEMONSTRATION, Ground.FAILURE] if edition.demonstration_binds else []
    return [Ground.AGREED, *disqualifying, Ground.MANIPULATION]


def terms_in_force(agreement: Agreement, day: date, field: str) -> Terms:
    if agreement.status != Agreement.Status.ACCEPTED:
        raise Refused(f"{agreement} has not been accepted.")
    if agreement.last_day < agreement.effective:
        raise Refused("The site was removed before this agreement began.")
    terms = agreement.terms_on(day)
    if terms is None or day > agreement.last_day:
        period = f"{formats.day(agreement.effective)} to {formats.day(agreement.last_day)}"
        raise Refused(f"Choose a day on which the site is enrolled: {period}.", field=field)
    return terms


def _because(agreement: Agreement, ground: str, allowed: list[Ground], day: date, reason: str, now: datetime) -> str:
    if ground not in allowed:
        raise Refused(f"{agreement.edition.code} does not allow this on that ground.", field="ground")
    demonstrated_on = agreement.program_year.demonstrated_on
    if ground == Ground.DEMONSTRATION and not (demonstrated_on and demonstrated_on < day):
        raise Refused("The change must start after the day of this year's demonstration.", field="ground")
    # Reading: the sheets take back no credit for failing to cut.
    if ground == Ground.FAILURE and day < local_date(now):
        raise Refused("A change for failing to cut looks forward. Choose today or a later day.", field="ground")
    return f"{Ground(ground).label}. {written(reason)}"


def season_fact(agreement: Agreement) -> dict[str, str]:
    return {"Season's credit": dollars(agreement.season_credit().total)}


def revise(agreement: Agreement) -> None:
    """Save it, so that its events are settled again."""
    agreement.revision += 1
    agreement.save()


def correct_renewal_standing(agreement: Agreement, *, by: User, now: datetime) -> None:
    """Reading: the premium is for continuous years (sheet 51.33), whichever year staff happened to decide first."""
    renewal = renewal_of(agreement)
    if renewal is None:
        return
    continuing = offer_to(agreement.site, now, renewal.program_year.year).basis.continuing
    if continuing == renewal.continuing:
        return
    before = {"Standing": renewal.terms.standing.label} | season_fact(renewal)
    renewal.continuing = continuing
    # The site's lock is held but not that year's, under which a holiday also raises the revision.
    Agreement.objects.filter(pk=renewal.pk).update(continuing=continuing, revision=models.F("revision") + 1)
    after = {"Standing": renewal.terms.standing.label} | season_fact(renewal)
    body = f"A site's standing for {renewal.program_year.year} depends on its enrollment in the year before."
    reason = f"{agreement} was {'accepted' if continuing else 'ended early'}."
    announce(renewal, "Standing changed", body, by=by, now=now, before=before, after=after, reason=reason)


@transaction.atomic
def change_scl(
    agreement: Agreement,
    *,
    scl_kw: Decimal,
    starts: date,
    reason: str,
    by: User,
    now: datetime,
    ground: str = Ground.AGREED,
) -> Agreement:
    """The new SCL holds from `starts` until any later change."""
    agreement = lock_agreement(agreement)
    was, year = terms_in_force(agreement, starts, "starts"), agreement.program_year
    reason = _because(agreement, ground, scl_grounds(agreement.edition), starts, reason, now)
    check_amount(scl_kw, places=3, field="scl_kw")
    require(scl_obstacles(agreement.edition, scl_kw, agreement.peak_kw), field="scl_kw")
    require(cap_obstacles(agreement.site.scl_caps.filter(year=year.year), scl_kw), field="scl_kw")
    if scl_kw == was.scl_kw:
        raise Refused(f"The SCL on {formats.day(starts)} is already {kw(scl_kw)}.", field="scl_kw")
    if ground == Ground.FAILURE and scl_kw > was.scl_kw:
        raise Refused("Failing to cut is a ground only for a lower SCL.", field="ground")
    before = {"Load to cut (SCL)": kw(was.scl_kw)} | season_fact(agreement)
    agreement.amendments.create(starts=starts, scl_kw=scl_kw, reason=reason)
    require(review.direct_control_obstacles(agreement, starts))
    if scl_kw > was.scl_kw:
        require(review.limit_obstacles(year, starts), field="scl_kw")
    revise(agreement)
    after = {"Load to cut (SCL)": kw(scl_kw), "From": formats.day(starts)} | season_fact(agreement)
    body = f"From {formats.day(starts)}, the load that you cut in an event is {kw(scl_kw)}, not {kw(was.scl_kw)}."
    if scl_kw > was.scl_kw:
        body += " In an event already called, you owe the higher figure only if we tell you with your full notice."
    announce(agreement, "SCL changed", body, by=by, now=now, before=before, after=after, reason=reason)
    return agreement


@transaction.atomic
def remove_site(
    agreement: Agreement, *, ends: date, reason: str, by: User, now: datetime, ground: str = Ground.AGREED
) -> Agreement:
    """`ends` is the first day out of the program."""
    agreement = lock_agreement(agreement)
    if agreement.ends == ends:
        return agreement
    terms_in_force(agreement, ends, "ends")
    reason = _because(agreement, ground, removal_grounds(agreement.edition), ends, reason, now)
    before = {"Last day": formats.day(agreement.last_day)} | season_fact(agreement)
    agreement.ends, agreement.staff_reason = ends, reason
    revise(agreement)
    close_control_requests(agreement, "Closed: the site was removed", by=by, now=now)
    after = {"Last day": formats.day(agreement.last_day)} | season_fact(agreement)
    body = f"From {formats.day(ends)}, {agreement.site} is out of the program. It owes no cuts and earns no credit."
    if (renewal := renewal_of(agreement)) and renewal.effective <= renewal.last_day:
        body += f" Its next agreement, {renewal}, still stands from {formats.day(renewal.effective)}."
    announce(agreement, "Site removed", body, by=by, now=now, before=before, after=after, reason=reason)
    correct_renewal_standing(agreement, by=by, now=now)
    return agreement
