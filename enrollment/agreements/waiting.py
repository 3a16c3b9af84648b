"""What it costs customers that their applications still wait once the contract year has begun."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from enrollment.agreements.models import Agreement
from enrollment.agreements.queries import waiting_applications
from enrollment.tariff.calendar import contract_year_of, effective_date, local_date, summer


class Delayed(NamedTuple):
    """`lost` is the subscription credit that it would have earned if accepted on the day that it was signed."""

    application: Agreement
    lost: Decimal


class Delays(NamedTuple):
    applications: list[Delayed]
    costs_from: date
    costs_until: date


def _lost(application: Agreement, today: date) -> Decimal:
    signed_on = local_date(application.signed_at) if application.signed_at else today
    prompt = application.credit_on([(effective_date(application.program_year.year, signed_on), application.terms)])
    return prompt.total - application.credit_on([(today, application.terms)]).total


def delays(today: date) -> Delays | None:
    """Of this contract year's applications, first signed first."""
    year = contract_year_of(today)
    waiting = waiting_applications().filter(program_year__year=year).select_related("site", "program_year")
    found = [Delayed(each, _lost(each, today)) for each in waiting]
    return Delays(found, *summer(year)) if found else None
