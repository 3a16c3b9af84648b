"""A site changes hands. A whole month's subscription credit is 100 kW × $5.85 × 1.08491 = $634.67235."""

import json
from datetime import date
from decimal import Decimal
from functools import partial
from io import StringIO

import pytest
from django.core.management import call_command
from django.urls import reverse

from enrollment.agreements.offers import offer_to
from enrollment.customers.actions.claims import site_numbered
from enrollment.customers.models import Site
from enrollment.tariff.refusal import Refused
from settlement.corrections.actions.sales import sell_site, take_back_sale
from settlement.corrections.actions.undoing import undo_removal, undo_void
from settlement.corrections.effects import Proposal
from settlement.events.actions.changes import void_site
from settlement.events.tasks import settle_changed_agreements
from settlement.ledger.models import Line
from settlement.live.actions.load import Figure, record_live_load
from settlement.live.models import LiveSite, Source
from settlement.metering.actions.importing import undo_import
from settlement.metering.models import Upload
from settlement.metering.store import load_between
from settlement.notices.models import Notice
from settlement.rules.dynamic.tariffs import DAP
from tests.factories import CompanyFactory, at, flat_load, make_contact, make_customer
from tests.letters import letters_to
from tests.settlement.corrections.helpers import correct, preview, put_right
from tests.settlement.events.support import WORKED_CUTS, call, cut, deliver, money
from tests.settlement.ledger.support import AUGUST, JULY, SEPTEMBER, close_through
from tests.settlement.ledger.support import correct as correct_readings
from tests.settlement.metering import files
from tests.settlement.pricing.steps import ask, join

JULY_16, AUGUST_1 = date(2026, 7, 16), date(2026, 8, 1)
WORKED = ("settled", "58.02", "51.58")


@pytest.fixture
def site(agreement):
    Site.objects.filter(pk=agreement.site_id).update(account_number="SELLER-1", meter_number="M-100")
    agreement.site.refresh_from_db()
    make_contact(agreement.site, address="seller@example.com")
    return agreement.site


@pytest.fixture
def buyer(staff):
    """A manager of the company that buys."""
    return make_customer(CompanyFactory(name="Buyer Inc"))


@pytest.fixture
def sell(site, buyer, staff):
    def sell(day, now, of=site, **answers):
        usual = {"buyer": buyer.memberships.get().company, "day": day, "account_number": "BUYER-1", "reason": "A deed"}
        sale = Proposal("Site sold", partial(sell_site, of), usual | answers, [of.pk], readings=True)
        return correct(sale, by=staff, now=at(now)).result

    return sell


def take_back(site, staff, now):
    undoing = Proposal("Sale taken back", partial(take_back_sale, site), {"reason": "A slip"}, [site.pk], readings=True)
    return correct(undoing, by=staff, now=at(now))


def posted(month):
    lines = Line.objects.filter(closed_month=month)
    return sorted((line.account_number, f"{line.day:%b}", line.kind, str(line.amount)) for line in lines)


def verify():
    call_command("verify", stdout=StringIO())


def days_of(site):
    days = load_between(site.pk, date(2026, 1, 1), date(2027, 1, 1))
    return (str(min(days)), str(max(days))) if days else None


def test_staff_who_correct_one_owners_terms_are_sent_to_the_others(desk, site, sell):
    both = [site.agreements.get(), sell(JULY_16, "2026-07-10 09:00").agreements.get()]
    for this, other in (both, both[::-1]):
        page = desk("2026-07-20 09:00").get(reverse("corrections:terms", args=[this.pk])).text
        assert other.reference in page and f"another owner, {other.site.company}" in page


def test_a_sale_learned_of_late_moves_the_money_and_taking_it_back_returns_it(
    client, site, part, customer, buyer, staff, time_machine
):
    close_through(JULY)
    time_machine.move_to(at("2026-08-10 09:00"))
    client.force_login(staff)
    assert reverse("corrections:sell", args=[site.pk]) in client.get(site.get_absolute_url()).text
    sale = {"buyer": buyer.memberships.get().company_id, "day": JULY_16, "account_number": "BUYER-1"}
    page = put_right(client, reverse("corrections:sell", args=[site.pk]), **sale, takes_over="yes", reason="A deed")
    assert all(words in page for words in ("Buyer Inc, BUYER-1", "$307.10", "$327.57", "$58.02"))
    bought = Site.objects.get(account_number="BUYER-1")
    assert money(bought.participations.get()) == WORKED  # Its baseline has days from before the sale.
    assert (days_of(site), days_of(bought)) == (("2026-06-01", "2026-07-15"), ("2026-07-16", "2026-07-21"))
    to_seller, to_buyer = (letters_to(each.email)[-1].body for each in (customer, buyer))
    assert "A deed" in to_seller and "BUYER-1" not in to_seller
    assert "A deed" in to_buyer and "SELLER-1" not in to_buyer and "307.10" not in to_buyer

    close_through(AUGUST)
    assert posted(AUGUST) == [
        ("BUYER-1", "Aug", "subscription_credit", "634.67"),
        ("BUYER-1", "Jul", "buy_through_charge", "-51.58"),
        ("BUYER-1", "Jul", "performance_credit", "58.02"),
        ("BUYER-1", "Jul", "subscription_credit", "327.57"),
        ("SELLER-1", "Jul", "buy_through_charge", "51.58"),
        ("SELLER-1", "Jul", "performance_credit", "-58.02"),
        ("SELLER-1", "Jul", "subscription_credit", "-327.57"),
    ]
    verify()

    case = reverse("ledger:case_file", args=[bought.participations.get().pk])
    assert json.loads(client.get(case).getvalue())["meter"]["readings"][0][0] < "2026-07-16"
    client.force_login(buyer)
    assert json.loads(client.get(case).getvalue())["meter"]["readings"][0][0].startswith("2026-07-16")

    time_machine.move_to(at("2026-09-10 09:00"))
    client.force_login(staff)
    put_right(client, reverse("corrections:take_back_sale", args=[site.pk]), reason="It fell through")
    assert (money(part), days_of(site), days_of(bought)) == (WORKED, ("2026-06-01", "2026-07-21"), None)
    assert list(Site.objects.current()) == [site]
    close_through(SEPTEMBER)
    assert sum(line.cents for line in bought.ledger_lines.all()) == 0
    assert sum(line.cents for line in site.ledger_lines.all()) == 4 * 63467 + 5802 - 5158
    verify()

    time_machine.move_to(at("2026-10-10 09:00"))
    client.force_login(staff)  # Only the day was wrong after all.
    put_right(
        client, reverse("corrections:sell", args=[site.pk]), **sale | {"day": AUGUST_1}, takes_over="yes", reason="x"
    )
    close_through(date(2026, 10, 1))
    assert sum(line.cents for line in bought.ledger_lines.all()) == 2 * 63467
    verify()


def test_a_later_correction_of_the_sellers_time_is_the_sellers_on_its_account(site, part, sell):
    close_through(JULY)
    bought = sell(AUGUST_1, "2026-08-05 09:00")
    part.site = bought  # The feed knows the place only as the buyer's.
    correct_readings(part)
    close_through(AUGUST)
    assert posted(AUGUST) == [
        ("BUYER-1", "Aug", "subscription_credit", "634.67"),
        ("SELLER-1", "Jul", "buy_through_charge", "51.58"),
        ("SELLER-1", "Jul", "performance_credit", "27.94"),
    ]
    verify()


def test_a_buyer_that_keeps_the_account_is_never_posted_the_sellers_money(site, part, sell, staff):
    with pytest.raises(Refused, match="give another") as refusal:
        sell(AUGUST_1, "2026-08-01 08:00", account_number="SELLER-1")
    assert refusal.value.field == "sellers_account"
    sell(AUGUST_1, "2026-08-01 08:00", account_number="SELLER-1", sellers_account="FINAL-1")
    take_back(site, staff, "2026-08-01 08:10")
    assert site_numbered("SELLER-1") == site

    bought = sell(AUGUST_1, "2026-08-01 08:20", account_number="SELLER-1", sellers_account="FINAL-1")
    close_through(AUGUST)
    assert set(site.ledger_lines.values_list("account_number", "earned_account")) == {("FINAL-1", "SELLER-1")}
    assert (posted(AUGUST), site_numbered("SELLER-1")) == (
        [("SELLER-1", "Aug", "subscription_credit", "634.67")],
        bought,
    )
    verify()


def test_hours_event_days_and_the_24_hours_go_with_the_place(agreement, site, sell, staff):
    first, *_ = (call(agreement, f"2026-07-{day:02} 12:00", hours=8) for day in (1, 3, 6, 8))
    call(agreement, "2026-07-15 14:00", hours=6)  # That makes 38 of its 40 hours.
    bought = sell(JULY_16, "2026-07-10 09:00")
    with pytest.raises(Refused, match="24 hours"):
        call(agreement, "2026-07-16 12:00")
    part = call(agreement, site_ids=[site.pk]).participations.get()
    load = cut(
        cut(flat_load("2026-06-01", "2026-07-22", 500), "2026-07-15 14:00", [400] * 6), "2026-07-21 14:00", [0] * 4
    )
    deliver(site, load)
    part.refresh_from_db()
    assert (part.site, part.obligated_quarters, part.reduction_kwh, part.buy_through_kwh) == (bought, 8, 0, 200)
    assert date(2026, 7, 15) not in part.measured.days

    void_site(first.participations.get(), reason="An emergency", by=staff, now=at("2026-07-23 09:00"))
    verify()


def news(address):
    waiting = Notice.objects.filter(address=address, kind="news", state="waiting").order_by("pk")
    return [(each.announcement.change, each.announcement.participation.site.account_number) for each in waiting]


def test_an_event_already_called_reaches_the_buyer_and_is_called_off_for_the_seller(
    agreement, site, buyer, sell, staff
):
    call(agreement, now=at("2026-07-14 09:00"))
    Notice.objects.update(state="sent")
    sell(JULY_16, "2026-07-15 09:00")
    assert (news(buyer.email), news("seller@example.com")) == ([("called", "BUYER-1")], [("cancelled", "SELLER-1")])

    Notice.objects.update(state="sent")
    take_back(site, staff, "2026-07-15 10:00")
    assert (news(buyer.email), news("seller@example.com")) == ([("cancelled", "BUYER-1")], [("called", "SELLER-1")])
    deliver(site, cut(flat_load("2026-06-01", "2026-07-22", 500), "2026-07-21 14:00", WORKED_CUTS))
    assert money(site.participations.get()) == WORKED
    verify()


def test_a_contact_who_stays_on_never_hears_that_the_event_is_off(agreement, site, sell, time_machine):
    for start in ("2026-07-21 14:00", "2026-07-23 14:00"):
        call(agreement, start, now=at("2026-07-14 09:00"))
    Notice.objects.update(state="sent")
    time_machine.move_to(at("2026-07-15 09:00"))
    sell(JULY_16, "2026-07-15 09:00", keep_contacts=True)
    settle_changed_agreements()
    assert news("seller@example.com") == [("called", "BUYER-1")] * 2


def test_a_void_goes_with_its_event_and_can_be_undone_for_the_buyer(part, sell, staff):
    void_site(part, reason="An emergency", by=staff, now=at("2026-07-23 09:00"))
    theirs = sell(JULY_16, "2026-07-24 09:00").participations.get()
    assert theirs.status == "void"
    undo_void(theirs, reason="It was another site's", by=staff, now=at("2026-07-25 09:00"))
    with pytest.raises(Refused, match="Take back the sale"):
        undo_removal(part.agreement, reason="x", by=staff, now=at("2026-07-25 09:00"))
    close_through(JULY)
    assert money(theirs) == WORKED
    assert sum(line.cents for line in Line.objects.filter(account_number="BUYER-1")) == 32757 + 5802 - 5158
    verify()


def test_without_a_takeover_the_agreement_ends_and_the_buyer_starts_afresh(site, part, sell, staff):
    bought = sell(JULY_16, "2026-07-25 09:00", takes_over=False)
    close_through(JULY)
    assert posted(JULY) == [("SELLER-1", "Jul", "subscription_credit", "307.10")]
    site.refresh_from_db()
    assert not bought.agreements.exists()
    assert "sold" in offer_to(site, at("2027-02-01 09:00")).closed.why

    take_back(site, staff, "2026-08-05 09:00")
    close_through(AUGUST)
    assert sum(line.cents for line in site.ledger_lines.all()) == 3 * 63467 + 5802 - 5158
    verify()


def test_one_file_gives_each_owner_its_days_and_is_undone_as_a_whole(site, sell, staff):
    def imported(value, meter):
        lines = files.rows([value] * 192, start="2026-07-15 00:00", meter=meter)
        return files.previewed(files.csv(lines), staff, preview=False)

    def first_quarters():
        loads = (load_between(each.pk, date(2026, 7, 1), AUGUST_1) for each in (site, bought))
        return [{day.day: values[0] // 10**6 for day, values in load.items()} for load in loads]

    imported(1, "M-100")
    second = imported(2, "M-100")
    bought = sell(JULY_16, "2026-10-01 09:00")
    assert first_quarters() == [{15: 2}, {16: 2}]
    assert imported(1, "M-100").status == Upload.Status.REPEAT
    third = imported(3, "SELLER-1")
    assert first_quarters() == [{15: 3}, {16: 3}]
    for upload in (second, third):
        undo_import(upload, reason="Wrong", by=staff, now=files.NOW)
    assert first_quarters() == [{15: 1}, {16: 1}]


def test_a_price_tariff_ends_with_the_sale_which_must_fall_on_a_months_first_day(site, customer, sell, staff):
    tariff = join(site, DAP, staff, customer)
    with pytest.raises(Refused, match="first day of a month"):
        sell(JULY_16, "2026-07-10 09:00")
    sell(AUGUST_1, "2026-07-10 09:00")
    tariff.refresh_from_db()
    assert tariff.ends == AUGUST_1
    with pytest.raises(Refused, match="is sold"):
        ask(site, DAP, staff, starts=date(2027, 9, 1))
    take_back(site, staff, "2026-07-11 09:00")
    tariff.refresh_from_db()
    assert (tariff.ends, tariff.ended_because) == (None, "")


def test_a_sale_that_cannot_be_right_is_refused(client, agreement, site, sell, staff, time_machine):
    call(agreement, "2026-07-15 22:00")
    for answers, words in [
        ({"day": JULY_16}, "ran across"),
        ({"day": date(2027, 7, 16)}, "nearer its day"),
        ({"buyer": site.company}, "owns it already"),
        ({"buyer": CompanyFactory()}, "Nobody at the buyer"),
    ]:
        with pytest.raises(Refused, match=words):
            sell(**{"day": AUGUST_1, "now": "2026-07-20 09:00"} | answers)
    bought = sell(AUGUST_1, "2026-07-20 09:00")
    with pytest.raises(Refused, match="already been sold"):
        sell(AUGUST_1, "2026-07-20 09:00")
    third = {"of": bought, "buyer": CompanyFactory(), "account_number": "THIRD-1", "email": "third@example.com"}
    sell(date(2026, 9, 1), "2026-07-20 09:00", **third)

    time_machine.move_to(at("2026-07-20 09:00"))
    client.force_login(staff)
    page, _ = preview(client, reverse("corrections:take_back_sale", args=[site.pk]), reason="A slip")
    assert "Take that sale back first" in page
    close_through(SEPTEMBER)
    assert posted(SEPTEMBER) == [("THIRD-1", "Sep", "subscription_credit", "634.67")]
    verify()


def test_the_utilitys_live_feed_follows_the_place_and_the_sellers_own_devices_do_not(site, sell, staff):
    bought, now = sell(JULY_16, "2026-07-10 09:00"), at("2026-07-20 09:00")
    record_live_load({site.pk: [Figure(now, Decimal(400))]}, Source.FEED, now=now)
    assert dict(LiveSite.objects.values_list("site", "kw")) == {bought.pk: 400}
    record_live_load({site.pk: [Figure(now, Decimal(7))]}, Source.API, now=now)
    assert LiveSite.objects.get(site=bought).kw == 400
