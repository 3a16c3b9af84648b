"""A contribution or monthly charge for the facilities that serve a subscriber (sheets 33.02 and 34.03)."""

from datetime import date, datetime
from decimal import Decimal

from django.db import transaction

from enrollment.core import formats
from enrollment.customers import audit, mail
from enrollment.customers.checks import given_reason, one_line
from enrollment.customers.models import User
from enrollment.tariff.money import cents, dollars
from enrollment.tariff.refusal import Refused
from settlement.pricing.actions.subscriptions import lock
from settlement.pricing.models import FacilitiesCharge, Subscription

LARGEST = Decimal(10**9)


def _tell(this: Subscription, what: str, detail: str, *, by: User, now: datetime) -> None:
    audit.record(what, by=by, now=now, site=this.site, reason=detail)
    mail.tell_site(this.site, f"{this.site}: {what}", detail, now=now, path=this.get_absolute_url())


@transaction.atomic
def add_charge(
    subscription: Subscription,
    *,
    description: str,
    amount: Decimal,
    monthly: bool,
    starts: date,
    by: User,
    now: datetime,
) -> FacilitiesCharge:
    """Reading: a monthly charge runs until staff stop it or the service ends."""
    this, description = lock(subscription), one_line(description, "description", 200)
    if not 0 < amount < LARGEST or amount != cents(amount):
        raise Refused(f"Enter dollars and cents, above 0 and under {dollars(LARGEST)}.", field="amount")
    if starts.day != 1 or not this.covers(starts):
        raise Refused("Choose the first day of a month in which the site is on this tariff.", field="starts")
    terms = {"description": description, "amount": amount, "monthly": monthly, "starts": starts}
    if this.facilities_charges.filter(**terms, ends=None).exists():
        raise Refused("That charge is already entered.")
    charge = this.facilities_charges.create(**terms)
    when = f"{'a month, from' if monthly else 'in'} {formats.month(starts)}"
    _tell(this, f"{charge.label} of {dollars(amount)} {when}", description, by=by, now=now)
    return charge


@transaction.atomic
def stop_charge(charge: FacilitiesCharge, *, ends: date | None = None, reason: str, by: User, now: datetime) -> None:
    """`ends` is the first month without it. With none it was always wrong, and whatever was posted comes back."""
    this = lock(charge.subscription)
    charge.refresh_from_db()
    ends = ends if ends and charge.monthly else charge.starts
    if ends.day != 1 or ends < charge.starts:
        raise Refused(f"Choose the first day of a month, from {formats.day(charge.starts)} on.", field="ends")
    if charge.ends and charge.ends <= ends:
        raise Refused("This charge has already been stopped.")
    charge.ends, charge.ended_because = ends, given_reason(reason)
    charge.save()
    when = "withdrawn" if ends == charge.starts else f"stopped from {formats.month(ends)}"
    _tell(this, f"{charge.label} of {dollars(charge.amount)} {when}", reason, by=by, now=now)
