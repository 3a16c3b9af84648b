"""Charges for Direct Load Control equipment and its upkeep (sheet 51.37)."""

from calendar import monthrange
from collections.abc import Collection
from datetime import date, datetime
from decimal import Decimal

from django.db import transaction
from django.urls import reverse

from enrollment.agreements.actions.guards import check_amount, lock_agreement
from enrollment.agreements.actions.telling import announce
from enrollment.agreements.models import TIME_TO_PAY, Agreement, ControlRequest, EquipmentCharge
from enrollment.agreements.queries import overdue_charges
from enrollment.core import formats
from enrollment.core.access import Who
from enrollment.customers.audit import record
from enrollment.customers.mail import tell_site, tell_staff
from enrollment.customers.models import User
from enrollment.tariff.calendar import contract_start, local_date
from enrollment.tariff.money import dollars
from enrollment.tariff.refusal import Refused, written

PAYMENTS = {ControlRequest.Payment.UP_FRONT.value: 1, ControlRequest.Payment.MONTHLY.value: 12}


def installments(amount: Decimal, first: date, count: int) -> list[tuple[date, Decimal]]:
    """Reading: equal monthly payments from the first date, with the odd cents on the earliest."""
    each, odd = divmod(int(amount * 100), count)
    found = []
    for index in range(count):
        year, month = divmod(first.year * 12 + first.month - 1 + index, 12)
        day = date(year, month + 1, min(first.day, monthrange(year, month + 1)[1]))
        found.append((day, Decimal(each + (index < odd)).scaleb(-2)))
    return [(day, share) for day, share in found if share]


@transaction.atomic
def charge_for_equipment(
    agreement: Agreement, *, description: str, amount: Decimal, payment: str, first: date, by: User, now: datetime
) -> list[EquipmentCharge]:
    """Upkeep is charged as it occurs: up front, on its day."""
    agreement, description = lock_agreement(agreement), written(description, "a description", "description")[:200]
    if not agreement.amendments.filter(direct_control=True).exists():
        raise Refused("Only a site that has been designated for Direct Load Control has equipment charges.")
    check_amount(amount, places=2, field="amount")
    if not amount or payment not in PAYMENTS:
        raise Refused("Enter an amount above zero, and how it is paid.", field="amount")
    year = agreement.program_year.year
    if not date(year, 1, 1) <= first < contract_start(year + 1):
        raise Refused(f"Choose a day from Jan 1, {year} to Mar 31, {year + 1}.", field="first")
    due = installments(amount, first, PAYMENTS[payment])
    charges = [
        EquipmentCharge(
            agreement=agreement,
            description=description if len(due) == 1 else f"{description}, payment {index} of {len(due)}",
            amount=share,
            charged_on=day,
        )
        for index, (day, share) in enumerate(due, 1)
    ]
    if agreement.equipment_charges.filter(description=charges[0].description, charged_on=first).exists():
        raise Refused("That charge is already recorded for that day. Describe a second one differently.")
    EquipmentCharge.objects.bulk_create(charges)
    after = {
        "For": description,
        "Amount": dollars(amount),
        "Paid": ControlRequest.Payment(payment).label,
        "First charged": formats.day(first),
    }
    body = f"Each charge will be on its month's statement. Please pay it within {TIME_TO_PAY.days} days of that."
    announce(agreement, "Equipment charge added", body, by=by, now=now, after=after)
    return charges


def _lock(charge: EquipmentCharge) -> EquipmentCharge:
    found = lock_agreement(charge.agreement).equipment_charges.filter(pk=charge.pk).first()
    if found is None:
        raise Refused("That charge has been cancelled.")
    return found


def _facts(charge: EquipmentCharge) -> dict[str, str]:
    paid = formats.day(charge.paid_on) if charge.paid_on else "Unpaid"
    return {"For": charge.description, "Amount": dollars(charge.amount), "Paid": paid}


@transaction.atomic
def record_payment(charge: EquipmentCharge, *, paid_on: date | None, by: User, now: datetime) -> None:
    """None undoes a payment that was recorded by mistake."""
    charge = _lock(charge)
    if paid_on and paid_on > local_date(now):
        raise Refused("A payment cannot be dated in the future.", field="paid_on")
    if paid_on != charge.paid_on:
        before, charge.paid_on = _facts(charge), paid_on
        charge.save(update_fields=["paid_on"])
        what = "Equipment payment recorded" if paid_on else "Equipment payment undone"
        record(what, site=charge.agreement.site, by=by, now=now, before=before, after=_facts(charge))


@transaction.atomic
def cancel_charge(charge: EquipmentCharge, *, reason: str, by: User, now: datetime) -> None:
    charge, reason = _lock(charge), written(reason)
    if charge.paid_on:
        raise Refused("This charge has been paid, so it cannot be cancelled.")
    body = f"You no longer owe {dollars(charge.amount)} for: {charge.description}."
    announce(charge.agreement, "Equipment charge cancelled", body, by=by, now=now, before=_facts(charge), reason=reason)
    charge.delete()


def mark_billed(charge_ids: Collection[int], *, now: datetime) -> None:
    """The month that posts these charges has closed, which starts their time to pay."""
    EquipmentCharge.objects.filter(pk__in=charge_ids, billed_on=None).update(billed_on=local_date(now))


@transaction.atomic
def report_overdue_charges(*, now: datetime) -> None:
    """Each goes once to staff, as cause to end the designation, and once to the customer."""
    for charge in overdue_charges(local_date(now)).select_related("agreement__site"):
        site, key = charge.agreement.site, f"overdue-equipment:{charge.pk}"
        subject = f"{site}: an equipment charge is overdue"
        body = (
            f"{charge.description}: {dollars(charge.amount)}, charged on {formats.day(charge.charged_on)}, is unpaid "
            f"{TIME_TO_PAY.days} days after its statement. That is cause to end Direct Load Control at the site."
        )
        tell_staff(Who.PROGRAM, subject, body, now=now, path=reverse("agreements:charges"), key=key)
        tell_site(site, subject, body, now=now, path=charge.agreement.get_absolute_url(), key=key)
