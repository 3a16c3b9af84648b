"""From a case's JSON to a `Case`."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from enrollment.tariff.calendar import DAY, Calendar, standard_holidays
from enrollment.tariff.editions import EDITIONS, Prices, Standing
from enrollment.tariff.money import ZERO
from enrollment.tariff.refusal import Refused, require
from enrollment.tariff.terms import Terms, Timeline
from settlement.rules import fields as read
from settlement.rules.calling import Call, is_on_a_quarter
from settlement.rules.cases import series
from settlement.rules.cases.case import Case, CaseEvent, CoSubscription
from settlement.rules.cases.checks import case_obstacles
from settlement.rules.dynamic.energy import Curtailment
from settlement.rules.dynamic.tariffs import TARIFFS
from settlement.rules.peak import on_peak_maximum

FORMAT = 1
MOST_OBSTACLES, MOST_CO_SUBSCRIPTIONS = 20, 50
LONGEST_OTHER_EVENT = DAY * 366
CASE = (
    "format edition contract_year prices agreement demonstrated_on holidays meter events co_subscription "
    "other_co_subscriptions"
)
PRICES = read.fields("subscription_per_kw minimum_per_kwh demand_laf energy_laf")
AGREEMENT = read.fields("scl_kw peak_kw notice_minutes hour_limit standing effective signed_in_window changes ends")
CHANGE = read.fields("from scl_kw standing")
HOLIDAY = read.fields("year name date added dropped")
METER = read.fields(" ".join(("file", "readings", *series.IMPORTER_KEYS)))
EVENT = read.fields(
    "start end price_per_kwh buy_through_by baseline_days baseline_adjustment_kw released void buy_through_waived "
    "told_scl_kw told_voluntary_from told_price_per_kwh"
)
CO_SUBSCRIPTION = read.fields(
    "tariff months cbl_file cbl marginal_cost_file marginal_costs from ends split_events energy_lafs other_events"
)
MONTHS_LAF = read.fields("month energy_laf")
OTHER_EVENT = read.fields("start end price_per_kwh told_price_per_kwh scl_kw obligated_quarters")
STANDING = read.choice([standing.value for standing in Standing])


def _prices(section: read.Fields) -> Prices:
    return Prices(
        section.required("subscription_per_kw", read.quantity),
        section.required("minimum_per_kwh", read.quantity),
        section.required("demand_laf", read.factor),
        section.required("energy_laf", read.factor),
    )


def _holiday(section: read.Fields) -> tuple[int, str, date | None]:
    year = section.required("year", read.year)
    name = section.required(
        "name", read.text if section.optional("added", read.flag) else read.choice(standard_holidays(year))
    )
    return year, name, None if section.optional("dropped", read.flag) else section.required("date", read.day)


def _timeline(agreement: read.Fields, peak_kw: Decimal | None) -> Timeline:
    effective = agreement.required("effective", read.day)
    terms = Terms(
        agreement.required("scl_kw", read.quantity),
        peak_kw,
        agreement.required("notice_minutes", read.whole),
        agreement.required("hour_limit", read.whole),
        Standing(agreement.required("standing", STANDING)),
    )
    timeline: list[tuple[date, Terms | None]] = [(effective, terms)]
    changes = [
        (change.required("from", read.day), change)
        for change in agreement.optional("changes", read.list_of(CHANGE)) or ()
    ]
    ends = agreement.optional("ends", read.day)
    if any(day < effective for day in (*(day for day, _ in changes), ends or effective)):
        raise Refused(f"An agreement cannot change or end before its effective date, {effective}.")
    for day, change in sorted(changes, key=lambda dated: dated[0]):
        if (scl_kw := change.optional("scl_kw", read.quantity)) is not None:
            terms = replace(terms, scl_kw=scl_kw)
        if standing := change.optional("standing", STANDING):
            terms = replace(terms, standing=Standing(standing))
        if ends is None or day < ends:
            timeline.append((day, terms))
    return [*timeline, (ends, None)] if ends else timeline


def _event(section: read.Fields) -> CaseEvent:
    call = Call(
        section.required("start", read.moment),
        section.required("end", read.moment),
        section.required("price_per_kwh", read.quantity),
        section.optional("buy_through_by", read.choice(("hour", "quarter"))) == "quarter",
        section.optional("told_price_per_kwh", read.quantity),
    )
    return CaseEvent(
        call,
        section.optional("released", read.moment),
        tuple(section.optional("baseline_days", read.list_of(read.day)) or ()),
        bool(section.optional("void", read.flag)),
        bool(section.optional("buy_through_waived", read.flag)),
        section.optional("told_scl_kw", read.quantity),
        section.optional("told_voluntary_from", read.moment),
        section.optional("baseline_adjustment_kw", read.signed) or ZERO,
    )


def _other_event(section: read.Fields) -> Curtailment:
    start, end = (section.required(key, read.moment) for key in ("start", "end"))
    if not (is_on_a_quarter(start) and is_on_a_quarter(end) and start < end <= start + LONGEST_OTHER_EVENT):
        raise Refused("Each of other_events starts and ends on a quarter hour, in that order, within a year.")
    told = section.optional("told_price_per_kwh", read.quantity)
    call = Call(start, end, section.required("price_per_kwh", read.quantity), told_price_per_kwh=told)
    return Curtailment(
        call, section.required("scl_kw", read.quantity), section.required("obligated_quarters", read.whole)
    )


def _co_subscription(section: read.Fields, folder: Path) -> CoSubscription:
    lafs = section.optional("energy_lafs", read.list_of(MONTHS_LAF)) or ()
    return CoSubscription(
        TARIFFS[section.required("tariff", read.choice(TARIFFS))],
        tuple(sorted(set(section.required("months", read.list_of(read.month))))),
        series.hourly(section, "cbl_file", "cbl", folder),
        series.hourly(section, "marginal_cost_file", "marginal_costs", folder),
        section.optional("from", read.day) or date.min,
        section.optional("ends", read.day) or date.max,
        bool(section.optional("split_events", read.flag)),
        {each.required("month", read.month): each.required("energy_laf", read.factor) for each in lafs},
        tuple(map(_other_event, section.optional("other_events", read.list_of(OTHER_EVENT)) or ())),
    )


def parse_case(data: Any, folder: Path) -> Case:
    top = read.Fields(data, "", CASE)
    if (given := top.required("format", read.whole)) != FORMAT:
        raise read.refuse("format", str(FORMAT), given)
    edition = EDITIONS[top.required("edition", read.choice(EDITIONS))]
    contract_year = top.required("contract_year", read.year)
    calendar = Calendar(tuple(map(_holiday, top.optional("holidays", read.list_of(HOLIDAY)) or ())))
    agreement = top.required("agreement", AGREEMENT)
    load, meter_warnings = series.meter(top.required("meter", METER), folder)
    measured = None
    if "peak_kw" not in agreement.values:
        measured = on_peak_maximum(load, edition, contract_year, calendar)
        if measured is None and edition.estimates_peak:
            raise Refused(
                f"The meter has no on-peak readings from summer {contract_year - 1}, and {edition.code} needs the "
                "on-peak maximum: give an estimate in agreement.peak_kw."
            )
    peak_kw = measured.kw if measured else agreement.optional("peak_kw", read.quantity)
    co_subscription = top.optional("co_subscription", CO_SUBSCRIPTION)
    others = top.optional("other_co_subscriptions", read.list_of(CO_SUBSCRIPTION, MOST_CO_SUBSCRIPTIONS)) or ()
    if others and not co_subscription:
        raise Refused("other_co_subscriptions needs a co_subscription.")
    case = Case(
        edition=edition,
        contract_year=contract_year,
        prices=_prices(top.required("prices", PRICES)),
        calendar=calendar,
        peak_kw=peak_kw,
        measured_peak=measured,
        timeline=_timeline(agreement, peak_kw),
        demonstrated_on=top.optional("demonstrated_on", read.day),
        load=load,
        meter_warnings=tuple(meter_warnings),
        events=tuple(map(_event, top.required("events", read.list_of(EVENT)))),
        co_subscription=_co_subscription(co_subscription, folder) if co_subscription else None,
        other_co_subscriptions=tuple(_co_subscription(each, folder) for each in others),
        signed_in_window=bool(agreement.optional("signed_in_window", read.flag)),
    )
    require(dict.fromkeys(islice(case_obstacles(case), MOST_OBSTACLES)))
    return case
