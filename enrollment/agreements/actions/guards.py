"""The locks and checks that every action here begins with."""

from collections.abc import Collection
from decimal import Decimal

from enrollment.agreements.models import Agreement, ProgramYear
from enrollment.customers.actions.locks import lock_sites
from enrollment.tariff.refusal import Refused

LARGEST = Decimal(10) ** 9


def lock_years(year_ids: Collection[int]) -> list[ProgramYear]:
    """Taken after the sites and before any agreement changes. It guards the year's prices and limits."""
    return list(ProgramYear.objects.filter(pk__in=year_ids).order_by("pk").select_for_update(no_key=True))


def lock_agreement(agreement: Agreement) -> Agreement:
    """The agreement as it stands once nobody else can change it."""
    lock_sites(pk=agreement.site_id)
    lock_years([agreement.program_year_id])
    return Agreement.objects.select_related("site__company", "program_year").get(pk=agreement.pk)


def check_amount(value: Decimal, *, places: int, field: str, below: Decimal = LARGEST) -> None:
    """A figure that would be stored other than as given is refused, never rounded."""
    if not Decimal(value).is_finite() or not 0 <= value < below:
        raise Refused(f"Enter a number of 0 or more, and under {below:,}.", field=field)
    if value != round(value, places):
        raise Refused(f"Use no more than {places} decimal places.", field=field)
