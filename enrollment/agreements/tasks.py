from datetime import date

from django.db import transaction
from django.urls import reverse

from enrollment.agreements.actions import equipment, reminders
from enrollment.agreements.queries import companies_yet_to_confirm
from enrollment.core import clock
from enrollment.core.background import sweep
from enrollment.customers.mail import tell_company
from enrollment.tariff.calendar import local_date


@sweep(seconds=3600)
def send_reminders() -> None:
    reminders.send_reminders(now=clock.now())


@sweep(seconds=3600)
def report_overdue_charges() -> None:
    equipment.report_overdue_charges(now=clock.now())


ASKED_ON = ((1, 15), (5, 1))  # Month and day: during enrollment, and again before the summer's events.


@sweep(seconds=3600)
@transaction.atomic
def ask_to_confirm_contacts() -> None:
    now = clock.now()
    today = local_date(now)
    latest = max((day for day in (date(today.year, *each) for each in ASKED_ON) if day <= today), default=None)
    for company in companies_yet_to_confirm(now) if latest else ():
        tell_company(
            company.pk,
            "Are your contacts still right?",
            f"Once a year we ask you to check who gets event notices for {company}. A notice that reaches nobody "
            "can lead to a buy-through charge. It takes a minute:",
            now=now,
            path=reverse("customers:contacts"),
            key=f"confirm-contacts:{company.pk}:{latest}",
        )
