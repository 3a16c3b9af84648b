from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from typing import Any

from django.db import models
from django.db.models import F, Q
from django.urls import reverse

from enrollment.core.access import Owned
from enrollment.customers.models import Site, User
from enrollment.tariff.calendar import DAY, next_month
from settlement.rules.dynamic.cbl import Cbl
from settlement.rules.dynamic.hours import hours_of_day
from settlement.rules.dynamic.membership import Stay
from settlement.rules.dynamic.tariffs import TARIFFS, PriceTariff
from settlement.rules.rates.documents import rate_from
from settlement.rules.rates.rate import Program, Rate, RateClass, Unit
from settlement.rules.rates.riders import Account, Factor, Period, Rider
from settlement.rules.rates.seasons import months_between


class Subscription(models.Model):
    """A site's time on Day-Ahead Pricing or Flex Price. The schedule and service level are those it joined with."""

    class Status(models.TextChoices):
        DRAFT = "draft", "Needs a base line"
        OFFERED = "offered", "Waiting for the customer"
        ACCEPTED = "accepted", "Accepted"
        WITHDRAWN = "withdrawn", "Withdrawn"

    site = models.ForeignKey(Site, models.PROTECT, related_name="price_subscriptions")
    tariff_code = models.CharField("tariff", max_length=3, choices={code: each.name for code, each in TARIFFS.items()})
    status = models.CharField(max_length=10, choices=Status, default=Status.DRAFT)
    asked_on = models.DateField()
    starts = models.DateField()
    notice_on = models.DateField(null=True)
    ends = models.DateField(null=True, help_text="The first day off the tariff.")
    by_election = models.BooleanField(default=False)
    schedule = models.CharField(max_length=20)
    service_level = models.PositiveSmallIntegerField()
    franchise_percent = models.DecimalField(max_digits=6, decimal_places=4, default=Decimal(0))
    exempt_from = models.JSONField(default=list, help_text="Riders' codes, by special contract.")
    accepted_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    accepted_at = models.DateTimeField(null=True)

    company_path = "site__company"
    objects = Owned.as_manager()

    class Meta:
        ordering = ["-starts", "-pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["site"], condition=Q(ends=None) & ~Q(status="withdrawn"), name="one_open_price_tariff_a_site"
            ),
            models.CheckConstraint(condition=Q(ends__gte=F("starts")), name="a_price_tariff_ends_after_it_starts"),
        ]

    def __str__(self) -> str:
        return f"{self.tariff.name} at {self.site}"

    def get_absolute_url(self) -> str:
        return reverse("pricing:subscription", args=[self.pk])

    @property
    def tariff(self) -> PriceTariff:
        return TARIFFS[self.tariff_code]

    @property
    def stay(self) -> Stay:
        return Stay(self.tariff, self.starts, self.ends)

    @property
    def accepted(self) -> bool:
        return self.status == self.Status.ACCEPTED

    @property
    def pending(self) -> bool:
        return self.status in (self.Status.DRAFT, self.Status.OFFERED)

    @property
    def last_day(self) -> date | None:
        return self.ends - DAY if self.ends else None

    @property
    def account(self) -> Account:
        return Account(self.service_level, self.franchise_percent, exempt_from=tuple(self.exempt_from))

    def covers(self, day: date) -> bool:
        return self.accepted and self.starts <= day < (self.ends or date.max)

    def months(self, through: date) -> list[date]:
        return months_between(self.starts, min(next_month(through), self.ends or date.max)) if self.accepted else []

    def standing(self, today: date) -> tuple[str, str]:
        """A status tag's text and tone."""
        if not self.accepted:
            return self.get_status_display(), "warn" if self.pending else "quiet"
        if self.ends:
            return ("Leaving", "warn") if today < self.ends else ("Ended", "quiet")
        return ("In service", "good") if self.covers(today) else ("Starts soon", "info")


class BaseLine(models.Model):
    """A CBL, in force from a month until a later one replaces it. Rows are never changed."""

    subscription = models.ForeignKey(Subscription, models.PROTECT, related_name="base_lines")
    starts = models.DateField()
    source = models.CharField(max_length=300)
    reason = models.TextField(blank=True)
    days = models.JSONField(help_text="Date → milliwatt-hours by hour.")
    largest_quarters = models.JSONField(help_text="Each month's largest quarter hour, from January on.")
    made_at = models.DateTimeField()

    company_path = "subscription__site__company"
    objects = Owned.as_manager()

    class Meta:
        ordering = ["starts", "pk"]

    def __str__(self) -> str:
        return self.source

    @cached_property
    def cbl(self) -> Cbl:
        return Cbl({date.fromisoformat(day): self.days[day] for day in sorted(self.days)}, self.largest_quarters)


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


class RateVersion(models.Model):
    """A rate that staff entered. A change of prices is a new version with a later date."""

    document: "models.JSONField[Any, Any]" = models.JSONField(help_text="See settlement.rules.rates.documents.")

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.document["code"]

    @cached_property
    def rate(self) -> Rate:
        return rate_from(self.document)


class RiderTerms(models.Model):
    """A rider that staff added, or their change to a filed rider's terms."""

    code = models.CharField(max_length=20, unique=True)
    name = models.CharField(max_length=100)
    unit = models.CharField(max_length=5)
    per_kw_if_demand_billed = models.BooleanField(default=False)
    starts = models.DateField(null=True)
    ends = models.DateField(null=True)
    only_for = models.CharField(max_length=20, blank=True)
    exempt_programs = models.JSONField(default=list)
    exempt_classes = models.JSONField(default=list)
    exempt_levels = models.JSONField(default=list)

    class Meta:
        ordering = ["code"]

    def __str__(self) -> str:
        return self.code

    @property
    def rider(self) -> Rider:
        return Rider(
            code=self.code,
            name=self.name,
            unit=Unit(self.unit),
            per_kw_if_demand_billed=self.per_kw_if_demand_billed,
            starts=self.starts or date.min,
            ends=self.ends or date.max,
            only_for=Program(self.only_for) if self.only_for else None,
            exempt_programs=tuple(map(Program, self.exempt_programs)),
            exempt_classes=tuple(map(RateClass, self.exempt_classes)),
            exempt_levels=tuple(self.exempt_levels),
        )


class RiderFactor(models.Model):
    """A factor that staff entered. A blank class, level or period means all of them."""

    rider_code = models.CharField(max_length=20)
    component = models.CharField(max_length=20, blank=True)
    amount = models.DecimalField(max_digits=14, decimal_places=8)
    unit = models.CharField(max_length=5)
    starts = models.DateField()
    ends = models.DateField(null=True)
    rate_class = models.CharField(max_length=30, blank=True)
    service_level = models.PositiveSmallIntegerField(null=True)
    period = models.CharField(max_length=20, blank=True)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"{self.rider_code} from {self.starts}"

    @property
    def factor(self) -> Factor:
        return Factor(
            amount=self.amount,
            unit=Unit(self.unit),
            component=self.component,
            starts=self.starts,
            ends=self.ends or date.max,
            rate_class=RateClass(self.rate_class) if self.rate_class else None,
            service_level=self.service_level,
            period=Period(self.period) if self.period else None,
        )
