from decimal import Decimal
from typing import Any

from django.db import models
from django.urls import reverse

from enrollment.customers.models import AuditEntry, Site, User
from settlement.ledger.amounts import from_cents


class Correction(models.Model):
    """A change that staff saw in dollars, and confirmed."""

    what = models.TextField()
    reason = models.TextField(blank=True)
    by = models.ForeignKey(User, models.PROTECT, related_name="+")
    at = models.DateTimeField()
    subject = models.TextField(help_text="Its one site's name, or how many sites it concerns.")
    cents = models.BigIntegerField(help_text="The change in all. Positive is in the customers' favour.")
    facts = models.ManyToManyField(AuditEntry, related_name="+")

    result: Any = None  # What its action returned. It is not stored.

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return f"C-{self.pk:05}"

    def get_absolute_url(self) -> str:
        return reverse("corrections:correction", args=[self.pk])

    @property
    def change(self) -> Decimal:
        return from_cents(self.cents)


class ChangedItem(models.Model):
    """What one item was worth before a correction, and after. Either is empty where the item had no amount yet."""

    correction = models.ForeignKey(Correction, models.PROTECT, related_name="items")
    site = models.ForeignKey(Site, models.PROTECT, related_name="+")
    month = models.DateField()
    closed = models.BooleanField(help_text="Its month was closed by then.")
    description = models.TextField()
    before = models.DecimalField(max_digits=15, decimal_places=2, null=True)
    after = models.DecimalField(max_digits=15, decimal_places=2, null=True)
    change = models.DecimalField(max_digits=15, decimal_places=2)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.description
