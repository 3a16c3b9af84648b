from dataclasses import asdict
from datetime import datetime
from decimal import Decimal

from django.db import transaction

from enrollment.agreements.models import Agreement, ProgramYear
from enrollment.agreements.queries import executed_agreements
from enrollment.customers.models import Site, User
from enrollment.tariff.calendar import contract_start


@transaction.atomic
def save_draft(
    site: Site, year: ProgramYear, *, scl_kw: Decimal, notice_minutes: int, hour_limit: int, by: User, now: datetime
) -> Agreement:
    peak = site.peaks.filter(year=year.year, edition_code=year.edition_code).first()
    return Agreement.objects.create(
        site=site,
        program_year=year,
        scl_kw=scl_kw,
        peak_kw=peak.kw if peak else None,
        notice_minutes=notice_minutes,
        hour_limit=hour_limit,
        continuing=executed_agreements().filter(site=site, program_year__year=year.year - 1).exists(),
        effective=contract_start(year.year),
        **asdict(year.prices(site.service_level)),
    )


@transaction.atomic
def submit(agreement: Agreement, *, by: User, now: datetime) -> Agreement:
    agreement.status, agreement.signed_by, agreement.signed_at = Agreement.Status.SUBMITTED, by, now
    agreement.save()
    return agreement


@transaction.atomic
def accept(agreement: Agreement, *, by: User, now: datetime) -> Agreement:
    agreement.status, agreement.decided_at = Agreement.Status.ACCEPTED, now
    agreement.save()
    return agreement
