"""Correcting agreements and price sheets, with what that means for their events."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from django.db import transaction

from enrollment.agreements.actions.errata import correct_terms
from enrollment.agreements.actions.years import correct_prices
from enrollment.agreements.models import Agreement, Erratum, ProgramYear
from enrollment.core import formats
from enrollment.customers.models import User
from enrollment.tariff.editions import Prices
from enrollment.tariff.money import unit_price
from enrollment.tariff.refusal import require
from settlement.notices.deadlines import move_deadlines


@transaction.atomic
def correct_agreement(agreement: Agreement, *, reason: str, by: User, now: datetime, **terms: Any) -> Erratum:
    """It takes the terms of `correct_terms`."""
    erratum = correct_terms(agreement, **terms, reason=reason, by=by, now=now)
    move_deadlines(erratum.agreement, now=now)
    return erratum


@transaction.atomic
def correct_year(
    year: ProgramYear,
    sheet: Mapping[int, Prices],
    *,
    edition_code: str | None = None,
    reason: str,
    by: User,
    now: datetime,
) -> ProgramYear:
    """The price sheet was mistyped. Each executed agreement that has a wrong figure gets an amendment."""
    year = correct_prices(year, edition_code or year.edition_code, sheet, reason=reason, by=by, now=now, amend=True)
    cheaper = year.events.filter(cancelled_at=None, price_per_kwh__lt=year.minimum_per_kwh)
    require(
        (
            f"The event of {formats.day(each.start)} was called at {unit_price(each.price_per_kwh)}, which is under "
            "that minimum. Correct its price first."
            for each in cheaper
        ),
        field="minimum_per_kwh",
    )
    return year
