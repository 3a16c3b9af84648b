"""A site's on-peak maximum: measured from its readings, and confirmed or estimated by staff."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.urls import reverse

from enrollment.agreements.actions.guards import check_amount
from enrollment.agreements.models import Peak, ProgramYear
from enrollment.agreements.wording import kw as in_kw
from enrollment.core.access import Who
from enrollment.customers.actions.locks import lock_sites
from enrollment.customers.audit import record
from enrollment.customers.mail import tell_site, tell_staff
from enrollment.customers.models import Site, User
from enrollment.tariff.refusal import Refused, written


class Measured(NamedTuple):
    kw: Decimal | None
    at: datetime | None
    read: int
    due: int


def record_measured_peaks(peaks: Mapping[tuple[int, int, str], Measured]) -> None:
    """Keyed by site, year and edition. The caller holds the sites' locks.

    A new figure needs a new confirmation. Sheet 51.32: an estimate gives way to a measured summer, or a higher reading.
    """
    stored = Peak.objects.filter(site__in={key[0] for key in peaks}, year__in={key[1] for key in peaks})
    before, rows = {(each.site_id, each.year, each.edition_code): each for each in stored}, []
    for (site_id, year, code), measured in peaks.items():
        old = before.get((site_id, year, code)) or Peak()
        peak = Peak(site_id=site_id, year=year, edition_code=code)
        peak.measured_kw, peak.measured_at, peak.quarters_read, peak.quarters_due = measured
        peak.confirmed = old.confirmed and old.measured_kw == measured.kw
        if old.estimated_kw is not None and not peak.well_measured and old.estimated_kw >= (measured.kw or 0):
            peak.estimated_kw = old.estimated_kw
        rows.append(peak)
    fields = ["measured_kw", "measured_at", "quarters_read", "quarters_due", "confirmed", "estimated_kw"]
    Peak.objects.bulk_create(
        rows, update_conflicts=True, unique_fields=["site", "year", "edition_code"], update_fields=fields
    )


def _lock_peak(site: Site, year: ProgramYear) -> Peak:
    lock_sites(pk=site.pk)
    return Peak.objects.get_or_create(site=site, year=year.year, edition_code=year.edition_code)[0]


def _decided(peak: Peak, what: str, was: Decimal | None, *, reason: str, by: User, now: datetime) -> None:
    site, peak.asked_at = peak.site, None
    peak.save()
    before, after = ({"On-peak maximum": in_kw(each)} for each in (was, peak.kw))
    record(
        f"On-peak maximum for {peak.year} {what}", site=site, by=by, now=now, before=before, after=after, reason=reason
    )
    body = f"On-peak maximum of {site} for {peak.year}: {in_kw(peak.kw)}.\n\nReason: {reason}"
    path = reverse("agreements:enroll", args=[site.pk])
    tell_site(site, f"{site}: on-peak maximum {what}", body, now=now, path=path)


@transaction.atomic
def ask_about_peak(site: Site, year: ProgramYear, *, by: User, now: datetime) -> None:
    peak = _lock_peak(site, year)
    if peak.asked_at is None:
        peak.asked_at = now
        peak.save()
        record(f"Staff asked to check the on-peak maximum for {year.year}", site=site, by=by, now=now)
        body = f"{by} has asked you to check the on-peak maximum of {site} for {year.year}."
        tell_staff(
            Who.PROGRAM, f"{site}: a peak to check", body, now=now, path=reverse("agreements:peak", args=[site.pk])
        )


@transaction.atomic
def confirm_peak(site: Site, year: ProgramYear, *, kw: Decimal | None, reason: str, by: User, now: datetime) -> None:
    """Let the measured figure stand, which staff saw as `kw`, in place of any estimate."""
    peak, reason = _lock_peak(site, year), written(reason)
    if peak.measured_kw != kw:
        raise Refused(f"New readings have changed the figure to {in_kw(peak.measured_kw)}. Check it again.")
    if peak.confirmed and peak.estimated_kw is None and peak.asked_at is None:
        return
    was, peak.confirmed, peak.estimated_kw = peak.kw, True, None
    _decided(peak, "confirmed", was, reason=reason, by=by, now=now)


@transaction.atomic
def estimate_peak(site: Site, year: ProgramYear, *, kw: Decimal, reason: str, by: User, now: datetime) -> None:
    """Sheet 51.32. Reading: a summer that is under 90% measured may be estimated too, at no less than was measured."""
    peak, reason = _lock_peak(site, year), written(reason)
    if not year.edition.estimates_peak:
        raise Refused(f"{year.edition_code} allows no estimate: a site with no measured summer enrolls with 0 kW.")
    if peak.well_measured:
        raise Refused(f"Last summer was measured, so its figure of {in_kw(peak.measured_kw)} stands.")
    check_amount(kw, places=3, field="kw")
    if kw < (peak.measured_kw or 0):
        raise Refused(f"The site has already been measured at {in_kw(peak.measured_kw)}.", field="kw")
    if kw != peak.estimated_kw or peak.asked_at:
        was, peak.estimated_kw = peak.kw, kw
        _decided(peak, "estimated", was, reason=reason, by=by, now=now)
