from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from enrollment.agreements.actions import amending, applying, direct_control, equipment
from enrollment.agreements.models import Agreement, ControlRequest, EquipmentCharge
from enrollment.agreements.queries import overdue_charges
from enrollment.agreements.summary import standings
from enrollment.core.models import Letter
from enrollment.tariff.refusal import Refused
from settlement.ledger.actions.closing import close_month, preview
from tests.enrollment.agreements.applicants import OPEN, Applicant, add_peak, months
from tests.factories import ProgramYearFactory, at

APRIL = date(2026, 4, 1)
FIRST_YEAR, DESIGNATED = "42237.44", "54908.68"


@pytest.fixture
def mill(db):
    return Applicant(peak=20_000)


def ask(applicant, agreement, payment="monthly"):
    return direct_control.apply_for_direct_control(
        agreement, method="A relay", payment=payment, by=applicant.user, now=OPEN
    )


def approve(request, staff, starts=APRIL, **more):
    answers = {"method_agreed": True, "reason": "Tested", "now": OPEN} | more
    direct_control.approve_direct_control(request, starts=starts, by=staff, **answers)
    return Agreement.objects.get(pk=request.agreement_id)


def test_the_higher_factor_applies_only_between_designation_and_its_end(mill, staff):
    agreement = mill.enroll(staff, 5000, 60, 80)
    request = ask(mill, agreement)
    assert months(agreement) == [FIRST_YEAR] * 4
    agreement = approve(request, staff, date(2026, 7, 1))
    assert (months(agreement), agreement.revision) == ([FIRST_YEAR, *[DESIGNATED] * 3], 1)
    direct_control.end_direct_control(agreement, starts=date(2026, 9, 1), reason="Unpaid", by=staff, now=OPEN)
    agreement.refresh_from_db()
    assert (months(agreement), agreement.revision) == ([FIRST_YEAR, DESIGNATED, DESIGNATED, FIRST_YEAR], 2)
    assert mill.logged("Control ended").reason == "Unpaid" and mill.letters("Control ended")


@pytest.mark.django_db
@pytest.mark.parametrize(
    ("edition", "choices", "why"),
    [
        ("OK-2022", (4999, 60, 80), "5,000 kW or more"),
        ("OK-2022", (5000, 240, 80), "Notice of 1 hour"),
        ("OK-2022", (5000, 60, 40), "80 or 160 hours"),
        ("OK-2009", (5000, 30, 240), "120 hours"),
        ("AR-2017", (5000, 30, 80), "does not offer"),
    ],
)
def test_an_application_names_the_condition_that_is_not_met(edition, choices, why):
    applicant = Applicant(edition, peak=20_000)
    with pytest.raises(Refused, match=why):
        ask(applicant, applicant.sign(*choices))


def test_approval_needs_an_agreed_method_a_day_to_come_and_terms_that_still_qualify(mill, staff):
    request = ask(mill, mill.sign(5000, 60, 80))
    with pytest.raises(Refused, match="must be agreed"):
        approve(request, staff, method_agreed=False)
    with pytest.raises(Refused, match="from Jul 2, 2026"):
        approve(request, staff, date(2026, 7, 1), now=at("2026-07-02 09:00"))
    mill.sign(5000, 240, 80)
    with pytest.raises(Refused, match="Notice of 1 hour"):
        approve(request, staff)
    assert Agreement.objects.values_list("status", "amendments").get() == ("submitted", None)


def test_staff_ask_the_customer_answers_and_staff_decline(mill, staff):
    agreement = mill.enroll(staff, 5000, 60, 80)
    request = ask(mill, agreement)
    assert ask(mill, agreement) == request
    for _ in range(2):
        direct_control.ask_for_more(request, question="Which feeder?", by=staff, now=OPEN)
    direct_control.add_information(request, text="Feeder 2", by=mill.user, now=OPEN)
    assert ControlRequest.objects.get().status == "waiting"
    direct_control.decline_direct_control(request, reason="Out of reach", by=staff, now=OPEN)
    assert [each.text for each in request.messages.all()] == ["Which feeder?", "Feeder 2", "Out of reach"]
    with pytest.raises(Refused, match="closed"):
        approve(request, staff)


def test_withdrawing_the_site_closes_its_request(mill):
    request = ask(mill, mill.sign(5000, 60, 80))
    applying.withdraw(request.agreement, by=mill.user, now=OPEN)
    assert ControlRequest.objects.get().status == "withdrawn"


def test_a_designated_site_cannot_drop_below_the_least_scl(mill, staff):
    agreement = approve(ask(mill, mill.sign(5000, 60, 80)), staff, date(2026, 8, 1))
    with pytest.raises(Refused, match="5,000 kW or more"):
        amending.change_scl(agreement, scl_kw=Decimal(4000), starts=date(2026, 6, 1), reason="Why", by=staff, now=OPEN)


def test_at_fifty_megawatts_a_site_is_accepted_only_with_designation_or_a_waiver(staff):
    under, designated, waived = (Applicant(peak=90_000) for _ in range(3))
    agreement = under.enroll(staff, "49999.999")
    with pytest.raises(Refused, match="must be under Direct Load Control"):
        amending.change_scl(agreement, scl_kw=Decimal(50_000), starts=APRIL, reason="Why", by=staff, now=OPEN)
    with pytest.raises(Refused, match="must be under Direct Load Control"):
        designated.enroll(staff, 50_000, 60, 80)
    request = ask(designated, designated.offer().live)
    with pytest.raises(Refused, match="must be under Direct Load Control"):
        approve(request, staff, date(2026, 5, 1))
    assert approve(request, staff).status == "accepted"
    direct_control.waive_direct_control(waived.sign(50_000), reason="Ten good years", by=staff, now=OPEN)
    assert waived.enroll(staff, 50_000).waiver == "Ten good years"


def test_it_is_never_compulsory_under_the_2009_edition(staff):
    assert Applicant("OK-2009", peak=90_000).enroll(staff, 60_000).status == "accepted"


def test_renewing_a_designated_site_applies_again_without_the_factor(mill, staff):
    approve(ask(mill, mill.sign(5000, 60, 80)), staff)
    mill.year = ProgramYearFactory(year=2027)
    add_peak(mill.site, mill.year, 20_000)
    renewed = mill.sign(5000, 60, 80, now=at("2027-01-05 09:00"))
    assert renewed.terms.standing == "continuing"
    assert renewed.control_requests.values_list("status", "method").get() == ("waiting", "A relay")


@pytest.mark.parametrize(
    ("payment", "amounts"), [("up_front", ["1000.00"]), ("monthly", ["83.34"] * 4 + ["83.33"] * 8)]
)
def test_equipment_is_paid_up_front_or_over_twelve_months(mill, staff, payment, amounts):
    approve(ask(mill, mill.sign(5000, 60, 80), payment), staff, equipment_cost=Decimal(1000))
    assert [str(each.amount) for each in EquipmentCharge.objects.all()] == amounts


@given(st.integers(12, 10**10), st.dates(date(2020, 1, 1), date(2030, 12, 31)))
def test_installments_add_up_to_the_cent_in_twelve_different_months(cents, first):
    due = equipment.installments(Decimal(cents) / 100, first, 12)
    assert sum(amount for _, amount in due) * 100 == cents
    assert due[0][0] == first and len({day.month for day, _ in due}) == 12


def test_a_charge_unpaid_thirty_days_after_its_month_closed_is_put_to_staff_once(mill, staff):
    approve(ask(mill, mill.sign(5000, 60, 80), "up_front"), staff, equipment_cost=Decimal(1000))
    told = Letter.objects.filter(to=staff.email, subject__contains="overdue")
    equipment.report_overdue_charges(now=at("2026-06-01 09:00"))
    assert not told.exists() and not EquipmentCharge.objects.get().is_overdue(date(2026, 6, 1))
    april, closed_at = date(2026, 4, 1), at("2026-06-02 09:00")
    close_month(april, fingerprint=preview(april, now=closed_at).fingerprint, by=staff, now=closed_at)
    equipment.report_overdue_charges(now=at("2026-07-01 23:59:59"))
    assert not told.exists() and not standings(date(2026, 7, 1))[0].overdue_agreement_id
    for day in (2, 3):
        equipment.report_overdue_charges(now=at(f"2026-07-0{day} 00:00"))
    assert standings(date(2026, 7, 2))[0].overdue_agreement_id
    assert told.count() == 1 and len(mill.letters("overdue")) == 1
    charge = EquipmentCharge.objects.get()
    equipment.record_payment(charge, paid_on=date(2026, 7, 3), by=staff, now=at("2026-07-03 09:00"))
    assert not overdue_charges(date(2026, 8, 1))
    with pytest.raises(Refused, match="has been paid"):
        equipment.cancel_charge(charge, reason="Why", by=staff, now=OPEN)


def test_upkeep_is_charged_once_and_only_to_a_designated_site(mill, staff):
    upkeep = {
        "description": "Upkeep",
        "amount": Decimal(90),
        "payment": "up_front",
        "first": APRIL,
        "by": staff,
        "now": OPEN,
    }
    agreement = mill.enroll(staff, 5000, 60, 80)
    with pytest.raises(Refused, match="has been designated"):
        equipment.charge_for_equipment(agreement, **upkeep)
    equipment.charge_for_equipment(approve(ask(mill, agreement), staff), **upkeep)
    with pytest.raises(Refused, match="already recorded"):
        equipment.charge_for_equipment(agreement, **upkeep)
