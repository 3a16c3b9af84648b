"""What a notice and its link's page say is at stake. The event's price is 35¢, and SL5's energy LAF is 1.0745."""

from datetime import date
from decimal import Decimal

import pytest

from enrollment.agreements.models import Amendment
from settlement.events.actions.calling import call_event
from settlement.metering.actions.importing import import_loads
from settlement.notices.models import Notice
from settlement.notices.tokens import Token
from settlement.rules.calling import Call
from settlement.rules.dynamic.tariffs import DAP, FP
from tests.factories import ProgramYearFactory, flat_load
from tests.settlement.pricing.steps import join, post


def metered(day, site, kw=800, until="2026-07-14", last_hour_kw=None):
    load = flat_load("2026-06-25", until, kw)
    for values in load.values() if last_hour_kw else ():
        for quarter in range(17 * 4, 18 * 4):
            values[quarter] = last_hour_kw * 250_000
    import_loads({site: load}, name="Meter", **day.by_staff("08:00"))
    return site


def told(day, client):
    """The e-mail's two parts and the link's page."""
    day.sweep("09:00")
    return day.mails[0].body, day.mails[0].html, client.get(day.link()).text


def test_every_channel_gives_the_load_to_stay_under_and_the_cost_of_a_kwh_short(day, client):
    metered(day, day.site("email", "text", "voice"), last_hour_kw=650)
    day.call()
    written = told(day, client)
    for words in written:
        assert "Stay under 550 kW to be safe in every hour. Each kWh short costs $0.75215." in words
        assert "provisional" not in words
    assert "- 2:00–5:00 PM CDT: under 700 kW\n- 5:00–6:00 PM CDT: under 550 kW\n" in written[0].replace("\r", "")
    assert "700\u00a0kW" in written[2]
    assert "Stay under 550 kW. Each kWh short costs about $0.75." in day.texts[0].words
    assert "Stay under 550 kilowatts." in day.calls[0].words
    assert "short costs about 75 cents" in day.calls[0].words


def test_a_limit_that_late_readings_can_move_is_provisional_and_the_reminder_has_the_new_one(day, client):
    site = metered(day, day.site("email", "text"), until="2026-07-13")
    day.call()
    assert all("Stay under 700 kW. The limit is provisional" in words for words in told(day, client))
    assert "Stay under 700 kW (provisional)." in day.texts[0].words
    import_loads({site: flat_load("2026-07-13", "2026-07-14", 1300)}, name="Monday", **day.by_staff("10:00"))
    day.sweep("13:30")
    assert "Stay under 800 kW. " in day.texts[-1].words


def test_no_limit_is_given_without_a_baseline(day, client):
    day.site("email")
    day.call()
    for words in told(day, client):
        assert ("Stay under" in words, "Each kWh short costs $0.75215." in words) == (False, True)


@pytest.mark.parametrize("terms", [{"hour_limit": 0}, {"scl_kw": Decimal(0)}])
def test_nothing_is_at_stake_where_nothing_is_owed(day, client, terms):
    metered(day, day.site("email", "text", "voice", **terms))
    day.call()
    for words in (*told(day, client), day.texts[0].words, day.calls[0].words):
        assert "Stay under" not in words
        assert "costs" not in words


def test_voluntary_time_does_not_lower_the_limit(day, client):
    metered(day, day.site("email", hour_limit=3), last_hour_kw=650)
    day.call()
    for words in told(day, client):
        assert "Stay under 700 kW." in words
        assert "the time from 5:00 PM is past your limit and so is voluntary" in words


def test_in_arkansas_a_kwh_short_costs_half_as_much_off_peak(day, client):
    year = ProgramYearFactory(edition_code="AR-2017")
    day.site("email", "text", program_year=year)
    call_event(year, Call(day.at("17:00"), day.at("21:00"), Decimal("0.20")), **day.by_staff("09:00"))
    letter = told(day, client)[0]
    assert "5:00–8:00 PM CDT: $0.431092 per kWh short" in letter  # 2 × 20¢ × 1.07773
    assert "8:00–9:00 PM CDT: $0.215546 per kWh short" in letter
    assert "costs up to about $0.43" in day.texts[0].words


@pytest.mark.parametrize("tariff", [DAP, FP], ids=["DAP", "FP"])
def test_a_site_on_dap_or_fp_cuts_from_its_base_line_and_is_shown_no_hourly_price(day, client, tariff):
    site = metered(day, day.site("email", "text", hour_limit=3))
    join(site, tariff, day.staff, site.manager)
    post(date(2026, 7, 13), date(2026, 7, 16), "0.0777")
    day.call()
    for words in told(day, client):
        assert "Stay under 400 kW. Each kWh above your reduced base line costs $0.70." in words
        assert "0.0777" not in words
        assert "0.088" not in words  # 7.77¢ × 1.0745 + 0.5¢
    assert "Stay under 400 kW. Each kWh short costs about $0.70." in day.texts[0].words


def test_an_event_across_the_midnight_of_joining_dap_has_each_tariffs_limit_and_cost(day, client):
    site = day.site("email")
    import_loads({site: flat_load("2026-07-20", "2026-07-31", 800)}, name="Meter", **day.by_staff("2026-07-31 08:00"))
    join(site, DAP, day.staff, site.manager, starts=date(2026, 8, 1))
    day.call("2026-07-31 09:00", "2026-07-31 22:00", "2026-08-01 02:00")
    day.sweep("2026-07-31 09:00")
    assert "10:00 PM–12:00 AM CDT: under 700 kW; $0.75215 per kWh short" in day.mails[0].body
    assert "12:00–2:00 AM CDT: under 400 kW; $0.70 per kWh short" in day.mails[0].body


def test_a_site_under_direct_load_control_is_told_that_the_utility_cuts(day, client):
    site = day.site("email", "text", "voice", scl_kw=Decimal(5000))
    Amendment.objects.create(agreement=site.agreements.get(), starts=date(2026, 6, 1), direct_control=True)
    day.call()
    for words in (*told(day, client), day.calls[0].words):
        assert "Expect us to cut 5,000 k" in words
        assert "Please cut" not in words
    assert "We cut 5,000 kW by direct control" in day.texts[0].words


def test_a_link_from_release_1_answers_for_its_one_site_and_shows_no_load(day, client):
    first = metered(day, day.site("email"))
    day.site("email", name="Bakery")
    day.call()
    day.sweep("09:00")
    old = f"/n/{Token.ACKNOWLEDGE.make(Notice.objects.get(contact__sites=first).pk)}"
    page, entries = client.get(old).text, client.get(f"{old}/event.ics").text.replace("\r\n ", "")
    assert ("Cold Storage" in page, "Bakery" in page, "700" in page) == (True, False, False)
    assert (day.link(entries), entries.count("BEGIN:VEVENT")) == (old, 1)
    client.post(old, {"revision": 1})
    assert [each.contact.sites.get() for each in Notice.objects.exclude(acknowledged_at=None)] == [first]
