"""A wrong price, events by phone, and the wrong site voided: each to the closed ledger."""

from decimal import Decimal

import pytest
from django.core import mail
from django.urls import reverse

from enrollment.tariff.refusal import Refused
from settlement.corrections.actions.event_prices import correct_event_price
from settlement.corrections.actions.phoning import Reached, record_call, record_ending
from settlement.corrections.actions.sales import sell_site
from settlement.corrections.actions.undoing import undo_void
from settlement.events.actions.changes import cancel_event, void_site
from settlement.events.models import Event
from settlement.notices.models import Notice
from settlement.notices.tasks import sweep_notices
from tests.factories import AgreementFactory, CompanyFactory, at, flat_load, make_contact
from tests.letters import letters_to
from tests.settlement.corrections.helpers import closed_ledger, link_to, preview, put_right
from tests.settlement.events.support import START, WORKED_CUTS, a_call, call, cut, deliver
from tests.settlement.ledger.support import AUGUST, JULY, close_through

NOW = "2026-08-10 09:00"


def enrolled(name, **terms):
    agreement = AgreementFactory(site__name=name, **terms)
    make_contact(agreement.site, address=f"{name.lower()}@example.com")
    return agreement


def worked(*agreements):
    for each in agreements:
        deliver(each.site, cut(flat_load("2026-06-01", "2026-07-22", 500), START, WORKED_CUTS))


def event_lines(agreement, through=JULY):
    return [amount for kind, amount in closed_ledger(through, agreement) if not kind.startswith("subscription")]


@pytest.fixture
def sweep(time_machine):
    def run(when):
        time_machine.move_to(at(when), tick=False)
        sweep_notices()

    return run


def test_a_price_far_from_recent_ones_is_questioned_before_the_call(desk, part):
    client, asked = desk(NOW), {"state": "OK", "start": "2026-08-11T14:00", "hours": "4", "who": "all"}
    pages = [client.post(reverse("events:call"), asked | {"price_per_kwh": each}).text for each in ("2.50", "0.25")]
    assert "$2.50 per kWh is 12.5 times the usual price of recent events, $0.20" in pages[0]
    assert "Call the event" in pages[1] and "decimal point" not in pages[1]


@pytest.mark.parametrize(
    ("told", "right", "first", "then"),
    [("2.50", "0.25", ["725.29", "-644.70"], "580.23"), ("0.25", "2.50", ["72.53", "-64.47"], "652.76")],
)
def test_after_the_event_a_site_earns_the_higher_price_and_pays_the_lower(
    desk, agreement, customer, told, right, first, then
):
    """270 kWh cut and 120 short. Either way it ends with a credit of $725.29 and a charge of $64.47."""
    make_contact(agreement.site)
    event = call(agreement, price=told)
    worked(agreement)
    assert event_lines(agreement) == first
    client, notices = desk(NOW), Notice.objects.count()
    url = link_to(client, event.get_absolute_url(), "Correct the price")
    assert "at least the minimum of $0.15" in preview(client, url, price_per_kwh="0.14")[0]
    assert f"+${then}" in put_right(client, url, price_per_kwh=right, reason="A slip of the hand")
    assert (event_lines(agreement, AUGUST), Notice.objects.count()) == ([then], notices)
    assert any(f"was ${told}, now ${right}" in each.body for each in letters_to(customer.email))
    page = desk(NOW, customer).get(event.participations.get().get_absolute_url()).text
    assert f"We told you ${told} per kWh" in page


def test_a_price_corrected_ahead_holds_only_where_its_notice_left_in_time(staff, sweep):
    quick, slow, unreached = enrolled("Quick", notice_minutes=60), enrolled("Slow"), enrolled("Gone", notice_minutes=60)
    event = call(quick, price="2.50")
    for when in ("2026-07-20 14:00", "2026-07-21 10:05"):
        sweep(when)
    unreached.site.contacts.clear()
    correct_event_price(event, Decimal("0.25"), reason="A slip", by=staff, now=at("2026-07-21 12:00"))
    for when in ("2026-07-21 12:00", "2026-07-21 13:05"):
        sweep(when)
    news = {
        each.to[0]: " ".join(each.body.split()) for each in mail.outbox if each.subject.startswith("Price corrected")
    }
    assert sorted(news) == ["quick@example.com", "slow@example.com"]
    assert all("Price: $0.25 per kWh" in body for body in news.values())
    assert ["the higher of the two" in news[to] for to in sorted(news)] == [False, True]
    worked(quick, slow, unreached)
    assert event_lines(quick) == ["72.53", "-64.47"]
    assert event_lines(slow) == event_lines(unreached) == ["725.29", "-64.47"]


def test_a_buyer_keeps_the_price_that_the_place_had_notice_of(agreement, staff):
    event, signed = call(agreement, price="2.50"), {"reason": "A slip", "by": staff}
    correct_event_price(event, Decimal("0.30"), **signed, now=at("2026-07-21 13:00"))
    worked(agreement)
    sale = {"buyer": CompanyFactory(), "day": JULY, "account_number": "B-1", "email": "buyer@example.com"}
    bought = sell_site(agreement.site, **sale, **signed, now=at("2026-07-25 09:00"))
    correct_event_price(event, Decimal("0.25"), **signed, now=at("2026-07-26 09:00"))
    assert event_lines(bought.agreements.get()) == ["725.29", "-64.47"]


def test_an_event_called_by_phone_binds_each_site_by_when_it_was_reached(desk, staff, sweep):
    in_time, late, during, missed, second = (enrolled(name) for name in ("Early", "Late", "During", "Missed", "Second"))
    worked(in_time, late, during, missed, second)
    close_through(JULY)
    client = desk(NOW)
    url = link_to(client, reverse("events:events"), "Record one called by phone")
    asked = {"state": "OK", "start": "2026-07-21T14:00", "hours": 4, "price_per_kwh": "0.20", "at": "2026-07-21T09:30"}
    assert "Say whom you reached" in preview(client, url, **asked)[0]
    asked |= {f"who{each.site_id}": "Pat Lee" for each in (in_time, late, during)}
    asked |= {f"at{late.site_id}": "2026-07-21T12:00", f"at{during.site_id}": "2026-07-21T14:20"}
    assert "must have been made" in preview(client, url, **asked | {"at": "2026-07-21T18:00"})[0]
    assert "+$122.48" in put_right(client, url, **asked, reason="The portal was down")
    event = Event.objects.get()
    more = {"start": asked["start"], "hours": 4, "at": "2026-07-21T09:40", f"who{second.site_id}": "Kim"}
    put_right(client, link_to(client, event.get_absolute_url(), "More sites called"), **more, reason="The second list")
    sweep("2026-08-10 09:05")
    assert not Notice.objects.exists()
    assert [event_lines(each, AUGUST) for each in (in_time, second, late, during, missed)] == [
        ["58.02", "-51.58"],
        ["58.02", "-51.58"],
        ["58.02"],
        ["58.02"],
        [],
    ]
    assert [each.participations.get().hold for each in (in_time, late, during)] == ["", "held", ""]
    proof = client.get(reverse("notices:proof", args=[in_time.participations.get().pk])).text
    assert "by phone on Jul 21, 2026, 9:30 AM CDT, in time" in proof and "Pat Lee" in proof


def test_a_phoned_event_that_is_still_ahead_gets_its_notices_and_a_mistyped_record_of_it_is_mended(staff, sweep):
    agreement, signed = enrolled("Mill"), {"reason": "Down", "by": staff, "now": at("2026-07-21 12:00")}
    reached = {agreement.site_id: Reached("Pat", at("2026-07-21 09:00"))}
    event = record_call(agreement.program_year, a_call(price="2.00"), reached, **signed)
    sweep("2026-07-21 12:00")
    assert "Please cut 100 kW" in " ".join(letters_to("mill@example.com")[0].body.split())
    with pytest.raises(Refused, match="One event in 24 hours"):
        record_call(agreement.program_year, a_call(), reached, **signed)
    correct_event_price(event, Decimal("0.20"), right_by_phone=True, **signed | {"now": at("2026-07-22 09:00")})
    worked(agreement)
    assert event_lines(agreement) == ["58.02", "-51.58"]


def test_a_release_by_phone_ends_each_sites_event_when_it_heard(desk, staff, sweep):
    """To 16:00: 200 kWh cut and 20 short. To 16:30: 185 cut and 70 short."""
    first, later, unreached = (enrolled(name) for name in ("First", "Later", "Unreached"))
    event = call(first)
    for when in ("2026-07-20 14:00", "2026-07-21 13:40"):
        sweep(when)
    worked(first, later, unreached)
    close_through(JULY)
    client, news = desk(NOW), Notice.objects.count()
    asked = {
        "how": "release",
        "end": "2026-07-21T16:00",
        "at": "2026-07-21T15:50",
        f"at{later.site_id}": "2026-07-21T16:20",
    }
    asked |= {f"who{each.site_id}": "Pat" for each in (first, later)}
    put_right(client, link_to(client, event.get_absolute_url(), "Released or cancelled"), **asked, reason="Down")
    sweep("2026-08-10 09:05")
    assert Notice.objects.count() == news
    assert event_lines(first, AUGUST) == ["42.98", "-15.04"]  # $42.98 and $8.60, for $58.02 and $51.58.
    assert event_lines(later, AUGUST) == ["21.49", "-18.26"]  # $39.76 and $30.09.
    assert event_lines(unreached, AUGUST) == []


def test_a_cancellation_by_phone_is_a_release_for_a_site_that_had_begun_and_stops_unsent_calls(staff, sweep):
    """To 15:00: 120 kWh cut, and none short."""
    before, begun = enrolled("Before"), enrolled("Begun")
    event = call(before)
    reached = {
        before.site_id: Reached("Pat", at("2026-07-21 13:50")),
        begun.site_id: Reached("Kim", at("2026-07-21 14:50")),
    }
    record_ending(event, None, reached, reason="Down", by=staff, now=at("2026-07-21 15:30"))
    sweep("2026-07-21 15:30")
    heard = [[each.subject.split(":")[0] for each in letters_to(f"{name}@example.com")] for name in ("before", "begun")]
    assert heard == [["Event cancelled"], ["Event over"]]
    worked(before, begun)
    assert (event_lines(before), event_lines(begun)) == ([], ["25.79"])


def test_phone_calls_that_were_recorded_by_mistake_are_taken_back(desk, staff):
    released, cancelled, uncalled = (enrolled(name) for name in ("Released", "Cancelled", "Uncalled"))
    event, signed = (
        call(released, site_ids=[released.site_id, cancelled.site_id]),
        {"reason": "Down", "by": staff, "now": at(NOW)},
    )
    worked(released, cancelled, uncalled)
    early = Reached("Pat", at("2026-07-21 09:00"))
    record_call(event.program_year, a_call(), {uncalled.site_id: early}, joining=event, **signed)
    record_ending(event, at("2026-07-21 16:00"), {released.site_id: early}, **signed)
    record_ending(event, None, {cancelled.site_id: early}, **signed)
    assert [event_lines(each) for each in (released, cancelled, uncalled)] == [
        ["42.98", "-8.60"],
        [],
        ["58.02", "-51.58"],
    ]
    client, notices = desk(NOW), Notice.objects.count()
    url = link_to(client, event.get_absolute_url(), "Take back a phone record")
    records = [pk for pk, _ in client.get(url).context["form"].fields["records"].choices]
    put_right(client, url, records=records, reason="That was another day's list")
    assert [event_lines(each, AUGUST) for each in (released, cancelled, uncalled)] == [
        ["15.04", "-42.98"],
        ["58.02", "-51.58"],
        ["51.58", "-58.02"],
    ]
    assert Notice.objects.count() == notices and not client.get(url).context["form"].fields["records"].choices


def test_the_wrong_site_is_voided_with_its_money_in_sight_and_put_back_later(desk, part, sweep):
    make_contact(part.site)
    close_through(JULY)
    client = desk("2026-08-02 09:00")
    url = link_to(client, part.get_absolute_url(), "Void for this site")
    assert "−$6.44" in preview(client, url)[0]
    put_right(client, url, reason="Feeder 12 was shed")
    assert event_lines(part.agreement, AUGUST) == ["51.58", "-58.02"]
    client, notices = desk("2026-09-10 09:00"), Notice.objects.count()
    put_right(client, link_to(client, part.get_absolute_url(), "Undo the void"), reason="It is on feeder 21")
    assert Notice.objects.count() == notices
    assert event_lines(part.agreement, AUGUST.replace(month=9)) == ["58.02", "-51.58"]


@pytest.mark.parametrize(
    ("voided", "undone", "lines"),
    [
        ("16:10", "2026-07-22 09:00", ["58.02", "-8.60"]),  # It owed two hours, and was 20 kWh short in them.
        ("08:00", "2026-07-21 09:00", ["58.02", "-51.58"]),
        ("08:00", "2026-07-21 13:00", ["58.02"]),
    ],
)
def test_after_a_void_is_undone_a_site_owes_only_what_it_had_notice_of(agreement, staff, voided, undone, lines):
    part = call(agreement).participations.get()
    void_site(part, reason="Shed", by=staff, now=at(f"2026-07-21 {voided}"))
    undo_void(part, reason="Wrong site", by=staff, now=at(undone))
    worked(agreement)
    assert event_lines(agreement) == lines


def test_a_void_cannot_be_undone_into_an_event_that_was_called_off_meanwhile(agreement, staff):
    AgreementFactory()
    event = call(agreement)
    part = event.participations.get(agreement=agreement)
    void_site(part, reason="Shed", by=staff, now=at("2026-07-21 08:00"))
    cancel_event(event, by=staff, now=at("2026-07-21 08:30"))
    with pytest.raises(Refused, match="called off"):
        undo_void(part, reason="Wrong site", by=staff, now=at("2026-07-21 09:00"))


def test_the_phone_page_counts_the_sites_that_it_leaves_out_and_gives_back_what_was_typed(desk, monkeypatch):
    monkeypatch.setattr("settlement.corrections.views.events.MOST_ROWS", 1)
    first, *_ = (enrolled(name).site_id for name in ("Alpha", "Mill", "Miller"))
    client, url = desk(NOW), reverse("corrections:phoned_call")
    assert "2 more sites are not listed" in client.get(url).text
    assert "1 more site is not listed" in client.get(url, {"q": "mill"}).text
    assert "not listed" not in client.get(url, {"q": "nobody"}).text
    page = client.post(url, {f"who{first}": '"><b>Pat', f"at{first}": "2026-07-21T12:00"}).text
    assert 'value="&quot;&gt;&lt;b&gt;Pat"' in page
    assert 'type="datetime-local" value="2026-07-21T12:00"' in page
