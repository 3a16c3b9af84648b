import csv
import html
import re
from datetime import date
from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from enrollment.agreements.models import Peak
from enrollment.tariff.calendar import HOUR
from settlement.events import forms
from settlement.events.actions.changes import cancel_event
from settlement.events.actions.holds import hold_buy_through
from settlement.events.models import Event, SiteGroup
from settlement.metering.models import MeterDay
from tests.factories import AgreementFactory, ProgramYearFactory, SiteFactory, at, flat_load, make_customer, make_staff
from tests.settlement.events.support import START, call, cut, deliver, worked_example

CALL = {"state": "OK", "start": "2026-07-21T14:00", "hours": "4", "price_per_kwh": "0.20", "who": "all"}


def words(response):
    assert response.status_code == 200
    page = re.sub(r"<script.*?</script>", "", response.content.decode(), flags=re.S)
    page = re.sub(r"</?(strong|a|span)\b[^>]*>", "", page)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


def hidden(response):
    found = re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', response.content.decode())
    return {name: [value for other, value in found if other == name] for name, _ in found}


@pytest.fixture
def customer(client, agreement, time_machine):
    time_machine.move_to(at("2026-07-23 09:00"), tick=False)
    client.force_login(make_customer(agreement.site.company))
    return client


@pytest.fixture
def dispatcher(client, agreement, time_machine):
    time_machine.move_to(at("2026-07-21 09:00"), tick=False)
    client.force_login(make_staff())
    return client


def test_the_event_page_gives_the_answer_and_its_workings_without_the_readings(customer, agreement):
    part = worked_example(agreement)
    MeterDay.objects.all().delete()
    response = customer.get(part.get_absolute_url())
    for expected in (
        "You cut 270 of the 400 kWh you promised. Credit $58.02, buy-through $51.58.",
        "4–5 PM 500.0 530.0 −30.0 100.0 100.0",
        "Total 2,000.0 1,730.0 270.0 400.0 120.0",
        "270 kWh × $0.20 × 1.07450 = $58.02",
        "120 kWh × 2.0 × $0.20 × 1.07450 = $51.58",
        "Sun, Jul 19Passed over: Weekend",
    ):
        assert expected in words(response)
    [shortfall] = [trace for trace in response.context["figure"]["data"] if trace.get("name") == "Shortfall"]
    assert (shortfall["x"], shortfall["base"], shortfall["y"]) == ([1.5, 2.5], [400, 400], [20, 100])
    assert "evenly" not in words(response)
    for route in ("notices:proof", "ledger:case_file", "ledger:dispute", "ledger:request_baseline_days"):
        assert f'href="{reverse(route, args=[part.pk])}"' in response.content.decode()


@pytest.mark.parametrize(
    ("scl_kw", "cuts", "sentence"),
    [
        (100, [150] * 4, "You cut 600 kWh, more than the 400 kWh you promised. Credit $128.94, no buy-through."),
        (100, [-10] * 4, "You used 40 kWh more than your baseline, and had promised to cut 400 kWh. Credit $0.00"),
        (0, [10] * 4, "You cut 40 kWh, all of it voluntary. Credit $8.60, no buy-through."),
    ],
)
def test_the_sentence_fits_the_result(customer, agreement, scl_kw, cuts, sentence):
    agreement.scl_kw = scl_kw
    agreement.save()
    part = call(agreement).participations.get()
    deliver(agreement.site, cut(flat_load("2026-07-01", "2026-07-22", 500), START, cuts))
    assert sentence in words(customer.get(part.get_absolute_url()))


def test_the_page_says_when_coarse_data_was_spread(customer, agreement):
    part = worked_example(agreement)
    MeterDay.objects.filter(day=date(2026, 7, 20)).update(minutes=60)
    assert "evenly" in words(customer.get(part.get_absolute_url()))


def test_the_hour_that_repeats_in_autumn_is_two_rows(customer, agreement):
    part = call(agreement, "2026-11-01 00:00").participations.get()
    deliver(agreement.site, flat_load("2026-10-20", "2026-11-02", 500), now="2026-11-02 06:00")
    assert "1 AM CDT–1 AM CST 500.0 500.0 0.0 100.0 100.0 1 AM CST–2 AM CST" in words(
        customer.get(part.get_absolute_url())
    )


def test_an_event_with_no_readings_says_what_it_waits_for(customer, agreement):
    part = call(agreement).participations.get()
    assert "16 of the event's 16 quarter-hour readings have not arrived" in words(customer.get(part.get_absolute_url()))
    assert "1 result is still waiting" in words(customer.get(reverse("events:history")))


def test_the_csv_is_exact_and_keeps_text_as_text(customer, agreement):
    agreement.site.name = "=1+1"
    agreement.site.save()
    response = customer.get(reverse("events:participation_csv", args=[worked_example(agreement).pk]))
    *rows, total = csv.DictReader(response.content.decode("utf-8-sig").splitlines())
    assert [row["Reduction kWh"] for row in rows] == ["120", "80", "-30", "100"]
    assert (rows[0]["Site"], rows[0]["Start"]) == ("'=1+1", "2026-07-21T14:00:00-05:00")
    assert (total["Performance credit"], total["Buy-through charge"], total["Net"]) == ("58.02", "51.58", "6.44")


def test_the_history_totals_the_season_and_leaves_out_what_is_held(customer, agreement, staff):
    part = worked_example(agreement)
    cancel_event(call(agreement, "2026-08-03 14:00"), by=staff, now=at("2026-08-03 09:00"))
    page = words(customer.get(reverse("events:history")))
    assert "1 event earned you $58.02 in credits and cost $51.58 in charges for falling short (buy-through)" in page
    assert "4 of 40 hours $58.02 $51.58 +$6.44" in page
    assert "Buy-through" not in page
    download = customer.get(reverse("events:history"), {"export": "csv"}).content.decode("utf-8-sig")
    assert download.splitlines()[0] == "Event,Site,Time,Status,Cut (kWh),Credit,Buy-through,Net"
    hold_buy_through([part.pk], now=part.end)
    page = words(customer.get(reverse("events:history")))
    assert "$51.58 in charges is on hold" in page
    assert "4 of 40 hours $58.02 $0.00 +$58.02" in page


def test_why_was_i_charged_is_answered_from_home_in_one_sentence(customer, agreement):
    def asked():
        return customer.get(html.unescape(re.search(r'href="([^"]+)">Why was I charged', customer.get("/").text)[1]))

    assert "Why was I charged?" not in words(customer.get("/"))
    part = worked_example(agreement)
    why = "because you cut less than the 100 kW you promised in 2 of the 4 hours (3:00–5:00 PM CDT)"
    assert f"You were charged $51.58 {why}." in words(asked())

    for day, kw in ((28, 0), (30, 150)):
        call(agreement, f"2026-07-{day} 14:00")
        deliver(
            agreement.site,
            cut(flat_load(f"2026-07-{day}", f"2026-07-{day + 1}", 500), f"2026-07-{day} 14:00", [kw] * 4),
        )
    ignored = agreement.participations.get(start=at("2026-07-28 14:00"))
    listed = asked()
    assert "You were charged $223.50 because, in some hours of these events" in words(listed)
    assert list(listed.context["page"]) == [ignored, part]
    assert "$171.92 because you cut less than the 100 kW you promised in every hour." in words(
        customer.get(ignored.get_absolute_url())
    )

    hold_buy_through([part.pk], now=part.end)
    assert asked().context["part"] == ignored
    assert f"The charge would be $51.58 {why}, but it is on hold." in words(customer.get(part.get_absolute_url()))


def test_another_companys_events_do_not_exist(customer):
    other = AgreementFactory()
    part = worked_example(other)
    urls = [reverse(f"events:{name}", args=[part.pk]) for name in ("participation", "participation_csv")]
    urls += [reverse(f"events:{name}", args=[other.site_id]) for name in ("performance", "adviser")]
    urls += [f"{reverse('events:history')}?site={site}" for site in (other.site_id, "9" * 30, "²", "%00")]
    assert {customer.get(url).status_code for url in urls} == {404}
    assert other.site.name not in words(customer.get("/")) + words(customer.get(reverse("events:history")))


def test_home_leads_with_the_load_to_stay_under_which_is_provisional_until_yesterday_is_in(
    customer, agreement, time_machine
):
    time_machine.move_to(at("2026-07-21 09:30"), tick=False)
    deliver(agreement.site, flat_load("2026-07-01", "2026-07-20", 500))
    part = call(agreement).participations.get()
    for url in ("/", part.get_absolute_url()):
        page = words(customer.get(url))
        assert all(each in page for each in ("Starts in 4 h 30 min", "2–3 PM 500 400", "Provisional"))
    deliver(agreement.site, flat_load("2026-07-20", "2026-07-21", 554))
    time_machine.move_to(at("2026-07-21 17:15"), tick=False)
    page = words(customer.get("/"))
    assert all(each in page for each in ("An event is running now", "Ends in 45 min", "2–3 PM 510 410"))
    assert "Provisional" not in page


def test_home_names_every_site_that_is_called_and_says_when_the_event_is_off(customer, agreement, staff):
    names = [AgreementFactory(site__company=agreement.site.company).site.name for _ in range(14)]
    event = call(agreement, "2026-07-24 14:00")
    page = words(customer.get("/"))
    assert all(re.search(rf"{name}(: cut| Cut) 100 kW", page) for name in names)
    assert "Cut 1,500 kW across 15 sites" in page
    assert reverse("live:screen", args=[event.pk]) in customer.get("/").text
    cancel_event(event, by=staff, now=event.start - HOUR)
    page = words(customer.get("/"))
    assert "Called off" in page
    assert "An event is coming" not in page
    assert "No event is coming" in page


def test_past_performance_comes_as_a_fragment(dispatcher, agreement):
    worked_example(agreement)
    response = dispatcher.get(reverse("events:performance", args=[agreement.site_id]), headers={"HX-Request": "true"})
    assert "delivered 68% of what it promised over 1 settled event" in words(response)
    assert b"<html" not in response.content


def test_a_call_is_previewed_first_and_a_double_click_calls_it_once(dispatcher, agreement):
    url = reverse("events:call")
    preview = dispatcher.post(url, CALL)
    assert all(each in words(preview) for each in ("0.1 MW", "$85.96", "No working contact"))
    assert not Event.objects.exists()
    clicks = [dispatcher.post(url, hidden(preview) | {"step": "confirm"}) for _ in range(2)]
    event = Event.objects.get()
    assert clicks[0].url == clicks[1].url
    assert (event.by_quarter, event.demonstration) == (False, False)


def test_a_preview_left_open_past_a_deadline_is_shown_again(dispatcher, agreement, time_machine):
    AgreementFactory(notice_minutes=60)
    preview = dispatcher.post(reverse("events:call"), CALL)
    time_machine.move_to(at("2026-07-21 10:05"))
    page = words(dispatcher.post(reverse("events:call"), hidden(preview) | {"step": "confirm"}))
    assert "nothing was sent" in page
    assert "Too little notice" in page
    assert not Event.objects.exists()


@pytest.mark.parametrize(
    ("changed", "why"),
    [
        ({"start": "9999-12-31T23:00"}, "Enter a date from"),
        ({"start": "2031-07-21T14:00"}, "not posted for Oklahoma"),
        ({"hours": "4.1"}, "quarter hour"),
        ({"hours": "1e30"}, "less than or equal"),
        ({"price_per_kwh": "NaN"}, "Enter a number"),
        ({"price_per_kwh": "20"}, "cents as dollars"),
        ({"who": "direct_control"}, "No site is under Direct Load Control"),
        ({"who": "chosen"}, "Choose at least one site"),
        ({"who": "chosen", "sites": "\0"}, "There is a problem"),
        ({"who": "chosen", "sites": "9" * 30}, "There is a problem"),
        ({"step": "confirm"}, "Check before you send"),
    ],
)
def test_a_bad_call_is_explained(dispatcher, changed, why):
    assert why in words(dispatcher.post(reverse("events:call"), CALL | changed))
    assert not Event.objects.exists()


def test_a_large_program_names_a_groups_sites_by_account_number(dispatcher, agreement, monkeypatch):
    monkeypatch.setattr(forms, "MOST_TICK_BOXES", 1)
    AgreementFactory()
    url, number = reverse("events:add_group"), agreement.site.account_number
    assert "account number X1" in words(dispatcher.post(url, {"name": "North", "sites": f"{number}\nX1"}))
    dispatcher.post(url, {"name": "North", "sites": f" {number}\r\n"})
    assert "Another group has that name" in words(dispatcher.post(url, {"name": "North", "sites": number}))
    group = SiteGroup.objects.get()
    assert number in words(dispatcher.get(reverse("events:group", args=[group.pk])))
    assert "from 1 site" in words(dispatcher.post(reverse("events:call"), CALL | {"who": group.pk}))
    dispatcher.post(reverse("events:delete_group", args=[group.pk]))
    assert not SiteGroup.objects.exists()


def test_the_staffs_totals_leave_out_held_charges_and_home_asks_for_a_decision(dispatcher, agreement, time_machine):
    second, _ = AgreementFactory.create_batch(2)
    part = worked_example(agreement)
    deliver(second.site, flat_load("2026-07-01", "2026-07-22", 500))
    hold_buy_through([part.pk], now=part.end)
    time_machine.move_to(at("2026-07-24 09:00"))
    dispatcher.force_login(make_staff())
    assert "1 waiting for data $0.20 3 0.3 $58.02 $171.92" in words(dispatcher.get(reverse("events:events")))
    page = words(dispatcher.get("/"))
    assert "on hold for 1 site" in page
    assert "waiting for readings from 1 site" in page


def test_lists_make_as_many_queries_for_many_sites_as_for_one(customer, agreement, staff):
    def counts(start):
        event = call(agreement, start)
        hold_buy_through(list(event.participations.values_list("pk", flat=True)), now=event.end)
        pages = [(staff, url) for url in (reverse("events:events"), reverse("events:holds"), event.get_absolute_url())]
        found = []
        for user, url in [*pages, (make_customer(agreement.site.company), reverse("events:history"))]:
            customer.force_login(user)
            with CaptureQueriesContext(connection) as made:
                assert customer.get(url).status_code == 200
            found.append(len(made))
        return found

    few = counts("2026-07-14 14:00")
    AgreementFactory.create_batch(10, site__company=agreement.site.company)
    assert counts(START) == few


@pytest.fixture
def advise(client, db, time_machine):
    time_machine.move_to(at("2027-01-20 09:00"))
    site = SiteFactory()
    ProgramYearFactory(year=2027)
    client.force_login(make_customer(site.company))

    def advised(**answers):
        return client.get(reverse("events:adviser", args=[site.pk]), answers)

    assert "We need this site’s readings" in words(advised())
    deliver(site, flat_load("2026-05-01", "2026-10-01", 500), now="2026-10-02 06:00")
    Peak.objects.update(estimated_kw=Decimal(800))
    return advised


def test_with_no_past_events_the_adviser_states_its_typical_ones(advise):
    page = words(advise())
    assert "we used 6 typical ones: 2–7 PM" in page
    # 120 kW × $5.85 × 1.1 × 1.25 × 1.08491 is $1,047.21 a month, and $1,151.93 with the premium.
    assert "The 15% step is at 120 kW" in page
    assert "worth $418.88 a year" in page
    assert "more than this site was drawing" not in page
    assert "more than this site was drawing" in words(advise(scl_kw=600, cut_kw=600))


def test_the_adviser_replays_last_years_events_and_hands_on_the_choice(advise):
    call(AgreementFactory())
    response = advise(scl_kw=100, cut_kw=80)
    # 4 × $634.67, and 320 kWh of credit ($68.77) less 80 kWh of buy-through ($34.38).
    assert "4 hours of notice, 40 hours +$2,573.07 +$2,366.76 +$819.48 0%" in words(response)
    assert "?scl_kw=100&amp;notice_minutes=240&amp;hour_limit=40" in response.content.decode()


@pytest.mark.parametrize(
    ("answers", "why"),
    [
        ({"scl_kw": "79"}, "at least 80 kW"),
        ({"scl_kw": "801"}, "at most 800 kW"),
        ({"scl_kw": "NaN"}, "Enter a number"),
        ({"cut_kw": "1e99"}, "digits"),
        ({"cut_kw": ""}, "required"),
        ({"price": "0"}, "$0.15 or more"),
    ],
)
def test_the_adviser_explains_a_bad_answer(advise, answers, why):
    assert why in words(advise(**answers))
