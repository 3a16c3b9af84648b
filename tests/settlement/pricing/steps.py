from datetime import date
from decimal import Decimal

from enrollment.tariff.calendar import HOUR, days_between
from settlement.events.models import Event, Participation
from settlement.events.settling import settle_sites
from settlement.metering.models import MeterDay
from settlement.pricing.actions import base_lines, rates, subscriptions
from settlement.pricing.actions.prices import post_prices
from settlement.pricing.billing import ledger_items
from settlement.rules.dynamic.hours import hours_of_day
from tests.factories import at, flat_load

JANUARY = at("2026-01-10 09:00")
JUNE = date(2026, 6, 1)
FLAT_RATE = {
    "code": "PL-TOU",
    "name": "Flat",
    "rate_class": "Power and Light",
    "effective": "2022-01-01",
    "customer_charge": "100",
    "charges": [{"label": "Energy", "unit": "kWh", "price": "0.05"}, {"label": "Demand", "unit": "kW", "price": "2"}],
}


def enter_rate(staff, rate=FLAT_RATE):
    """With word that the filed riders have no factors, so that the Standard Bill is the rate alone."""
    rates.add_rate(rate, by=staff, now=JANUARY)
    for code in ("FCA", "TC", "RTC", "SPPCT"):
        rates.record_no_factor(code, starts=date(2026, 1, 1), by=staff, now=JANUARY)


def flat_draft(kw=500):
    return base_lines.from_file(flat_load("2025-01-01", "2026-01-01", kw), "flat.csv")


def ask(site, tariff, staff, starts=JUNE, now=JANUARY, **terms):
    return subscriptions.subscribe(site, tariff, starts=starts, asked_on=now.date(), by=staff, now=now, **terms)


def join(site, tariff, staff, manager, starts=JUNE, now=JANUARY, draft=None, **terms):
    made = ask(site, tariff, staff, starts, now, **terms)
    offered = base_lines.offer(made, draft or flat_draft(), by=staff, now=now)
    subscriptions.accept(made, offered.pk, by=manager, now=now)
    made.refresh_from_db()
    return made


def store(site, load):
    rows = [MeterDay(site=site, day=day, values=values.tobytes()) for day, values in load.items()]
    MeterDay.objects.bulk_create(rows, update_conflicts=True, unique_fields=["site", "day"], update_fields=["values"])


def post(first, end, cost, now=JANUARY, **terms):
    days = {day: [Decimal(cost)] * len(hours_of_day(day)) for day in days_between(first, end)}
    return post_prices(days, source="test", by=None, now=now, **terms)


def called(agreement, staff, start, end, price="0.20", **fields):
    times = {"start": at(start), "end": at(end)}
    event = Event.objects.create(
        program_year=agreement.program_year, price_per_kwh=Decimal(price), called_by=staff, called_at=JANUARY, **times
    )
    part = Participation.objects.create(
        event=event, agreement=agreement, site=agreement.site, called_end=at(end), scl_kw=100, **times, **fields
    )
    settle_sites([agreement.site_id], cause="Called", now=JANUARY)
    part.refresh_from_db()
    return part


def amounts(month=JUNE):
    found = {item.kind: item.amount for item in ledger_items(month) if item.month == month}
    return {kind: amount for kind, amount in found.items() if (kind, amount) != ("franchise_payment", 0)}


def spp_file(day, per_mwh):
    rows = [f"{hour + HOUR:%m/%d/%Y %H:%M:%S},OKGE_OKGE,{per_mwh}" for hour in hours_of_day(day)]
    return "\n".join(["GMTIntervalEnd,Settlement Location,LMP", *rows]).encode()
