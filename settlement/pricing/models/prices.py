from datetime import datetime
from decimal import Decimal

from django.db import models

from enrollment.core.access import Owned
from enrollment.customers.models import User
from settlement.pricing.models.subscriptions import Subscription
from settlement.rules.dynamic.hours import hours_of_day


class PriceDay(models.Model):
    """One Central-time day's marginal costs in $/kWh, hour by hour, as decimal strings."""

    day = models.DateField(unique=True)
    market = models.JSONField(help_text="SPP's day-ahead price.")
    capacity = models.JSONField()
    source = models.CharField(max_length=200)
    carried = models.BooleanField(default=False, help_text="Not posted in time, so taken from the day before.")
    posted_at = models.DateTimeField()

    class Meta:
        ordering = ["-day"]

    def __str__(self) -> str:
        return f"Prices for {self.day}"

    @property
    def hours(self) -> list[datetime]:
        return hours_of_day(self.day)

    @property
    def market_prices(self) -> list[Decimal]:
        return [Decimal(price) for price in self.market]

    @property
    def capacity_costs(self) -> list[Decimal]:
        return [Decimal(cost) for cost in self.capacity]

    @property
    def costs(self) -> list[Decimal]:
        return [sum(pair, Decimal(0)) for pair in zip(self.market_prices, self.capacity_costs, strict=True)]


class PriceAlert(models.Model):
    subscription = models.ForeignKey(Subscription, models.CASCADE, related_name="alerts")
    user = models.ForeignKey(User, models.CASCADE, related_name="+")
    above = models.DecimalField(max_digits=9, decimal_places=5)
    told_through = models.DateField(null=True, help_text="The latest day for which an alert was written.")

    company_path = "subscription__site__company"
    objects = Owned.as_manager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["subscription", "user"], name="one_alert_for_a_person")]

    def __str__(self) -> str:
        return f"{self.user} above {self.above}"
