"""Direct Load Control with its equipment charges, this year's limits, and applications that wait for staff."""

from datetime import date, datetime
from decimal import Decimal
from functools import partial

from enrollment.agreements.actions import direct_control, equipment, prepayments
from enrollment.agreements.actions.applying import save_draft, submit
from enrollment.agreements.actions.caps import restrict_renewal
from enrollment.agreements.actions.years import set_limits
from enrollment.agreements.models import ControlRequest
from enrollment.tariff.calendar import DAY, contract_start
from portal.demo.story import Story, moment

STEEL_METHOD = "A relay at the mill's substation, tripped from the utility's control center, opens the furnace feeder."
CEMENT_METHOD = "A remote terminal unit stops both finish mills and the raw mill. The kiln keeps running."
Payment = ControlRequest.Payment


def apply_for_control(story: Story, key: str, year: int, method: str, now: datetime) -> None:
    direct_control.apply_for_direct_control(
        story.agreement(key, year), method=method, payment=Payment.MONTHLY, by=story.manager(key), now=now
    )


def designate_steel(story: Story, year: int, cost: int, now: datetime) -> None:
    direct_control.approve_direct_control(
        story.agreement("steel", year).control_requests.get(),
        starts=contract_start(year),
        method_agreed=True,
        equipment_cost=Decimal(cost),
        reason="The relay was tested from the control center.",
        by=story.staff,
        now=now,
    )


def charge_for_upkeep(story: Story, now: datetime) -> None:
    equipment.charge_for_equipment(
        story.agreement("steel", story.past),
        description="Upkeep: relay battery replaced",
        amount=Decimal("412.50"),
        payment=Payment.UP_FRONT,
        first=date(story.past, 11, 10),
        by=story.staff,
        now=now,
    )


def record_payments(story: Story, now: datetime) -> None:
    """The monthly payments are up to date. The upkeep is left overdue."""
    staff, charges = story.staff, story.agreement("steel", story.past).equipment_charges
    for charge in charges.filter(paid_on=None, charged_on__lte=now.date(), description__contains="payment"):
        equipment.record_payment(charge, paid_on=min(charge.charged_on + DAY * 14, now.date()), by=staff, now=now)


def prepay_a_meter(story: Story, now: datetime) -> None:
    reason, by = "The mill's meter cannot be read remotely, and is being replaced.", story.staff
    asked = prepayments.require_prepayment(story.site("sawmill"), amount=Decimal(1450), reason=reason, by=by, now=now)
    prepayments.record_prepayment(asked, paid_on=now.date(), by=by, now=now)


def announce_limits(story: Story, now: datetime) -> None:
    reason = "The capacity that the system plan calls for."
    year = story.program_year(story.year)
    set_limits(year, most_customers=250, most_kw=Decimal(150_000), reason=reason, by=story.staff, now=now)


def cap_plastics(story: Story, now: datetime) -> None:
    reason = "The plant cut less than half of its SCL in every event."
    agreement = story.agreement("plastics", story.past)
    restrict_renewal(agreement, refuse=False, cap_kw=Decimal(300), reason=reason, by=story.staff, now=now)


def renew_cement(story: Story, now: datetime) -> None:
    site, by, year = story.site("cement"), story.manager("cement"), story.program_year(story.year)
    submit(
        save_draft(site, year, scl_kw=Decimal(5200), notice_minutes=60, hour_limit=80, by=by, now=now), by=by, now=now
    )
    apply_for_control(story, "cement", story.year, CEMENT_METHOD, now)


def plan(story: Story) -> None:
    past, year = story.past, story.year
    story.at(moment(past, 2, 20))(partial(apply_for_control, story, "steel", past, STEEL_METHOD))
    story.at(moment(past, 3, 10))(partial(designate_steel, story, past, 18_500))
    for month in range(4, 13):
        story.at(moment(past, month, 15))(partial(record_payments, story))
    story.at(moment(past, 11, 10))(partial(charge_for_upkeep, story))
    story.at(moment(past, 12, 16))(partial(announce_limits, story))
    story.at(moment(past, 12, 17))(partial(cap_plastics, story))
    story.at(moment(year, 1, 9))(partial(prepay_a_meter, story))
    story.at(moment(year, 1, 13))(partial(designate_steel, story, year, 0))
    story.at(moment(year, 1, 14))(partial(renew_cement, story))
    story.at(moment(year, 1, 15))(partial(record_payments, story))
