from datetime import date
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from enrollment.tariff.calendar import DAY, local, midnight
from settlement.pricing import queries
from settlement.pricing.actions import base_lines, subscriptions
from settlement.pricing.models import PriceDay, RateVersion
from settlement.rules.dynamic.hours import hours
from settlement.rules.dynamic.tariffs import DAP
from settlement.rules.rates.filed import R_EV_TOU
from tests.factories import SiteFactory, at, flat_load, make_customer
from tests.settlement.pricing.steps import JANUARY, JUNE, ask, called, flat_draft, post, spp_file, store

PRICE = "$0.02649"


@pytest.fixture
def browse(client, time_machine):
    def browsed(user, when, route, *args, data=None, **query):
        time_machine.move_to(at(when))
        client.force_login(user)
        url = reverse(f"pricing:{route}", args=args, query=query)
        return client.get(url, follow=True) if data is None else client.post(url, data, follow=True)

    return browsed


def test_only_a_subscriber_in_service_sees_prices(june, site, manager, browse):
    assert PRICE in browse(make_customer(site.company, "reader"), "2026-06-10 09:00", "prices").text
    stranger = make_customer(SiteFactory().company)
    assert "$0." not in browse(stranger, "2026-06-10 09:00", "prices").text
    assert browse(stranger, "2026-06-10 09:00", "subscription_prices", june.pk).status_code == 404
    assert browse(manager, "2026-06-10 09:00", "price_days").status_code == 403
    assert "$0." not in browse(manager, "2026-05-30 09:00", "subscription_prices", june.pk).text
    subscriptions.give_notice(june, by=manager, now=at("2026-05-31 09:00"))
    post(date(2026, 7, 1), date(2026, 7, 3), "0.07")
    last_day = browse(manager, "2026-06-30 19:00", "subscription_prices", june.pk).text
    assert (PRICE in last_day, "$0.08022" in last_day) == (True, False)
    assert "$0." not in browse(manager, "2026-07-01 09:00", "subscription_prices", june.pk).text


def test_the_event_page_gives_targets_first_and_then_what_each_hour_earned(
    dap, agreement, site, staff, manager, browse
):
    event = called(agreement, staff, "2026-06-10 14:30", "2026-06-10 18:30")
    before = browse(manager, "2026-06-10 10:00", "event", event.pk)
    assert [row["reduced"] for row in before.context["targets"]] == [400] * 5
    post(JUNE, date(2026, 7, 1), "0.02")
    store(site, flat_load("2026-06-10", "2026-06-11", 350))
    after = browse(manager, "2026-06-11 10:00", "event", event.pk)
    assert [earned for _, _, earned, _ in after.context["rows"]] == [5, 10, 10, 10, 5]
    assert "earned you <strong>$40.00" in after.text
    assert browse(manager, "2026-06-11 10:00", "event", event.pk, export="csv").text.count("obligated") == 5


def test_an_event_over_a_months_end_shows_both_months_hours(june, agreement, site, staff, manager, browse):
    event = called(agreement, staff, "2026-06-30 22:00", "2026-07-01 02:00")
    post(date(2026, 7, 1), date(2026, 7, 2), "0.02")
    store(site, flat_load("2026-07-01", "2026-07-02", 600))
    assert "cost you <strong>$320.00" in browse(manager, "2026-07-02 10:00", "event", event.pk).text


def test_a_bill_shows_its_total_and_exists_only_for_months_in_service(june, manager, browse):
    page = browse(manager, "2026-07-02 09:00", "bill", june.pk, 2026, 6).text
    assert "$20,372.61" in page
    assert "in progress" in browse(manager, "2026-07-02 09:00", "bill", june.pk, 2026, 7).text
    for year, month in ((2026, 5), (2026, 8), (9999, 13)):
        assert browse(manager, "2026-07-02 09:00", "bill", june.pk, year, month).status_code == 404


def test_an_uploaded_base_line_comes_back_hour_for_hour(site, staff, browse):
    made = ask(site, DAP, staff)
    year = hours(midnight(JUNE), midnight(date(2027, 6, 1)))
    given = ["start,kwh", *(f"{local(hour).isoformat()},{200 + n % 97}.001000" for n, hour in enumerate(year))]
    data = {"after": 0, "method": "file", "file": SimpleUploadedFile("cbl.csv", "\n".join(given).encode())}
    assert "asked to accept" in browse(staff, "2026-01-10 09:00", "set_base_line", made.pk, data=data).text
    download = browse(staff, "2026-01-10 09:00", "base_line", made.base_lines.get().pk, export="csv")
    assert download.content.decode("utf-8-sig").splitlines() == given


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"method": "readings", "first_month": "2025-01-01"}, "twelve months of readings"),
        ({"method": "file"}, "needs this"),
        ({"method": "file", "file": SimpleUploadedFile("a.csv", b"\0\1nothing")}, "There is a problem"),
    ],
)
def test_a_base_line_that_cannot_be_made_says_why(site, staff, browse, data, message):
    made = ask(site, DAP, staff)
    assert message in browse(staff, "2026-01-10 09:00", "set_base_line", made.pk, data={"after": 0} | data).text
    assert not made.base_lines.exists()


def test_a_read_only_user_cannot_accept_or_leave(site, staff, browse):
    made, reader = ask(site, DAP, staff), make_customer(site.company, "reader")
    offered = base_lines.offer(made, flat_draft(), by=staff, now=JANUARY)
    assert browse(reader, "2026-01-10 09:00", "base_line", offered.pk, data={"agreed": "on"}).status_code == 403
    assert browse(reader, "2026-01-10 09:00", "leave", made.pk, data={}).status_code == 403


def test_an_import_takes_a_capacity_cost_and_a_bad_file_posts_nothing(staff, browse):
    good = spp_file(JUNE, "20")
    bad = SimpleUploadedFile("bad.csv", good + b"\n" + spp_file(JUNE + DAY, "x"))
    assert "Line 27: LMP" in browse(staff, "2026-05-31 14:00", "import", data={"file": bad}).text
    assert not PriceDay.objects.exists()
    data = {"file": SimpleUploadedFile("good.csv", good), "hours": "0-1", "cost": "0.5"}
    assert "1 day posted." in browse(staff, "2026-05-31 14:00", "import", data=data).text
    assert PriceDay.objects.get().costs[:2] == [Decimal("0.52"), Decimal("0.02")]


def _as_shown(page):
    return {field.name: value for field in page.context["form"] if (value := field.value()) not in (None, False)}


def test_a_new_version_of_a_rate_starts_as_a_faithful_copy(staff, browse):
    answers = _as_shown(browse(staff, "2026-01-10 09:00", "add_rate", **{"from": "R-EV-TOU"}))
    more = browse(staff, "2026-01-10 09:00", "add_rate", data=answers | {"more": ""})
    assert (more.context["form"]["price_0"].value(), RateVersion.objects.count()) == ("0.1940", 0)
    gap = browse(staff, "2026-01-10 09:00", "add_rate", data=answers | {"months_3": "1-4"})
    assert "No energy price covers 06:00 on a weekday in May" in gap.text
    browse(staff, "2026-01-10 09:00", "add_rate", data=answers)
    assert "already has a version" in browse(staff, "2026-01-10 09:00", "add_rate", data=answers).text
    assert RateVersion.objects.get().rate.charges == R_EV_TOU.charges


@pytest.mark.parametrize("code", ["GEM", "FCA", "TC", "LIAP"])
def test_changing_a_filed_riders_end_keeps_the_rest_of_it(staff, browse, code):
    def rider():
        return vars(next(each for each in queries.all_riders() if each.code == code))

    before, answers = rider(), _as_shown(browse(staff, "2026-01-10 09:00", "set_rider", rider=code))
    browse(staff, "2026-01-10 09:00", "set_rider", data=answers | {"ends": "2030-01-01"}, rider=code)
    after = rider()
    assert after == before | {"ends": date(2030, 1, 1)}


def test_a_file_that_leaves_its_unit_open_is_asked_about(shared, site, staff, browse):
    made, content = ask(site, DAP, staff), (shared / "samples/loads/ucsd_geisel_library.csv").read_bytes()

    def send(**answers):
        data = {"after": 0, "method": "file", "file": SimpleUploadedFile("library.csv", content), **answers}
        return browse(staff, "2026-01-10 09:00", "set_base_line", made.pk, data=data).text

    assert 'name="unit" value="kW"' in send()
    assert "asked to accept" in send(unit="kW")
