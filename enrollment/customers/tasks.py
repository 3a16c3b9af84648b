from datetime import date

from django.contrib.sessions.backends.db import SessionStore
from django.db import transaction
from django.urls import reverse

from enrollment.core import clock
from enrollment.core.background import sweep
from enrollment.customers.mail import tell_company
from enrollment.customers.queries import companies_yet_to_confirm
from enrollment.tariff.calendar import local_date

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


@sweep(seconds=3600)
def forget_old_sessions() -> None:
    SessionStore.clear_expired()
