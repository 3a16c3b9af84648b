"""Letters to companies with a site that could still enroll: when the window opens, and before it closes."""

from collections import defaultdict
from datetime import datetime, timedelta

from django.db import transaction
from django.urls import reverse

from enrollment.agreements.models import ProgramYear
from enrollment.agreements.offers import offers
from enrollment.core import formats
from enrollment.core.letters import write_letter
from enrollment.customers.mail import audiences
from enrollment.customers.models import Site
from enrollment.tariff.calendar import local_date, window_start
from enrollment.tariff.money import unit_price

WARNINGS = (timedelta(days=14), timedelta(days=3))
MOST_NAMED = 20


@transaction.atomic
def send_reminders(*, now: datetime) -> None:
    """Only the latest reminder that is due goes out, so that an outage is not followed by three at once."""
    today = local_date(now)
    for year in ProgramYear.objects.filter(year=today.year):
        last_day, opened = year.last_day_to_apply, window_start(year.year)
        due = max(day for day in (opened, *(last_day - ahead for ahead in WARNINGS)) if day <= today)
        if today > last_day or (year.reminded_on and year.reminded_on >= due):
            continue
        names = defaultdict[int, dict[int, str]](dict)
        for offer in offers(Site.objects.current().filter(state=year.state), now):
            if offer.may_apply and not offer.live_is_signed:
                names[offer.site.company_id][offer.site.pk] = offer.site.name
        subject = f"Enrollment for {year} " + ("is open" if due == opened else f"closes on {formats.day(last_day)}")
        for company_id, unsigned in names.items():
            for theirs, addresses in audiences(company_id, unsigned).items():
                sites = [name for site_id, name in unsigned.items() if site_id in theirs]
                more = [f"and {len(sites) - MOST_NAMED} more"] if len(sites) > MOST_NAMED else []
                body = (
                    f"You can enroll through {formats.day(last_day)}. This year's subscription price is "
                    f"{unit_price(year.subscription_per_kw)} per kW a month. An agreement does not renew by itself.\n\n"
                    "Not yet signed:\n" + "\n".join([*sites[:MOST_NAMED], *more])
                )
                key = f"enrollment-reminder:{year.pk}:{due}:{company_id}"
                write_letter(addresses, subject, body, now=now, path=reverse("agreements:sites"), key=key)
        ProgramYear.objects.filter(pk=year.pk).update(reminded_on=today)
