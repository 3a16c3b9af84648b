"""A downloaded case file settles, with no database, to the figures on its event's page."""

import json
from dataclasses import asdict
from datetime import date
from decimal import Decimal
from io import StringIO

import pytest
from django.core.management import call_command
from django.urls import reverse

from enrollment.agreements.actions.amending import change_scl, remove_site
from enrollment.agreements.actions.years import correct_holiday
from enrollment.tariff.calendar import HOUR
from enrollment.tariff.money import dollars
from settlement.events.actions.baselines import name_baseline_days
from settlement.events.actions.calling import call_event
from settlement.events.actions.changes import cancel_event, extend_event, release_event, void_site
from settlement.events.actions.holds import hold_buy_through
from settlement.events.models import Participation
from settlement.events.settling import settle_stale
from settlement.rules.cases import settle_file
from settlement.rules.load import MISSING
from tests.factories import AgreementFactory, ProgramYearFactory, at, flat_load
from tests.settlement.events.support import call, deliver

NOW = at("2027-06-01 09:00")


def uneven_load(first, end):
    """No two days alike, so a wrong baseline day shows in the cents."""
    load = flat_load(first, end, 500)
    for day, values in load.items():
        for quarter in range(len(values)):
            values[quarter] += (day.toordinal() ** 2 * 7919 + quarter * 104_729) * 1009 % 50_000_000
    return load


@pytest.fixture
def settled_from(client, staff, tmp_path, time_machine):
    time_machine.move_to(NOW)
    client.force_login(staff)

    def settled(route, pk):
        path = tmp_path / "case.json"
        path.write_bytes(client.get(reverse(route, args=[pk])).content)
        output = StringIO()
        call_command("settle_case", str(path), "--json", stdout=output)
        return json.loads(path.read_text()), json.loads(output.getvalue())

    return settled


@pytest.fixture
def check_all(client, settled_from):
    def check():
        settle_stale(now=NOW)
        statuses = []
        for part in Participation.objects.order_by("start"):
            case, answer = settled_from("ledger:case_file", part.pk)
            credits = {f"{each.month:%Y-%m}": str(each.amount) for each in part.agreement.season_credit().months}
            assert answer["subscription_credits"] == credits
            events = zip(case["events"], answer["events"], strict=True)
            result = next((result for event, result in events if "downloaded for" in event["about"]), None)
            statuses.append(result["status"] if result else "cancelled")
            assert statuses[-1] == part.status
            if part.status == "settled":
                money = Decimal(result["performance_credit"]), Decimal(result["buy_through_charge"])
                assert money == (part.performance_credit, part.charge_due)
                assert result["baseline_days"] == [str(day) for day in part.measured.days]
                page = client.get(part.get_absolute_url()).text
                assert all(dollars(amount) in page for amount in money if amount)
        return statuses

    return check


def test_a_season_with_every_kind_of_change(agreement, staff, check_all):
    who = {"by": staff, "now": at("2026-07-01 09:00")}
    load = uneven_load("2026-05-15", "2026-08-20")
    load[date(2026, 7, 2)][60] = MISSING
    deliver(agreement.site, load)
    correct_holiday(2026, "Independence Day", date(2026, 7, 6), reason="Company calendar", **who)
    cancel_event(call(agreement, "2026-07-07 14:00"), **who)
    void_site(call(agreement, "2026-07-08 14:00").participations.get(), reason="Feeder shed", **who)
    call(agreement, "2026-07-09 14:15", hours=14, price="0.31415", by_quarter=True)
    extend_event(call(agreement, "2026-07-13 08:00"), at("2026-07-13 23:00"), **who)
    released = call(agreement, "2026-07-15 10:00", hours=8)
    release_event(released, released.start + HOUR * 2, by=staff, now=released.start + HOUR)
    held = call(agreement, "2026-07-20 10:00", hours=5).participations.get()
    hold_buy_through([held.pk], now=NOW)
    past_the_limit = call(agreement, "2026-07-22 10:00", hours=8).participations.get()
    name_baseline_days(past_the_limit, [date(2026, 5, day) for day in range(18, 23)], reason="Asked", **who)
    call(agreement, "2026-08-25 14:00")
    call(agreement, "2026-09-15 14:00")
    change_scl(agreement, scl_kw=Decimal("133.333"), starts=date(2026, 7, 13), reason="Agreed", **who)
    remove_site(agreement, ends=date(2026, 9, 10), reason="Agreed", **who)
    assert check_all() == ["cancelled", "void", *["settled"] * 5, "waiting_for_data", "cancelled"]


def test_an_april_event_whose_baseline_passes_over_last_contract_years_event(agreement, check_all):
    call(agreement, "2027-03-30 14:00")
    call(AgreementFactory(site=agreement.site, program_year=ProgramYearFactory(year=2027)), "2027-04-02 14:00")
    deliver(agreement.site, uneven_load("2027-03-01", "2027-04-05"))
    assert check_all() == ["settled"] * 2


def test_the_night_that_the_clocks_go_back(agreement, check_all):
    call(agreement, "2026-10-31 23:00", hours=5)
    deliver(agreement.site, uneven_load("2026-10-15", "2026-11-03"))
    assert check_all() == ["settled"]


@pytest.mark.parametrize("terms", [{"scl_kw": 100}, {"scl_kw": 0, "peak_kw": None}])
def test_arkansas(staff, check_all, terms):
    agreement = AgreementFactory(program_year=ProgramYearFactory(edition_code="AR-2017"), **terms)
    call(agreement, "2026-07-21 17:00", hours=6)
    deliver(agreement.site, uneven_load("2026-07-01", "2026-07-23"))
    assert check_all() == ["settled"]


@pytest.mark.parametrize("name", ["real-campus", "real-library", "missing-readings", "hour-limit", "clocks-go-forward"])
def test_a_worked_case_goes_into_the_portal_and_comes_out_with_the_same_answers(shared, staff, settled_from, name):
    case = settle_file(shared / f"cases/{name}.json").case
    effective, terms = case.timeline[0]
    year = ProgramYearFactory(year=case.contract_year, edition_code=case.edition.code)
    chosen = {name: getattr(terms, name) for name in ("scl_kw", "notice_minutes", "hour_limit")}
    agreement = AgreementFactory(program_year=year, effective=effective, **chosen, **asdict(case.prices))
    for event in case.events:
        call_event(year, event.call, by=staff, now=event.call.start - HOUR * 5)
    deliver(agreement.site, case.load)
    expected = json.loads((shared / f"cases/{name}.expected.json").read_text())["events"]
    in_order = [answer for _, answer in sorted(zip((event.call.start for event in case.events), expected, strict=True))]
    assert settled_from("ledger:season_case_file", agreement.pk)[1]["events"] == in_order


def test_a_seasons_file_gives_its_subscription_credits_and_events(part, settled_from):
    _, answer = settled_from("ledger:season_case_file", part.agreement_id)
    assert set(answer["subscription_credits"].values()) == {"634.67"}
    assert [(each["performance_credit"], each["buy_through_charge"]) for each in answer["events"]] == [
        ("58.02", "51.58")
    ]
