from datetime import date
from decimal import Decimal

from django.db import models
from django.db.models import Q

from enrollment.core.access import Owned
from enrollment.customers.models import RateChange, User
from settlement.pricing.models.subscriptions import Subscription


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
