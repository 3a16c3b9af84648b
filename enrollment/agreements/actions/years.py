from collections.abc import Mapping
from datetime import date, datetime

from django.db import transaction

from enrollment.agreements.models import ProgramYear
from enrollment.customers.audit import record
from enrollment.customers.models import User
from enrollment.tariff.editions import EDITIONS, Prices


@transaction.atomic
def post_year(year: int, edition_code: str, sheet: Mapping[int, Prices], *, by: User, now: datetime) -> ProgramYear:
    program_year = ProgramYear.objects.create(
        state=EDITIONS[edition_code].state,
        year=year,
        edition_code=edition_code,
        subscription_per_kw=sheet[1].subscription_per_kw,
        minimum_per_kwh=sheet[1].minimum_per_kwh,
        loss_factors={str(level): [str(each.demand_laf), str(each.energy_laf)] for level, each in sheet.items()},
    )
    record(f"{program_year} posted", by=by, now=now)
    return program_year


def set_demonstration_date(program_year: ProgramYear, day: date | None) -> None:
    ProgramYear.objects.filter(pk=program_year.pk).update(demonstrated_on=day)
