import re
from array import array
from datetime import date
from decimal import Decimal

import pytest
from django.urls import reverse

from enrollment.agreements.models import Amendment
from enrollment.tariff.calendar import HOUR
from settlement.events.actions.calling import call_event
from settlement.events.actions.changes import cancel_event, extend_event, release_event
from settlement.events.models import Participation
from settlement.events.other_tariffs import whole_result
from settlement.events.told import Announcement
from settlement.ledger.verifying import check_results
from settlement.live.actions.load import record_live_load
from settlement.live.figures import Figure
from settlement.live.models import Source
from settlement.metering.actions.importing import import_loads
from settlement.metering.models import MeterDay
from settlement.pricing.event_results import bill_results
from settlement.rules.calling import Call
from settlement.rules.dynamic.tariffs import DAP, FP
from tests.factories import ProgramYearFactory, flat_load, make_customer
from tests.screens import OpenScreen
from tests.settlement.events.support import money
from tests.settlement.live.conftest import called, draws, metered, read_meter, signed_in, words
from tests.settlement.pricing.steps import join, post

HOURS = ("14", "15", "16", "17")


def hourly(*kws):
    return {f"{hour}:{minute:02}": kw for hour, kw in zip(HOURS, kws, strict=False) for minute in (0, 15, 30, 45)}


def test_with_no_live_load_it_shows_the_limit_and_the_time_and_says_so(day, site, client):
    assert "Stay under, from 2:00 PM 700 kW Starts in 5 h" in words(client.get(site.link))
    day.move("15:50")
    page = words(client.get(site.link))
    assert "Stay under now 700 kW Ends in 2 h 10 min at 6:00 PM CDT No live load" in page
    assert "Earned" not in page


def test_it_says_whether_the_site_is_under_what_being_over_costs_and_how_old_the_figure_is(day, site, client):
    draws(day, site, {"14:05": 660})
    assert "Under by 40 kW Load 660 kW, just now, from your own system" in words(client.get(site.link))
    draws(day, site, {"14:20": 760})
    day.move("14:27")
    # 60 kW × 2 × 35¢ × 1.0745
    assert "Over by 60 kW That is costing about $45 an hour. Load 760 kW, 7 min ago" in words(client.get(site.link))
    draws(day, site, {"14:30": 950})
    assert "Over by 250 kW That is costing about $75 an hour" in words(client.get(site.link))  # At most the SCL.
    day.move("15:01")
    assert "No live load The last figure was 950 kW, 31 min ago" in words(client.get(site.link))


def test_the_estimate_nets_each_hour_and_leaves_out_what_has_no_figure(day, site, client):
    draws(day, site, {"14:00": 660, "14:15": 760, "15:00": 800, "15:05": 740})
    page = words(client.get(site.link))
    # Cuts of 35, 10 and 10 kWh. The first hour owes 50 of them and the second 25, so they are 5 and 15 short.
    assert "So far Estimate Earned $20.68 At risk $15.04" in page
    assert "leaves out 2 quarter hours with no figure" in page


def test_live_load_never_settles_and_the_last_estimate_is_the_result_of_the_same_readings(day, site, client):
    readings = MeterDay.objects.count()
    draws(day, site, hourly(680, 720, 830, 700))
    day.sweep("18:01")
    # The worked example at 35¢: 270 kWh cut, and 120 short.
    assert "Estimate Earned $101.54 At risk $90.26" in words(client.get(site.link))
    assert (money(site.part), MeterDay.objects.count()) == (("waiting_for_data", "None", "None"), readings)
    assert check_results([site.pk])[1] == []
    read_meter(day, site, 800, (120, 80, -30, 100))
    assert money(site.part) == ("settled", "101.54", "90.26")
    assert "Settled Earned $101.54 Charged $90.26" in words(client.get(site.link))


@pytest.mark.parametrize("kind", ["Arkansas, by quarter hour", "across the midnight of joining DAP"])
def test_the_last_estimate_is_the_result_whatever_rules_apply(day, client, kind):
    arkansas = kind.startswith("Arkansas")
    start = day.at("2026-07-31 18:15" if arkansas else "2026-07-31 22:15")
    year = ProgramYearFactory(edition_code="AR-2017" if arkansas else "OK-2022")
    site, load = day.site("email", program_year=year, hour_limit=3), flat_load("2026-07-20", "2026-08-02", 500)
    if not arkansas:
        join(site, DAP, day.staff, site.manager, starts=date(2026, 8, 1))
        post(date(2026, 7, 31), date(2026, 8, 3), "0.05")
    past = {each: values for each, values in load.items() if each < date(2026, 7, 31)}
    import_loads({site: past}, name="Meter", **day.by_staff("2026-07-31 06:00"))
    call = Call(start, start + HOUR * 4, Decimal("0.35"), by_quarter=arkansas)
    part = call_event(year, call, **day.by_staff("2026-07-31 09:00")).participations.get()
    figures = [Figure(moment, Decimal(310 + place * 73 % 250)) for place, moment in enumerate(call.quarters)]
    record_live_load({site.pk: figures}, Source.API, now=day.move("2026-08-01 03:00"))
    page = words(signed_in(site.manager).get(reverse("live:site", args=[part.pk])))

    for figure, (each, position) in zip(figures, call.slots, strict=True):
        load[each][position] = int(figure.kw) * 250_000
    import_loads({site: load}, name="Meter", **day.by_staff("2026-08-02 06:00"))
    result = whole_result(Participation.objects.get(), bill_results(Participation.objects.all()))
    assert min(result.credit, result.charge) > 0
    assert f"Estimate Earned ${result.credit} At risk ${result.charge}" in page


def test_the_utilitys_readings_are_live_load_too_and_outrank_the_sites_own(day, site, client):
    draws(day, site, {"14:00": 100, "14:15": 100})
    read_meter(day, site, 800, [50], "14:35", until=14 * 4 + 2)
    page = words(client.get(site.link))
    assert "Over by 50 kW" in page
    assert "from the utility's feed" in page
    assert "Earned $9.40 At risk $18.80" in page  # 25 kWh cut, and 25 short.


def test_a_held_charge_is_at_risk_and_a_waived_one_is_not(day, site, client):
    draws(day, site, {"14:00": 800})
    Participation.objects.update(hold="held")
    assert "At risk $18.80" in words(client.get(site.link))
    Participation.objects.update(hold="waived")
    assert "At risk $0.00" in words(client.get(site.link))


def test_an_open_screen_is_sent_only_what_changed_and_hears_of_a_change_at_once(day, site):
    day.move("09:10")
    screen = OpenScreen(site.link)
    assert screen.refresh().status_code == 204
    extend_event(site.event, day.at("20:00"), **day.by_staff("09:10"))
    assert "The event now runs longer" in words(screen.refresh())
    draws(day, site, {"15:00": 650})
    screen.refresh()
    draws(day, site, {"15:00": 750})
    assert re.findall(r'<div id="(\w+)" hx-swap', screen.refresh().text) == ["spoken", "glance", "money", "quarters"]
    release_event(site.event, day.at("15:15"), **day.by_staff("15:00"))
    assert "Ends in 15 min Released early, at 3:15 PM CDT" in words(screen.refresh())
    day.move("15:15")
    assert "Released It ended at 3:15 PM CDT" in words(screen.refresh())
    day.move("16:20")
    assert [screen.refresh().status_code for _ in range(2)] == [200, 286]  # Which tells it to stop.


def test_a_refresh_makes_few_queries_by_link_or_signed_in(day, site, django_assert_max_num_queries):
    mine = reverse("live:screen", args=[site.event.pk])
    day.move("14:00")
    screens = {OpenScreen(site.link): {200: 3, 204: 1}, OpenScreen(mine, signed_in(site.manager)): {200: 5, 204: 3}}
    draws(day, site, {"14:00": 600})
    for screen, queries in screens.items():
        for status, most in queries.items():
            with django_assert_max_num_queries(most):
                assert screen.refresh().status_code == status


def test_a_cancellation_replaces_the_limit(day, site):
    screen = OpenScreen(site.link)
    cancel_event(site.event, **day.by_staff("10:00"))
    page = words(screen.refresh())
    assert ("Called off You need not cut any load" in page, "Stay under" in page) == (True, False)


def test_the_limit_is_this_hours_and_the_next_is_announced(day, client):
    site = day.site("email", hour_limit=3)
    load = flat_load("2026-07-01", "2026-07-14", 800)
    for values in load.values():
        values[16 * 4 : 17 * 4] = array("q", [650 * 250_000] * 4)
    import_loads({site: load}, name="Meter", **day.by_staff("08:00"))
    called(day)
    for wall, *expected in (
        ("15:59", "Stay under now 700 kW", "From 4:00 PM the limit is 550 kW"),
        ("16:00", "Stay under now 550 kW", "From 5:00 PM the event is voluntary"),
        ("17:00", "No limit, and no charge Cut what you can", "Ends in 1 h"),
    ):
        day.move(wall)
        page = words(client.get(day.link()))
        assert [each for each in expected if each not in page] == []


def test_a_site_under_direct_load_control_is_told_that_the_utility_switches(day, client):
    site = metered(day, "email")
    Amendment.objects.create(agreement=site.agreements.get(), starts=date(2026, 6, 1), direct_control=True)
    called(day)
    assert "The utility will switch your load" in words(client.get(day.link()))


@pytest.mark.parametrize("tariff", [DAP, FP], ids=["DAP", "FP"])
def test_a_dap_or_fp_site_sees_its_reduced_base_line_and_its_prices_only_when_signed_in(day, client, tariff):
    site = metered(day, "email", hour_limit=3)
    join(site, tariff, day.staff, site.manager)
    post(date(2026, 7, 13), date(2026, 7, 16), "0.0777")
    part, link, mine = called(day).participations.get(), day.link(), signed_in(site.manager)
    own = reverse("live:site", args=[part.pk])
    draws(day, site, {"14:00": 440})
    assert "400 kW Your reduced base line" in words(client.get(link))
    assert "Over by 40 kW That is costing about $28 an hour" in words(client.get(link))
    screens = OpenScreen(own, mine), OpenScreen(link), OpenScreen(link, mine)
    draws(day, site, hourly(350, 440, 400, 600))
    # 50 kWh under at 35¢, 40 over at 70¢, and 100 over in voluntary time at 7.77¢ × 1.0745 + 0.5¢.
    assert "Earned $17.50 At risk $36.85" in words(screens[0].refresh())
    assert "$0.08848865" in words(mine.get(own))
    for page in (*(words(each.refresh()) for each in screens[1:]), words(client.get(link)), words(mine.get(link))):
        assert "Earned $17.50 At risk $28.00 This leaves out use above the base line" in page
        assert not re.search(r"0\.0777|0\.088|36\.85", page)
    read_meter(day, site, 500, (150, 60, 100, -100))
    billed = bill_results(Participation.objects.all())[part.pk]
    assert (billed.credit, billed.charge) == (Decimal("17.50"), Decimal("36.85"))


def test_many_sites_are_one_list_with_the_worst_first_at_no_more_queries(day, client, django_assert_max_num_queries):
    names = ["Annex", "Bakery", "Cannery", "Dairy", "Elevator"]
    first = metered(day, "email", name="Annex")
    sites = [first, *(metered(day, "email", name=name, site__company=first.company) for name in names[1:])]
    event = called(day)
    link = day.link()
    for site, kw in zip(sites, (600, 720, None, 790, 690), strict=True):
        draws(day, site, {"14:10": kw} if kw else {})
    with django_assert_max_num_queries(9):
        page = words(client.get(link))
    mine = signed_in(make_customer(first.company, "reader"))
    for shown in (page, words(mine.get(reverse("live:screen", args=[event.pk])))):
        assert sorted(names, key=shown.index) == ["Dairy", "Bakery", "Cannery", "Annex", "Elevator"]
        assert "2 of 5 over That is costing about $83 an hour" in shown  # 110 kW × 75.215¢
    for site in sites[1::2]:
        draws(day, site, {"14:11": 650})
    assert "4 under, 1 unknown" in words(client.get(link))
    draws(day, sites[3], {"14:12": 790})
    dairy = words(client.get(link, {"site": event.participations.get(site=sites[3]).pk}))
    assert ("Over by 90 kW" in dairy, "Bakery" in dairy, "All your sites" in dairy) == (True, False, True)
    listed = re.search(r'name="revisions" value="(.*?)"', mine.get(reverse("live:screen", args=[event.pk])).text)[1]
    mine.post(reverse("live:screen", args=[event.pk]), {"revisions": listed})
    assert not Announcement.objects.filter(acknowledged_at=None).exists()
