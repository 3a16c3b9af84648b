from django.urls import reverse

from enrollment.agreements.models import SclCap
from enrollment.core import clock, formats
from enrollment.core.access import Who
from enrollment.core.background import sweep
from enrollment.customers import mail
from enrollment.tariff.calendar import DAY, contract_start, contract_year_of, local_date
from settlement.pricing import queries, waiting
from settlement.pricing.actions.alerts import send_alerts
from settlement.pricing.actions.caps import refresh_caps
from settlement.pricing.actions.prices import apply_fall_backs
from settlement.pricing.models import PriceDay
from settlement.rules.dynamic.posting import REMINDER, posting_deadline


@sweep(seconds=60)
def keep_prices() -> None:
    now = clock.now()
    apply_fall_backs(now=now)
    send_alerts(now=now)
    day = local_date(now) + DAY
    due_soon = now >= posting_deadline(day) - REMINDER
    if due_soon and queries.in_service(day).exists() and not PriceDay.objects.filter(day=day).exists():
        subject = f"The prices for {formats.day(day)} are not posted"
        body = "They are due by 18:00 today. At 19:00 today's prices will apply to tomorrow as well."
        path = reverse("pricing:price_days")
        mail.tell_staff(Who.BILLING, subject, body, now=now, path=path, key=f"prices-due:{day}")


@sweep(seconds=3600)
def extend_caps() -> None:
    """A subscription renews by itself, so each April the next contract year needs its limit on the SCL."""
    now = clock.now()
    year = contract_year_of(local_date(now)) + 1
    capped = SclCap.objects.filter(year=year, source=SclCap.Source.BASE_LINE).values("site")
    lacking = queries.in_service(contract_start(year)).exclude(site__in=capped)
    for subscription in lacking:
        refresh_caps(subscription.site, by=None, now=now)


@sweep(seconds=600)
def report_barred_schedules() -> None:
    now = clock.now()
    for barred in waiting.barred_changes(local_date(now)):
        subject, key = f"{barred.change.site} has changed to a barred schedule", f"barred-schedule:{barred.change.pk}"
        body = f"{barred.sentence} Nothing changes until you decide:"
        mail.tell_staff(Who.PROGRAM, subject, body, now=now, path=barred.url, key=key)
