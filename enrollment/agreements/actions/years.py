"""Program years: their prices, limits, window and calendar."""

from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db import IntegrityError, transaction
from django.db.models import F
from django.urls import reverse

from enrollment.agreements import review
from enrollment.agreements.actions.applying import send_back
from enrollment.agreements.actions.caps import check_late_day
from enrollment.agreements.actions.errata import amend_prices
from enrollment.agreements.actions.guards import check_amount, lock_years
from enrollment.agreements.models import Agreement, ObservedHoliday, ProgramYear
from enrollment.agreements.queries import current_calendar
from enrollment.agreements.wording import kw
from enrollment.core import formats
from enrollment.core.forms import YEARS
from enrollment.core.letters import write_letter
from enrollment.customers.actions.locks import lock_sites
from enrollment.customers.audit import record
from enrollment.customers.checks import one_line
from enrollment.customers.models import Membership, Site, User
from enrollment.tariff.calendar import (
    SATURDAY,
    local_date,
    standard_holidays,
    window_start,
)
from enrollment.tariff.editions import EDITIONS, SERVICE_LEVELS, STATES, LateEnrollment, Prices, either
from enrollment.tariff.money import number, unit_price
from enrollment.tariff.refusal import Refused, require, written

Status = Agreement.Status
FURTHEST_MOVE_DAYS = 7


def _price_fields(sheet: Mapping[int, Prices]) -> dict[str, Any]:
    if set(sheet) != set(SERVICE_LEVELS):
        raise Refused("Give loss factors for each of the five service levels.")
    fields: dict[str, Any] = {}
    for name in ("subscription_per_kw", "minimum_per_kwh"):
        fields[name] = getattr(sheet[1], name)
        check_amount(fields[name], places=5, field=name, below=Decimal(1000))
        if not fields[name] or any(getattr(each, name) != fields[name] for each in sheet.values()):
            raise Refused("Enter one price above zero for all service levels.", field=name)
    for level, prices in sheet.items():
        for name, factor in ((f"demand_{level}", prices.demand_laf), (f"energy_{level}", prices.energy_laf)):
            if not (factor.is_finite() and 1 <= factor < 2):
                raise Refused("A loss factor is at least 1 and under 2, such as 1.08491.", field=name)
            check_amount(factor, places=5, field=name)
    factors = {str(level): [str(each.demand_laf), str(each.energy_laf)] for level, each in sheet.items()}
    return fields | {"loss_factors": factors}


def _price_facts(year: ProgramYear) -> dict[str, str]:
    return {
        "Edition": year.edition_code,
        "Subscription price": unit_price(year.subscription_per_kw),
        "Minimum event price": unit_price(year.minimum_per_kwh),
        "Demand loss factors": ", ".join(number(each.demand_laf, 5) for each in year.sheet.values()),
        "Energy loss factors": ", ".join(number(each.energy_laf, 5) for each in year.sheet.values()),
    }


def _tell_everyone(year: ProgramYear, subject: str, body: str, now: datetime) -> None:
    managers = Membership.objects.active_managers().reaching(Site.objects.current().filter(state=year.state))
    path = reverse("agreements:program", query={"state": year.state})
    write_letter(managers.values_list("user__email", flat=True), subject, body, now=now, path=path)


@transaction.atomic
def post_year(year: int, edition_code: str, sheet: Mapping[int, Prices], *, by: User, now: datetime) -> ProgramYear:
    if edition_code not in EDITIONS:
        raise Refused(f"Choose {either(EDITIONS)}.", field="edition_code")
    latest = local_date(now).year + 1
    if not YEARS[0] <= year <= latest:
        raise Refused(f"Enter a year from {YEARS[0]} to {latest}.", field="year")
    state = EDITIONS[edition_code].state
    posted = ProgramYear(state=state, year=year, edition_code=edition_code, **_price_fields(sheet))
    try:
        posted.save()
    except IntegrityError:
        raise Refused(f"{STATES[state]} {year} has already been posted.", field="year") from None
    record(f"{posted} posted", state=state, by=by, now=now, after=_price_facts(posted))
    return posted


@transaction.atomic
def correct_prices(
    year: ProgramYear,
    edition_code: str,
    sheet: Mapping[int, Prices],
    *,
    reason: str,
    by: User,
    now: datetime,
    amend: bool = False,
) -> ProgramYear:
    """Reading: whoever has only signed is asked to sign again. Executed agreements need `amend`, and get amendments."""
    lock_sites(pk__in=list(year.agreements.values_list("site", flat=True)))
    (year,), reason = lock_years([year.pk]), written(reason)
    if not amend and year.agreements.accepted().exists():
        raise Refused(f"{year} has executed agreements, so its prices can no longer be changed.")
    if edition_code not in EDITIONS or EDITIONS[edition_code].state != year.state:
        raise Refused(f"Choose an edition for {STATES[year.state]}.", field="edition_code")
    if edition_code != year.edition_code and year.agreements.exists():
        raise Refused("Customers have begun to apply under this edition, so it must stay.", field="edition_code")
    before, wrong = _price_facts(year), year.sheet
    for name, value in (_price_fields(sheet) | {"edition_code": edition_code}).items():
        setattr(year, name, value)
    if before == _price_facts(year):
        raise Refused("Those are the prices that are already posted.")
    year.save()
    record(
        f"{year}: prices corrected",
        state=year.state,
        by=by,
        now=now,
        before=before,
        after=_price_facts(year),
        reason=reason,
    )
    amend_prices(year, wrong, reason=reason, by=by, now=now)
    for agreement in year.agreements.filter(status=Status.SUBMITTED).select_related("site"):
        if agreement.prices != year.prices(agreement.site.rate_on(agreement.effective).service_level):
            send_back(agreement, reason=f"The year's prices were corrected. {reason}", by=by, now=now)
    return year


def _limit_facts(year: ProgramYear) -> dict[str, str]:
    return {
        "Most customers": "No limit" if year.most_customers is None else number(year.most_customers),
        "Most load": "No limit" if year.most_kw is None else kw(year.most_kw),
    }


@transaction.atomic
def set_limits(
    year: ProgramYear, *, most_customers: int | None, most_kw: Decimal | None, reason: str, by: User, now: datetime
) -> ProgramYear:
    """Sheet 51.30: limits are announced before the window. Reading: once anyone has signed, they can only be eased."""
    (year,), reason, today = lock_years([year.pk]), written(reason), local_date(now)
    before = _limit_facts(year)
    under_way = today >= window_start(year.year) and year.agreements.exclude(signed_at=None).exists()
    for name, limit in (("most_customers", most_customers), ("most_kw", most_kw)):
        if limit is not None:
            check_amount(Decimal(limit), places=3, field=name)
            if under_way and (getattr(year, name) is None or limit < getattr(year, name)):
                raise Refused("Customers have already applied, so a limit can only be raised or lifted.", field=name)
        setattr(year, name, limit)
    require(review.limit_obstacles(year, today))
    if before != (after := _limit_facts(year)):
        year.save()
        record(f"{year}: limits set", state=year.state, by=by, now=now, before=before, after=after, reason=reason)
        body = "\n".join(f"{label}: {value}" for label, value in after.items())
        _tell_everyone(year, f"Enrollment limits for {year}", f"{body}\n\nReason: {reason}", now)
    return year


@transaction.atomic
def extend_window(year: ProgramYear, *, until: date, reason: str, by: User, now: datetime) -> ProgramYear:
    """Sheet 75.0."""
    (year,), reason = lock_years([year.pk]), written(reason)
    if year.edition.late_enrollment is not LateEnrollment.BY_EXTENSION:
        raise Refused(f"{year.edition_code} does not let staff extend the window.")
    check_late_day(year, until, local_date(now))
    if until <= year.last_day_to_apply:
        raise Refused(f"The window already runs through {formats.day(year.last_day_to_apply)}.", field="until")
    before, after = ({"Last day": formats.day(day)} for day in (year.last_day_to_apply, until))
    year.extended_until = until
    year.save()
    record(f"{year}: window extended", state=year.state, by=by, now=now, before=before, after=after, reason=reason)
    body = (
        f"You may now enroll through {formats.day(until)}. An application signed after March 31 earns credit from "
        f"the day on which we accept it.\n\nReason: {reason}"
    )
    _tell_everyone(year, f"Enrollment for {year} is extended", body, now)
    return year


@transaction.atomic
def set_demonstration_date(program_year: ProgramYear, day: date | None) -> None:
    if ProgramYear.objects.filter(pk=program_year.pk).exclude(demonstrated_on=day).update(demonstrated_on=day):
        program_year.agreements.accepted().filter(late=True).update(revision=F("revision") + 1)


def _lock_holidays(year: int) -> dict[str, date]:
    """The year's holidays as they stand. Every agreement whose events can draw on them is to be settled again."""
    touched = list(ProgramYear.objects.filter(year__in=[year - 1, year]).values_list("pk", flat=True))
    lock_years(touched)
    Agreement.objects.accepted().filter(program_year__in=touched).update(revision=F("revision") + 1)
    return current_calendar().holidays(year)


def _observe(year: int, name: str, was: date | None, day: date | None, filing: str = "", **signed: Any) -> None:
    if day is None and name not in standard_holidays(year):
        ObservedHoliday.objects.filter(year=year, name=name).delete()
    else:
        fields = {"day": day or was, "dropped": day is None, "filing": filing}
        ObservedHoliday.objects.update_or_create(year=year, name=name, defaults=fields)
    before, after = ({"Observed": formats.day(each) if each else "Not a holiday"} for each in (was, day))
    how, after = (
        "moved" if was and day else "added" if day else "dropped",
        after | ({"Filing": filing} if filing else {}),
    )
    for state, where in STATES.items():
        record(f"{where}: {name} {year} {how}", state=state, before=before, after=after, **signed)


@transaction.atomic
def correct_holiday(year: int, name: str, day: date, *, reason: str, by: User, now: datetime) -> None:
    """Move the day on which a holiday of this calendar year is observed, in both states, or put a dropped one back."""
    reason, usual = written(reason), standard_holidays(year).get(name)
    was = _lock_holidays(year).get(name)
    if usual is None:
        raise Refused("Choose one of the tariff's holidays.", field="name")
    if day.weekday() >= SATURDAY or abs((day - usual).days) > FURTHEST_MOVE_DAYS:
        raise Refused(f"Choose a weekday within {FURTHEST_MOVE_DAYS} days of {formats.day(usual)}.", field="day")
    if day == was:
        raise Refused(f"{name} is already observed on {formats.day(day)}.", field="day")
    _observe(year, name, was, day, reason=reason, by=by, now=now)


@transaction.atomic
def add_holiday(year: int, name: str, day: date, *, filing: str, reason: str, by: User, now: datetime) -> None:
    """Reading: an added holiday is no work day, in both states. It stays on-peak."""
    name, filing, reason = one_line(name, "name", 40), one_line(filing, "filing", 200), written(reason)
    if name.lower() in map(str.lower, [*_lock_holidays(year), *standard_holidays(year)]):
        raise Refused(f"{name} is already on the list for {year}. Move it, or put it back.", field="name")
    if not name.isprintable():
        raise Refused("This has an invisible character in it. Type it again.", field="name")
    if day.year != year or day.weekday() >= SATURDAY:
        raise Refused(f"Choose the weekday in {year} on which it is observed.", field="day")
    if other := current_calendar().day_off(day):
        raise Refused(f"That day is already {other}.", field="day")
    _observe(year, name, None, day, filing, reason=reason, by=by, now=now)


@transaction.atomic
def drop_holiday(year: int, name: str, *, filing: str, reason: str, by: User, now: datetime) -> None:
    filing, reason = one_line(filing, "filing", 200), written(reason)
    if (was := _lock_holidays(year).get(name)) is None:
        raise Refused(f"Choose one of the holidays of {year}.", field="name")
    _observe(year, name, was, None, filing, reason=reason, by=by, now=now)
