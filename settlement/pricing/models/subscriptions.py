from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from django.db import models
from django.db.models import F, Q
from django.urls import reverse

from enrollment.core.access import Owned
from enrollment.customers.dated import DatedDetail, governing, value_on
from enrollment.customers.models import Site, SiteRate, User
from enrollment.tariff.calendar import DAY, next_month
from settlement.rules.dynamic.cbl import Cbl
from settlement.rules.dynamic.membership import Stay, first_day_on
from settlement.rules.dynamic.tariffs import TARIFFS, PriceTariff
from settlement.rules.rates.riders import Account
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
