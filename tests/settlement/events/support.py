from decimal import Decimal

from enrollment.customers.models import User
from enrollment.tariff.calendar import DAY, HOUR
from settlement.events.actions.calling import call_event
from settlement.events.measurements import pack
from settlement.events.settling import calculate
from settlement.metering.actions import import_loads
from settlement.rules.calling import Call
from settlement.rules.load import slot
from tests.factories import at, flat_load, make_staff

START = "2026-07-21 14:00"
WORKED_CUTS = (120, 80, -30, 100)  # Against an SCL of 100 kW at 20¢: a credit of $58.02 and a charge of $51.58.


def operator():
    return User.objects.filter(is_staff=True).first() or make_staff()


def a_call(start=START, hours=4, price="0.20", by_quarter=False):
    return Call(at(start), at(start) + HOUR * hours, Decimal(price), by_quarter)


def call(agreement, start=START, hours=4, price="0.20", by_quarter=False, now=None, **options):
    """Calls the agreement's whole program year, a day ahead."""
    asked = a_call(start, hours, price, by_quarter)
    return call_event(agreement.program_year, asked, by=operator(), now=now or asked.start - DAY, **options)


def cut(load, start, hourly_kw):
    for quarter in range(len(hourly_kw) * 4):
        day, position = slot(at(start) + HOUR / 4 * quarter)
        load[day][position] -= hourly_kw[quarter // 4] * 250_000
    return load


def deliver(site, load, now="2026-07-22 06:00"):
    import_loads({site: load}, name="a test", by=None, now=at(now))


def worked_example(agreement):
    event = call(agreement)
    deliver(agreement.site, cut(flat_load("2026-06-01", "2026-07-22", 500), START, WORKED_CUTS))
    return event.participations.get(site=agreement.site)


def money(part):
    part.refresh_from_db()
    return part.status, str(part.performance_credit), str(part.buy_through_charge)


def assert_stored_is_fresh(*site_ids):
    outcomes = list(calculate(site_ids))
    assert outcomes
    for fresh in outcomes:
        part, settled = fresh.participation, fresh.settlement
        assert (part.status, part.scl_kw) == (fresh.status, fresh.scl_kw)
        assert part.obligated_quarters == fresh.obligated_quarters
        assert part.measurement == (fresh.measurement and pack(fresh.measurement))
        assert part.performance_credit == (settled and settled.performance_credit)
        assert part.buy_through_charge == (settled and settled.buy_through_charge)
