"""From a signature to the closed ledger, when staff are slow or send an application back (rules, section 4)."""

from datetime import date
from decimal import Decimal
from html import unescape
from importlib import import_module
from pathlib import Path

import pytest
from django.apps import apps
from django.urls import reverse
from django.utils.html import strip_tags

from enrollment.agreements.actions import applying, prepayments
from enrollment.agreements.actions.amending import change_scl, remove_site
from enrollment.agreements.actions.caps import allow_late_enrollment
from enrollment.agreements.actions.years import correct_prices
from enrollment.agreements.forms.choices import basis_fields
from enrollment.agreements.models import Agreement, MeterPrepayment, ResidentialSchedule
from enrollment.agreements.summary import Stage, standings
from enrollment.tariff.editions import price_sheet
from enrollment.tariff.refusal import Refused
from settlement.ledger.case_files import case_file
from settlement.ledger.models import Line
from settlement.pricing.actions.rates import add_rate, remove_rate
from settlement.rules.cases import settle_case
from tests.enrollment.agreements.applicants import Applicant
from tests.factories import at
from tests.settlement.events.support import call
from tests.settlement.ledger.support import SEPTEMBER, close_through
from tests.settlement.pricing.steps import FLAT_RATE

MARCH, MAY = at("2026-03-10 09:00"), at("2026-05-20 09:00")
MONTH = "1396.28"  # 200 kW × $5.85 × 1.1 × 1.08491
SUMMER = dict.fromkeys((6, 7, 8, 9), MONTH)


@pytest.fixture
def plant(staff):
    return Applicant(peak=1000)


@pytest.fixture
def demonstration(staff):
    """On May 12, for another site."""
    return lambda: call(Applicant().enroll(staff), "2026-05-12 13:00", demonstration=True)


def credits(agreement):
    """On closed statements, by month. The case file must come to the same."""
    close_through(SEPTEMBER)
    lines = Line.objects.filter(site=agreement.site, kind="subscription_credit")
    posted = {line.month.month: str(line.amount) for line in lines}
    case = case_file(Agreement.objects.get(pk=agreement.pk), now=at("2026-10-02 09:00"))
    answer = settle_case(case, Path())["subscription_credits"]
    assert {int(month[5:]): amount for month, amount in answer.items() if Decimal(amount)} == posted
    return posted


@pytest.mark.parametrize(
    ("accepted", "earned"),
    [
        ("2026-03-31 23:59", SUMMER),
        ("2026-06-01 23:59", SUMMER),
        ("2026-08-01 00:00", {8: MONTH, 9: MONTH}),
        ("2026-09-16 09:00", {9: "698.14"}),
    ],
)
def test_an_application_earns_from_its_acceptance_and_is_never_after_the_demonstration(
    plant, staff, demonstration, accepted, earned
):
    signed = plant.sign(200, now=MARCH)
    demonstration()
    assert credits(applying.accept(signed, by=staff, now=at(accepted))) == earned


def test_so_it_does_under_an_edition_with_no_late_enrollment(staff):
    signed = Applicant("OK-2009", peak=1000).sign(200, now=MARCH)
    agreement = applying.accept(signed, by=staff, now=at("2026-08-01 09:00"))
    assert credits(agreement) == {8: "1269.34", 9: "1269.34"}  # 200 kW × $5.85 × 1.08491


@pytest.mark.parametrize(
    ("today", "said"),
    [
        ("2026-03-31 23:59", None),
        ("2026-04-01 00:00", "From Jun 1, 2026, each day of waiting costs it subscription credit"),
        ("2026-08-01 09:00", "Signed Mar 10, 2026 · $2,792.56 lost"),
    ],
)
def test_applications_still_waiting_after_march_31_lead_the_staff_home(plant, staff, client, time_machine, today, said):
    plant.sign(200, now=MARCH)
    time_machine.move_to(at(today))
    client.force_login(staff)
    lead = " ".join(strip_tags(client.get(reverse("home")).text).split()).partition("No event is coming")[0]
    assert ("1 application is still waiting" in lead) == bool(said)
    assert said is None or said in lead


@pytest.fixture
def sent_back(plant, staff, demonstration):
    applying.send_back(plant.sign(200, now=MARCH), reason="Check the load.", by=staff, now=MARCH)
    demonstration()
    return plant


@pytest.mark.parametrize(
    ("choices", "month"),
    [((200, 240, 40), MONTH), ((160, 60, 80), "1351.60")],  # 160 kW × $5.85 × 1.1 × 1.1 × 1.1 × 1.08491
)
def test_a_sent_back_application_keeps_its_place_on_terms_that_pay_no_more(sent_back, staff, choices, month):
    assert credits(sent_back.enroll(staff, *choices, now=MAY)) == dict.fromkeys(SUMMER, month)


@pytest.mark.parametrize("choices", [(900, 60, 160), (201, 240, 40), (200, 60, 40), (200, 240, 80)])
def test_richer_terms_are_a_late_enrollment(sent_back, staff, choices):
    with pytest.raises(Refused, match="pay no more than those you signed: 200 kW on 4 hours of notice, for 40 hours"):
        sent_back.sign(*choices, now=MAY)
    allow_late_enrollment(sent_back.site, sent_back.year, until=date(2026, 5, 31), reason="Room", by=staff, now=MAY)
    assert credits(sent_back.enroll(staff, *choices, now=MAY)) == {}


def test_drafts_and_a_second_sending_back_move_neither_up_nor_down_what_was_signed_in_time(sent_back, staff):
    sent_back.draft(900, now=at("2026-03-31 09:00"))
    with pytest.raises(Refused, match="pay no more"):
        applying.submit(Agreement.objects.get(site=sent_back.site), by=sent_back.user, now=MAY)
    applying.send_back(sent_back.sign(150, now=MAY), reason="Are you sure?", by=staff, now=MAY)
    allow_late_enrollment(sent_back.site, sent_back.year, until=date(2026, 5, 31), reason="Room", by=staff, now=MAY)
    sent_back.draft(900, now=MAY)
    assert credits(sent_back.enroll(staff, 200, now=MAY)) == SUMMER


def test_a_waiting_application_made_richer_after_the_window_is_late_too(plant, staff, demonstration):
    plant.sign(200, now=MARCH)
    demonstration()
    allow_late_enrollment(plant.site, plant.year, until=date(2026, 5, 31), reason="Room", by=staff, now=MAY)
    assert credits(plant.enroll(staff, 900, now=MAY)) == {}


def test_a_price_that_staff_correct_upward_costs_no_place(plant, staff):
    plant.sign(200, now=MARCH)
    sheet = price_sheet("6.00", "0.15", "1 1 1 1 1", "1 1 1 1 1")
    correct_prices(plant.year, "OK-2022", sheet, reason="Mistyped", by=staff, now=MAY)
    agreement = plant.enroll(staff, 200, now=MAY)
    assert not agreement.late and credits(agreement) == dict.fromkeys(SUMMER, "1320.00")


@pytest.mark.parametrize(("kw", "shown"), [("200", "$5,585.12"), ("201", "Enrolled after this year's demonstration")])
def test_the_live_projection_knows_what_keeps_the_place(sent_back, client, kw, shown):
    asked = basis_fields(sent_back.offer(MAY)) | {"scl_kw": kw, "notice_minutes": 240, "hour_limit": 40}
    assert shown in unescape(client.get(reverse("agreements:projection"), asked).text)


def test_the_upgrade_finds_what_was_signed_behind_an_edited_draft(staff):
    plant = Applicant(peak=5000)
    applying.send_back(plant.sign("1200.5", 60, 80, now=MARCH), reason="Check it.", by=staff, now=MARCH)
    plant.draft(4000, now=MARCH)
    Agreement.objects.update(secured=None)
    import_module("enrollment.agreements.migrations.0003_secure_sent_back_applications").secure(apps, None)
    assert str(plant.offer(MAY).place.choices) == "1,200.5 kW on 1 hour of notice, for 80 hours"


def test_a_decision_for_failing_to_cut_takes_back_no_credit(plant, staff):
    agreement, july, august = plant.enroll(staff, 200), date(2026, 7, 31), date(2026, 8, 1)
    decision = {"ground": "failure", "reason": "It cut nothing", "by": staff, "now": at("2026-08-01 09:00")}
    with pytest.raises(Refused, match="looks forward"):
        change_scl(agreement, scl_kw=Decimal(100), starts=july, **decision)
    with pytest.raises(Refused, match="looks forward"):
        remove_site(agreement, ends=july, **decision)
    assert credits(remove_site(agreement, ends=august, **decision)) == {6: MONTH, 7: MONTH}


@pytest.mark.parametrize("edition", ["OK-2022", "OK-2009", "AR-2017"])
def test_a_residential_site_cannot_enroll(staff, edition):
    with pytest.raises(Refused, match="R-EV-TOU is a residential rate schedule"):
        Applicant(edition, schedule="R-EV-TOU").sign()


def test_nor_can_one_on_a_rate_that_staff_entered_as_residential(staff):
    home = Applicant(schedule="HOME-1")
    version = add_rate(FLAT_RATE | {"code": "home-1", "rate_class": "Residential"}, by=staff, now=MARCH)
    ResidentialSchedule.objects.all().delete()
    import_module("settlement.pricing.migrations.0005_list_residential_schedules").list_them(apps, None)
    with pytest.raises(Refused, match="HOME-1 is a residential rate schedule"):
        home.sign()
    assert standings(date(2026, 3, 10))[0].stage is Stage.INELIGIBLE
    remove_rate(version, reason="The wrong class", by=staff, now=MARCH)
    assert home.offer().may_apply
    add_rate(version.document, by=staff, now=MARCH)
    assert not home.offer().may_apply


def prepaid():
    return [(line.month.month, str(line.amount)) for line in Line.objects.filter(kind="meter_prepayment")]


@pytest.mark.parametrize("edition", ["AR-2017", "OK-2009"])
def test_a_meter_prepayment_is_billed_once_and_holds_up_acceptance_until_it_is_paid(
    staff, client, time_machine, edition
):
    plant = Applicant(edition)
    signed = plant.sign()
    time_machine.move_to(MARCH)
    client.force_login(staff)
    assert "Require a meter prepayment" in client.get(plant.site.get_absolute_url()).text
    for _ in range(2):
        client.post(
            reverse("agreements:require_prepayment", args=[plant.site.pk]), {"amount": "1,450", "reason": "Meter"}
        )
    assert "$1,450.00 in advance" in plant.letters("Meter prepayment")[0].body
    with pytest.raises(Refused, match=r"owes \$1,450.00 for its meter"):
        applying.accept(signed, by=staff, now=MARCH)
    record = reverse("agreements:prepayment", args=[MeterPrepayment.objects.get().pk])
    assert record in client.get(plant.site.get_absolute_url()).text
    client.post(record, {"paid_on": "2026-03-10"})
    applying.accept(signed, by=staff, now=MARCH)
    close_through(SEPTEMBER)
    assert prepaid() == [(3, "-1450.00")]


def test_a_site_with_no_meter_yet_can_prepay_and_a_cancelled_prepayment_is_reversed(staff):
    site = Applicant("AR-2017", peak=None, interval_meter=False).site
    asked = prepayments.require_prepayment(site, amount=Decimal(900), reason="No meter", by=staff, now=MARCH)
    close_through(date(2026, 3, 1))
    prepayments.cancel_prepayment(asked, reason="One was in stock", by=staff, now=at("2026-04-09 09:00"))
    assert "One was in stock" in close_through(date(2026, 4, 1)).lines.get().cause
    assert prepaid() == [(3, "-900.00"), (4, "900.00")]


def test_oklahomas_present_edition_has_no_meter_prepayment(plant, staff):
    with pytest.raises(Refused, match="OK-2022 has no prepayment"):
        prepayments.require_prepayment(plant.site, amount=Decimal(900), reason="No meter", by=staff, now=MARCH)
