"""A prepayment for the meter that the rider needs, where a site has none (sheet 75.7, and condition 7 of 2009)."""

from datetime import date, datetime
from decimal import Decimal

from django.db import transaction

from enrollment.agreements.actions.guards import check_amount
from enrollment.agreements.models import MeterPrepayment
from enrollment.agreements.offers import offer_to_prepare
from enrollment.agreements.queries import prepayments_owed
from enrollment.core import formats
from enrollment.customers.actions.locks import lock_site
from enrollment.customers.audit import record
from enrollment.customers.mail import tell_site
from enrollment.customers.models import Site, User
from enrollment.tariff.calendar import local_date
from enrollment.tariff.money import dollars
from enrollment.tariff.refusal import Refused, written


def _announce(prepayment: MeterPrepayment, what: str, body: str, reason: str, *, by: User, now: datetime) -> None:
    site = prepayment.site
    record(what, site=site, by=by, now=now, after={"Amount": dollars(prepayment.amount)}, reason=reason)
    text = f"{body}\n\nReason: {reason}"
    tell_site(site, f"{site}: {what}", text, now=now, path=site.get_absolute_url())


@transaction.atomic
def require_prepayment(site: Site, *, amount: Decimal, reason: str, by: User, now: datetime) -> MeterPrepayment:
    """Reading: it goes on this month's statement, and no application of the site is accepted until it is paid."""
    site, reason = lock_site(site.pk), written(reason)
    edition = offer_to_prepare(site, now).program_year.edition
    if not edition.meter_prepayment:
        raise Refused(f"{edition.code} has no prepayment for a meter.")
    check_amount(amount, places=2, field="amount")
    if not amount:
        raise Refused("Enter an amount above zero.", field="amount")
    if owed := prepayments_owed().filter(site=site).first():
        raise Refused(f"{site} already owes a prepayment of {dollars(owed.amount)}. Record it as paid, or cancel it.")
    prepayment = site.meter_prepayments.create(amount=amount, reason=reason, charged_on=local_date(now))
    body = (
        f"{site} needs metering equipment for the program, and we ask {dollars(amount)} in advance to cover it. "
        "It will be on this month's statement. We can accept an application for the site once it is paid."
    )
    _announce(prepayment, "Meter prepayment required", body, reason, by=by, now=now)
    return prepayment


def _lock(prepayment: MeterPrepayment) -> MeterPrepayment:
    prepayment = lock_site(prepayment.site_id).meter_prepayments.get(pk=prepayment.pk)
    if prepayment.cancelled_on:
        raise Refused("This prepayment has been cancelled.")
    return prepayment


@transaction.atomic
def record_prepayment(prepayment: MeterPrepayment, *, paid_on: date | None, by: User, now: datetime) -> None:
    """None undoes a payment that was recorded by mistake."""
    prepayment = _lock(prepayment)
    if paid_on == prepayment.paid_on:
        return
    if paid_on and paid_on > local_date(now):
        raise Refused("A payment cannot be dated in the future.", field="paid_on")
    if paid_on is None and prepayments_owed().filter(site=prepayment.site).exists():
        raise Refused("The site already owes another prepayment. Record that one as paid, or cancel it, first.")
    before, after = ({"Paid": formats.day(day) if day else "Unpaid"} for day in (prepayment.paid_on, paid_on))
    prepayment.paid_on = paid_on
    prepayment.save()
    what = "Meter prepayment paid" if paid_on else "Meter prepayment's payment undone"
    record(what, site=prepayment.site, by=by, now=now, before=before, after=after)


@transaction.atomic
def cancel_prepayment(prepayment: MeterPrepayment, *, reason: str, by: User, now: datetime) -> None:
    """One that was billed is reversed on the next statement, which also gives back one that was paid."""
    prepayment, reason = _lock(prepayment), written(reason)
    prepayment.cancelled_on, prepayment.cancel_reason = local_date(now), reason
    prepayment.save()
    body = f"We no longer ask {dollars(prepayment.amount)} for the meter. If it was billed, we will reverse it."
    _announce(prepayment, "Meter prepayment cancelled", body, reason, by=by, now=now)
