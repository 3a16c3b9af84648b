"""E-mail to a subscriber when a price passes the level that they chose."""

from datetime import datetime
from decimal import Decimal

from django.db import transaction
from django.db.models import Q
from django.urls import reverse

from enrollment.core import formats
from enrollment.core.letters import write_letter
from enrollment.customers import audit
from enrollment.customers.models import User
from enrollment.tariff.calendar import DAY, local_date
from enrollment.tariff.money import unit_price
from enrollment.tariff.refusal import Refused
from settlement.pricing import queries
from settlement.pricing.actions.subscriptions import lock
from settlement.pricing.models import PriceAlert, Subscription
from settlement.pricing.wording import per_kwh

CONFIDENTIAL = "These prices are confidential. Do not pass them on without the utility's written consent."


@transaction.atomic
def set_alert(subscription: Subscription, above: Decimal | None, *, by: User, now: datetime) -> None:
    """Set this person's alert in $/kWh, or with None stop it."""
    this = lock(subscription)
    if not this.accepted or not by.reach.takes_in(this.site):
        raise Refused("Only a subscriber's own people can ask for price alerts.")
    mine = PriceAlert.objects.filter(subscription=this, user=by)
    if above == (before := mine.values_list("above", flat=True).first()):
        return
    mine.delete()
    if above is not None:
        PriceAlert.objects.create(subscription=this, user=by, above=above)
    what = "Stopped a price alert" if above is None else "Set a price alert"
    audit.record(what, by=by, now=now, site=this.site, before={"Above": before}, after={"Above": above})
    send_alerts(now=now)


@transaction.atomic
def send_alerts(*, now: datetime) -> None:
    """One letter for each of today and tomorrow that has a price still to come above the alert's."""
    for day in (local_date(now), local_date(now) + DAY):
        alerts = PriceAlert.objects.filter(
            Q(told_through=None) | Q(told_through__lt=day),
            subscription__in=queries.in_service(day),
            user__is_active=True,
        )
        for alert in alerts.select_related("user", "subscription__site").order_by("pk"):
            if not alert.user.reach.takes_in(alert.subscription.site):
                continue
            lines = [
                f"{formats.hours(each.start, each.end)}: {per_kwh(each.price)} per kWh"
                for each in queries.day_prices(alert.subscription, day)
                if each.end > now and each.is_above(alert.above)
            ]
            if lines:
                subject = f"Price alert for {alert.subscription.site} on {formats.day(day)}"
                lead = f"You asked to hear of {alert.subscription.tariff.name} prices above {unit_price(alert.above)}."
                body = "\n\n".join([lead, "\n".join(lines), CONFIDENTIAL])
                path = reverse("pricing:subscription_prices", args=[alert.subscription_id])
                write_letter([alert.user.email], subject, body, now=now, path=path, key=f"price-alert:{alert.pk}:{day}")
                PriceAlert.objects.filter(pk=alert.pk).update(told_through=day)
