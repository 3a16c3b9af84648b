"""Equipment charges, for staff."""

from datetime import date
from typing import Any

import django_filters
from django.db.models import F
from django.http import HttpResponse
from django.urls import reverse

from enrollment.agreements.actions import equipment
from enrollment.agreements.forms import staff
from enrollment.agreements.models import ControlRequest, EquipmentCharge
from enrollment.agreements.queries import overdue_charges
from enrollment.agreements.views.deciding import fetch
from enrollment.agreements.views.decisions import decision_page
from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.forms import done, form_page, posted
from enrollment.core.lists import Column, list_page
from enrollment.tariff.calendar import DAY, local_date
from enrollment.tariff.money import dollars


def charge_tag(charge: EquipmentCharge, today: date) -> tuple[str, str]:
    if charge.paid_on:
        return f"Paid {formats.day(charge.paid_on)}", "good"
    if charge.is_overdue(today):
        return "Overdue", "bad"
    if charge.overdue_from:
        return f"Due by {formats.day(charge.overdue_from - DAY)}", "warn"
    return "Not billed yet" if charge.charged_on <= today else "To come", "quiet"


class ChargeFilter(django_filters.FilterSet):
    paid = django_filters.ChoiceFilter(
        label="Show", choices=[("no", "Unpaid"), ("yes", "Paid")], empty_label="All", method="by_payment"
    )

    def by_payment(self, rows: Any, name: str, value: str) -> Any:
        return rows.filter(paid_on__isnull=value == "no")


@allow(Who.STAFF)
def charges(request: Request) -> HttpResponse:
    today = local_date(clock.now())
    columns = [
        Column(
            "Site",
            "agreement.site.name",
            sort="agreement__site__name",
            link=lambda row: row.agreement.get_absolute_url() + "#equipment",
        ),
        Column("For", "description"),
        Column("Charged", "charged_on", "day", sort="charged_on"),
        Column("Amount", "amount", "money", sort="amount"),
        Column("Status", lambda row: charge_tag(row, today), "status", sort="paid_on"),
    ]
    if request.user.may["program"] or request.user.may["billing"]:
        link = lambda row: reverse("agreements:charge", args=[row.pk])  # noqa: E731
        columns.append(Column("Payment", lambda row: "Correct" if row.paid_on else "Record", link=link))
    overdue = overdue_charges(today).count()
    rows = EquipmentCharge.objects.select_related("agreement__site")
    return list_page(
        request,
        rows.order_by(F("paid_on").desc(nulls_first=True), "charged_on", "pk"),
        columns,
        title="Equipment charges",
        lead=f"{overdue or 'None'} overdue. A charge that is unpaid 30 days after its month closed is cause to end the "
        "site's designation, which you can do from its agreement.",
        empty="There are no charges. Add one from a designated site's agreement.",
        search=["agreement__site__name", "description"],
        filters=ChargeFilter,
    )


@allow(Who.PROGRAM, Who.BILLING)
def add_charge(request: Request, agreement_id: int) -> HttpResponse:
    initial = {"first": local_date(clock.now()), "payment": ControlRequest.Payment.UP_FRONT}
    return decision_page(
        request,
        fetch(request, agreement_id),
        staff.ChargeForm(initial=initial, **posted(request)),
        equipment.charge_for_equipment,
        "The charge is added.",
        title="Charge for equipment or upkeep",
        button="Add the charge",
    )


def _fetch(request: Request, equipmentcharge_id: int) -> tuple[EquipmentCharge, dict[str, Any]]:
    row = visible(request, EquipmentCharge.objects.select_related("agreement__site"), equipmentcharge_id)
    facts = {
        "Site": row.agreement.site,
        "For": row.description,
        "Amount": dollars(row.amount),
        "Charged": formats.day(row.charged_on),
        "Billed": formats.day(row.billed_on) if row.billed_on else "Not yet: its month has not closed",
    }
    return row, {"facts": facts.items(), "back": reverse("agreements:charges")}


@allow(Who.PROGRAM, Who.BILLING)
def charge(request: Request, equipmentcharge_id: int) -> HttpResponse:
    row, page = _fetch(request, equipmentcharge_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        equipment.record_payment(row, **answers, by=request.user, now=clock.now())
        return done(
            request, "The payment is recorded." if answers["paid_on"] else "The charge is unpaid.", page["back"]
        )

    form = staff.PaymentForm(initial={"paid_on": row.paid_on or local_date(clock.now())}, **posted(request))
    return form_page(
        request, form, act, template="agreements/staff/charge.html", title="Record a payment", row=row, **page
    )


@allow(Who.PROGRAM, Who.BILLING)
def cancel_charge(request: Request, equipmentcharge_id: int) -> HttpResponse:
    row, page = _fetch(request, equipmentcharge_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        equipment.cancel_charge(row, **answers, by=request.user, now=clock.now())
        return done(request, "The charge is cancelled. The customer has been told.", page["back"])

    form = staff.ToldReasonForm(**posted(request))
    return form_page(request, form, act, title="Cancel this charge", button="Cancel the charge", danger=True, **page)
