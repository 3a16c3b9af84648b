"""What staff rule for one site: a ceiling on its SCL, its renewal, its standing, and leave to enroll late."""

from collections.abc import Collection
from datetime import date, datetime
from decimal import Decimal

from django.db import transaction

from enrollment.agreements.actions.guards import check_amount
from enrollment.agreements.models import Agreement, ProgramYear, ResidentialSchedule, Ruling, SclCap
from enrollment.agreements.queries import executed_agreements, renewal_of
from enrollment.agreements.wording import kw as in_kw
from enrollment.core import formats
from enrollment.core.access import Who
from enrollment.customers.actions.locks import lock_site, lock_sites
from enrollment.customers.audit import record
from enrollment.customers.mail import tell_site, tell_staff
from enrollment.customers.models import Site, User
from enrollment.tariff.calendar import local_date
from enrollment.tariff.editions import LateEnrollment, Standing
from enrollment.tariff.refusal import Refused, written


def _set_cap(site: Site, year: int, source: str, kw: Decimal | None, reason: str) -> Decimal | None:
    """Gives the cap that there was before."""
    caps = site.scl_caps.filter(year=year, source=source)
    before = caps.values_list("kw", flat=True).first()
    caps.delete()
    if kw is not None:
        SclCap.objects.create(site=site, year=year, source=source, kw=kw, reason=reason)
    return before


@transaction.atomic
def set_base_line_cap(site: Site, year: int, kw: Decimal | None, *, by: User | None, now: datetime) -> None:
    """Sheet 51.32: with DAP or FP, the SCL is limited to the base line. None lifts the limit."""
    lock_sites(pk=site.pk)
    reason = "With Day-Ahead Pricing or Flex Price, the load to cut is limited to the site's base line."
    before = _set_cap(site, year, SclCap.Source.BASE_LINE, kw, reason)
    if before == kw:
        return
    change = {"before": {"Most SCL": in_kw(before)}, "after": {"Most SCL": in_kw(kw)}}
    record(f"Base line limit for {year} changed", site=site, by=by, now=now, reason=reason, **change)
    for agreement in executed_agreements().filter(site=site, program_year__year=year):
        if kw is not None and any(terms.scl_kw > kw for terms in agreement.terms_from(local_date(now))):
            body = f"{site}'s SCL is above its base line of {in_kw(kw)}. Reduce the SCL."
            tell_staff(
                Who.PROGRAM, f"{site}: SCL above the base line", body, now=now, path=agreement.get_absolute_url()
            )


def set_residential_schedules(codes: Collection[str]) -> None:
    """Sites on these cannot enroll."""
    ResidentialSchedule.objects.exclude(code__in=codes).delete()
    ResidentialSchedule.objects.bulk_create((ResidentialSchedule(code=code) for code in codes), ignore_conflicts=True)


def restriction(site: Site, year: int) -> str:
    if site.rulings.filter(year=year).exclude(refusal="").exists():
        return "Refused"
    cap = site.scl_caps.filter(year=year, source=SclCap.Source.STAFF).first()
    return f"Limited to {in_kw(cap.kw)}" if cap else "Not restricted"


@transaction.atomic
def restrict_renewal(
    agreement: Agreement, *, refuse: bool, cap_kw: Decimal | None, reason: str, by: User, now: datetime
) -> None:
    """Sheet 51.37: refuse or cap the site's next enrollment. With neither, lift the restriction."""
    site = lock_site(agreement.site_id)
    year, reason, cap_kw = agreement.program_year.year + 1, written(reason), None if refuse else cap_kw
    if not executed_agreements().filter(pk=agreement.pk).exists():
        raise Refused("Only an accepted agreement has a renewal to restrict.")
    if cap_kw is not None:
        check_amount(cap_kw, places=3, field="cap_kw")
    renewed = renewal_of(agreement)
    if renewed and (refuse or cap_kw is not None):
        raise Refused(f"The site has already renewed, as {renewed}. Change that agreement's SCL, or remove the site.")
    before = restriction(site, year)
    _set_cap(site, year, SclCap.Source.STAFF, cap_kw, reason)
    Ruling.objects.update_or_create(site=site, year=year, defaults={"refusal": reason if refuse else ""})
    if (after := restriction(site, year)) == before:
        raise Refused(f"That changes nothing. Renewal for {year} is already: {after}.")
    what = f"Renewal for {year}"
    record(f"{what} decided", site=site, by=by, now=now, before={what: before}, after={what: after}, reason=reason)
    body = f"{what} at {site}: {after}.\n\nReason: {reason}"
    tell_site(site, f"{site}: a decision on renewal", body, now=now, path=site.get_absolute_url())


@transaction.atomic
def record_prior_enrollment(site: Site, year: int, *, enrolled: bool, reason: str, by: User, now: datetime) -> None:
    """Count a site as continuing in `year` on the strength of an agreement that was made outside the portal."""
    lock_sites(pk=site.pk)
    reason = written(reason)
    if held := executed_agreements().filter(site=site, program_year__year__in=[year - 1, year]).first():
        raise Refused(f"The site's standing for {year} is settled by its agreement {held}.")
    ruling, _ = Ruling.objects.get_or_create(site=site, year=year)
    if ruling.enrolled_before == enrolled:
        return
    ruling.enrolled_before = enrolled
    ruling.save()
    was, standing = (Standing.CONTINUING if each else Standing.FIRST_YEAR for each in (not enrolled, enrolled))
    change = {"before": {"Standing": was.label}, "after": {"Standing": standing.label}}
    record(f"Standing for {year} changed", site=site, by=by, now=now, reason=reason, **change)
    body = f"The standing of {site} for {year} is now: {standing.label}.\n\nReason: {reason}"
    tell_site(site, f"{site}: standing for {year}", body, now=now, path=site.get_absolute_url())


def check_late_day(year: ProgramYear, until: date, today: date) -> None:
    """Reading: late enrollment ends with the calendar year, when the next window opens."""
    first, last = max(date(year.year, 4, 1), today), date(year.year, 12, 31)
    if first > last:
        raise Refused(f"It is too late to enroll for {year.year}.")
    if not first <= until <= last:
        raise Refused(f"Choose a day from {formats.day(first)} to {formats.day(last)}.", field="until")


@transaction.atomic
def allow_late_enrollment(site: Site, year: ProgramYear, *, until: date, reason: str, by: User, now: datetime) -> None:
    """Sheet 51.30."""
    lock_sites(pk=site.pk)
    reason = written(reason)
    if year.edition.late_enrollment is not LateEnrollment.BY_SITE or year.state != site.state:
        raise Refused(f"{year.edition_code} does not let staff admit this site late.")
    if executed_agreements().filter(site=site, program_year=year).exists():
        raise Refused(f"{site} already has an agreement for {year.year}.")
    check_late_day(year, until, local_date(now))
    ruling, _ = Ruling.objects.get_or_create(site=site, year=year.year)
    if ruling.late_until == until:
        return
    before, after = ({"Last day": formats.day(day)} for day in (ruling.late_until or year.last_day_to_apply, until))
    ruling.late_until = until
    ruling.save()
    record(
        f"Late enrollment for {year.year} allowed", site=site, by=by, now=now, before=before, after=after, reason=reason
    )
    body = (
        f"You may enroll {site} for {year.year} through {formats.day(until)}. Its credit counts from the day on which "
        f"we accept the application.\n\nReason: {reason}"
    )
    tell_site(site, f"{site} may enroll late", body, now=now, path=site.get_absolute_url())
