"""From a call to the closed ledger: what a site was told, the year's last night, and an adjusted baseline."""

from datetime import date
from decimal import Decimal
from importlib import import_module
from pathlib import Path

import pytest
from django.apps import apps
from django.urls import reverse

from enrollment.agreements.actions.amending import change_scl
from enrollment.agreements.models import Agreement
from enrollment.tariff.refusal import Refused
from settlement.events.actions.baselines import adjust_baseline
from settlement.events.actions.changes import cancel_event, extend_event, void_site
from settlement.events.actions.revising import tell_changed_sites
from settlement.events.actions.zeros import rule_on_zeros
from settlement.events.models import Participation
from settlement.events.settling import settle_sites, settle_stale
from settlement.events.told import Announcement
from settlement.ledger.actions.disputes import answer_dispute, request_baseline_days_ahead
from settlement.ledger.case_files import case_file
from settlement.ledger.models import Line
from settlement.ledger.queries import agreed_requests_to_apply
from settlement.ledger.verifying import check_results
from settlement.rules.cases import settle_case
from tests.factories import AgreementFactory, ProgramYearFactory, at, flat_load, make_customer
from tests.settlement.events.support import START, call, cut, deliver, operator
from tests.settlement.ledger.support import AUGUST, JULY, close_through


def sweep(when):
    settle_stale(now=at(when))
    tell_changed_sites(now=at(when))


def set_scl(agreement, kw, when):
    change_scl(agreement, scl_kw=Decimal(kw), starts=date(2026, 7, 1), reason="Agreed", by=operator(), now=at(when))
    sweep(when)


def cuts(agreement, *hourly_kw):
    deliver(agreement.site, cut(flat_load("2026-06-01", "2026-07-22", 500), START, hourly_kw))


def closed(part, through=JULY):
    """The event's credit and charge on closed statements. A fresh calculation and the case file must agree."""
    close_through(through)
    keys = f"performance:{part.pk}", f"buy_through:{part.pk}"
    posted = tuple(f"{abs(sum(line.amount for line in Line.objects.filter(key=key))):.2f}" for key in keys)
    assert check_results([part.site_id])[1] == []
    shown = settle_case(case_file(Agreement.objects.get(pk=part.agreement_id), now=at("2028-01-01")), Path())["events"][
        -1
    ]
    assert (shown["performance_credit"], shown["buy_through_charge"]) == posted
    return posted


@pytest.mark.parametrize(
    ("changes", "charge"),
    [
        ([(150, "2026-07-25 09:00")], "0.00"),
        ([(150, "2026-07-21 15:00")], "0.00"),
        ([(150, "2026-07-21 10:01")], "0.00"),
        ([(150, "2026-07-21 10:00")], "85.96"),  # Told with its 4 hours: 200 kWh × 2 × 20¢ × 1.0745.
        ([(150, "2026-07-21 09:00"), (300, "2026-07-25 09:00")], "85.96"),
        ([(150, "2026-07-21 09:00"), (125, "2026-07-25 09:00")], "42.98"),
        ([(150, "2026-07-21 09:00"), (100, "2026-07-21 11:00"), (150, "2026-07-21 12:00")], "0.00"),
    ],
)
def test_a_site_that_cuts_100_kw_owes_only_for_more_that_it_was_told_in_time(agreement, changes, charge):
    part = call(agreement).participations.get()
    for kw, when in changes:
        set_scl(agreement, kw, when)
    cuts(agreement, 100, 100, 100, 100)
    assert closed(part) == ("85.96", charge)


def test_an_scl_raised_after_the_close_corrects_the_subscription_credit_and_not_the_event(agreement, client, customer):
    part = call(agreement).participations.get()
    cuts(agreement, 100, 100, 100, 100)
    close_through(JULY)
    set_scl(agreement, 150, "2026-08-10 09:00")
    assert closed(part, AUGUST) == ("85.96", "0.00")
    assert [line.kind for line in Line.objects.exclude(original=None)] == ["subscription_credit"]
    client.force_login(customer)
    assert "You were told to cut 100" in client.get(part.get_absolute_url()).text


def test_an_extension_adds_time_but_not_a_load_that_had_no_notice(agreement, staff):
    event = call(agreement)
    set_scl(agreement, 150, "2026-07-21 12:00")
    extend_event(event, at("2026-07-21 19:00"), by=staff, now=at("2026-07-21 12:00"))
    cuts(agreement, 100, 100, 100, 100, 0)
    assert closed(event.participations.get()) == ("85.96", "42.98")  # 100 kWh short, in the added hour.


@pytest.mark.parametrize(("freed", "charge"), [("2026-07-25 09:00", "0.00"), ("2026-07-17 09:00", "171.92")])
def test_time_told_as_voluntary_is_owed_only_after_a_new_notice(agreement, staff, freed, charge):
    earlier = call(agreement, "2026-07-18 00:00", hours=40, now=at("2026-07-16 09:00"))
    part = call(agreement, now=at("2026-07-16 10:00")).participations.get()
    if at(freed) < earlier.start:
        cancel_event(earlier, by=staff, now=at(freed))
    else:
        void_site(earlier.participations.get(), reason="Feeder fault", by=staff, now=at(freed))
    cuts(agreement, 0, 0, 0, 0)
    assert closed(part) == ("0.00", charge)


def test_the_upgrade_gives_back_what_release_1_charged_for_a_load_that_was_never_told(agreement):
    part = call(agreement).participations.get()
    cuts(agreement, 100, 100, 100, 100)
    set_scl(agreement, 150, "2026-07-25 09:00")
    Announcement.objects.update(scl_kw=150)  # Release 1 settled as if it had been told.
    settle_sites([part.site_id], cause="Release 1", now=at("2026-07-25 09:00"))
    assert closed(part) == ("85.96", "85.96")
    Announcement.objects.update(scl_kw=100)
    import_module("settlement.events.migrations.0003_owe_no_more_than_told").mark(apps, None)
    assert closed(part, AUGUST) == ("85.96", "0.00")
    assert "owes no more than it was told" in Line.objects.filter(kind="buy_through_charge").last().cause
    assert not Participation.objects.exclude(stale_cause="")


def test_an_event_at_nine_on_march_31_belongs_wholly_to_the_year_that_ends(agreement):
    renewal = AgreementFactory(site=agreement.site, program_year=ProgramYearFactory(year=2027), scl_kw=400)
    part = call(agreement, "2027-03-31 21:00").participations.get()
    with pytest.raises(Refused, match="One event in 24 hours"):
        call(renewal, "2027-04-01 14:00")
    load = cut(flat_load("2027-03-15", "2027-04-02", 500), "2027-03-31 21:00", (100, 100, 100, 0))
    deliver(agreement.site, load, now="2027-04-01 06:00")
    assert closed(part, date(2027, 3, 1)) == ("64.47", "42.98")  # 300 kWh cut; 100 short after midnight.
    assert {(line.day, line.season) for line in Line.objects.filter(closed_month=date(2027, 3, 1))} == {
        (date(2027, 3, 31), 2026)
    }


@pytest.fixture
def mill(staff):
    return AgreementFactory(program_year=ProgramYearFactory(edition_code="AR-2017"))


def test_in_arkansas_staff_adjust_the_baseline_on_a_request_made_ahead(mill, staff, client, time_machine):
    """A new line adds 100 kW, so a true cut of 100 kW leaves the load where the five days had it."""
    manager, days = make_customer(mill.site.company), {"first_day": date(2026, 7, 20), "last_day": date(2026, 7, 24)}
    asked = request_baseline_days_ahead(mill, **days, message="A new line", by=manager, now=at("2026-07-16 09:00"))
    answer_dispute(asked, agreed=True, answer="We will add 100 kW.", by=staff, now=at("2026-07-16 10:00"))
    part = call(mill).participations.get()
    cuts(mill, 0, 0, 0, 0)
    assert closed(part) == ("0.00", "172.44")  # 400 kWh × 2 × 20¢ × 1.07773
    time_machine.move_to(at("2026-08-05 09:00"))
    client.force_login(staff)
    address = reverse("events:adjust_baseline", args=[part.pk])
    assert f"{address}?" in (page := client.get(asked.staff_url()).text) and "requested_at=2026-07-16T09%3A00" in page
    answers = {"adjustment_kw": "100", "requested_at": "2026-07-16T09:00", "reason": "The new line"}
    assert "+$258.66" in client.post(address, answers).text and agreed_requests_to_apply()
    client.post(address, answers | {"step": "confirm"})
    assert closed(part, AUGUST) == ("86.22", "0.00") and not agreed_requests_to_apply()
    assert "adjusted each hour of that average by 100" in client.get(part.get_absolute_url()).text


def test_an_adjustment_takes_no_baseline_below_zero_and_can_be_taken_away(mill, staff):
    part = call(mill).participations.get()
    cuts(mill, 500, 500, 500, 500)
    rule_on_zeros(part, "real", reason="It ran its generator", by=staff, now=at("2026-07-23 08:00"))
    given = {"requested_at": at("2026-07-19 14:00"), "reason": "Asked", "by": staff, "now": at("2026-07-23 09:00")}
    assert adjust_baseline(part, Decimal(-900), **given).reduction_kwh == 0
    assert adjust_baseline(part, Decimal("-0.001"), **given).reduction_kwh == Decimal("1999.996")
    adjust_baseline(part, Decimal(0), **given)
    assert closed(part) == ("431.09", "0.00")  # 2,000 kWh × 20¢ × 1.07773


@pytest.mark.parametrize(
    ("edition", "kw", "asked", "why"),
    [
        ("AR-2017", "10", "2026-07-19 14:01", "at least 48 hours before"),
        ("AR-2017", "10", "2026-07-24 09:00", "in the future"),
        ("AR-2017", "0.0001", "2026-07-01 09:00", "three decimal places"),
        ("AR-2017", "NaN", "2026-07-01 09:00", "three decimal places"),
        ("OK-2022", "10", "2026-07-01 09:00", "no adjustment"),
    ],
)
def test_an_adjustment_that_the_sheet_does_not_allow_is_refused(staff, edition, kw, asked, why):
    part = call(AgreementFactory(program_year=ProgramYearFactory(edition_code=edition))).participations.get()
    with pytest.raises(Refused, match=why):
        adjust_baseline(part, Decimal(kw), requested_at=at(asked), reason="Asked", by=staff, now=at("2026-07-23 09:00"))
