from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from django.db import models
from django.db.models import F, Q
from django.urls import reverse

from enrollment.core.access import Owned
from enrollment.customers.dated import DatedDetail, governing, value_on
from enrollment.customers.models import RateChange, Site, SiteRate, User
from enrollment.tariff.calendar import DAY, next_month
from settlement.rules.dynamic.cbl import Cbl
from settlement.rules.dynamic.hours import hours_of_day
from settlement.rules.dynamic.membership import Stay, first_day_on
from settlement.rules.dynamic.tariffs import TARIFFS, PriceTariff
from settlement.rules.rates.documents import rate_from
from settlement.rules.rates.rate import Program, Rate, RateClass, Unit
from settlement.rules.rates.riders import Account, Factor, Period, Rider
from settlement.rules.rates.seasons import months_between


class Billing(NamedTuple):
    """What the Standard Bill is worked out from."""

    schedule: str
    service_level: int
    franchise_percent: Decimal
    exempt_from: list[str]

    @property
    def account(self) -> Account:
        return Account(self.service_level, self.franchise_percent, exempt_from=tuple(self.exempt_from))


class Subscription(models.Model):
    """A site's time on Day-Ahead Pricing or Flex Price.

    The billing details here are those it joined with, as corrected. Whatever prices a month asks `billing_on`.
    """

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
    accepted_on_paper = models.DateField(null=True, help_text="When the base line was accepted outside the portal.")
    ended_because = models.TextField(blank=True, help_text="Why staff ended the service, or suspended it.")
    suspended_on = models.DateField(null=True, help_text="When staff ruled that the customer had disclosed prices.")
    recovers = models.BooleanField(default=False, help_text="The difference from the ordinary rate is recovered.")
    posted_without_factors = models.JSONField(
        default=list, help_text="Months that release 1 posted without a rider's factor. They do not wait for it."
    )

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
        return self.billing_on(self.starts).account

    @cached_property
    def changes(self) -> list[DatedDetail]:
        return [*self.site.rate_changes.all(), *self.billing_changes.all()]

    def refresh_from_db(self, *args: Any, **kwargs: Any) -> None:
        super().refresh_from_db(*args, **kwargs)
        vars(self).pop("changes", None)

    def _site_detail(self, field: str, day: date) -> Any:
        """Release 1 let what a site joined with differ from its record. It holds until the record is changed."""
        changed = any(row.field == field and row.starts <= self.starts for row in self.changes)
        if changed or governing(self.changes, field, day):
            return value_on(self.changes, field, day, None)
        return getattr(self, field)

    def billing_on(self, day: date) -> Billing:
        schedule, level = (self._site_detail(field, day) for field in SiteRate._fields)
        percent = Decimal(value_on(self.changes, "franchise_percent", day, self.franchise_percent))
        return Billing(schedule, level, percent, value_on(self.changes, "exempt_from", day, self.exempt_from))

    def waits_for_factors(self, month: date) -> bool:
        return month.isoformat() not in self.posted_without_factors

    def nearest_day(self, day: date) -> date:
        """This day, or the first or last day of service if it is outside them."""
        return max(self.starts, min(day, self.last_day or day))

    def start_if_accepted(self, today: date) -> date:
        return first_day_on(self.tariff, self.starts, self.accepted_on_paper or today)

    @property
    def recovery_month(self) -> date | None:
        """The last month of service, or the month of the ruling if that came later."""
        if not (self.suspended_on and self.last_day):
            return None
        return max(self.last_day, self.suspended_on).replace(day=1)

    def covers(self, day: date) -> bool:
        return self.accepted and self.starts <= day < (self.ends or date.max)

    def months(self, through: date) -> list[date]:
        return months_between(self.starts, min(next_month(through), self.ends or date.max)) if self.accepted else []

    def standing(self, today: date) -> tuple[str, str]:
        """A status tag's text and tone."""
        if not self.accepted:
            return self.get_status_display(), "warn" if self.pending else "quiet"
        if self.suspended_on:
            return "Suspended", "bad"
        if self.ends:
            return ("Leaving", "warn") if today < self.ends else ("Ended", "quiet")
        return ("In service", "good") if self.covers(today) else ("Starts soon", "info")


class BillingChange(DatedDetail):
    """A change to a subscription's franchise percentage or exemptions, or a correction of one."""

    subscription = models.ForeignKey(Subscription, models.PROTECT, related_name="billing_changes")

    company_path = "subscription__site__company"
    objects = Owned.as_manager()

    def take_back_url(self) -> str:
        return reverse("pricing:take_back", args=[self.pk])


class ScheduleRuling(models.Model):
    """Staff's decision that a site stays, though it has changed to a schedule that its terms bar."""

    change = models.OneToOneField(RateChange, models.PROTECT, related_name="ruling")
    reason = models.TextField()
    by = models.ForeignKey(User, models.PROTECT, related_name="+")
    at = models.DateTimeField()

    def __str__(self) -> str:
        return self.reason


class FacilitiesCharge(models.Model):
    """A one-time contribution or a monthly charge for transmission and distribution facilities (33.02 and 34.03)."""

    subscription = models.ForeignKey(Subscription, models.PROTECT, related_name="facilities_charges")
    description = models.CharField(max_length=200)
    amount = models.DecimalField(max_digits=12, decimal_places=2)
    monthly = models.BooleanField()
    starts = models.DateField()
    ends = models.DateField(null=True, help_text="The first month without it.")
    ended_because = models.TextField(blank=True)

    company_path = "subscription__site__company"
    objects = Owned.as_manager()

    class Meta:
        ordering = ["starts", "pk"]
        constraints = [models.CheckConstraint(condition=Q(amount__gt=0), name="a_facilities_charge_is_positive")]

    def __str__(self) -> str:
        return self.description

    @property
    def label(self) -> str:
        return "Facilities charge" if self.monthly else "Facilities contribution"

    def falls_in(self, month: date) -> bool:
        """Whether it was ever set for this month. `amount_in` says what is left of it."""
        return month >= self.starts if self.monthly else month == self.starts

    def amount_in(self, month: date) -> Decimal:
        return self.amount if self.falls_in(month) and month < (self.ends or date.max) else Decimal(0)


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

    @property
    def first_day(self) -> date:
        """One that was accepted late starts with the service."""
        return max(self.starts, self.subscription.starts)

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


class NoFactor(models.Model):
    """Staff's word that a rider has no factor for these months, beyond any that is on file."""

    rider_code = models.CharField(max_length=20)
    starts = models.DateField()
    ends = models.DateField(null=True)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"{self.rider_code} from {self.starts}"

    @property
    def dates(self) -> tuple[date, date]:
        return self.starts, self.ends or date.max
