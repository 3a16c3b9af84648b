from decimal import Decimal

from django.db import models

from enrollment.agreements.models import Agreement, ProgramYear
from enrollment.core.access import Owned
from enrollment.customers.models import Site, User
from enrollment.tariff.money import ZERO
from settlement.rules.calling import Call


class Event(models.Model):
    program_year = models.ForeignKey(ProgramYear, models.PROTECT, related_name="events")
    start = models.DateTimeField()
    end = models.DateTimeField()
    price_per_kwh = models.DecimalField(max_digits=9, decimal_places=5)
    by_quarter = models.BooleanField(default=False)
    demonstration = models.BooleanField(default=False)
    revision = models.PositiveIntegerField(default=1, help_text="Raised by each change that sites are told of.")
    called_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    called_at = models.DateTimeField()
    cancelled_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-start", "-pk"]

    def __str__(self) -> str:
        return f"Event {self.pk}"


class Participation(models.Model):
    """One site's part in an event, and its result."""

    class Status(models.TextChoices):
        WAITING = "waiting_for_data"
        SETTLED = "settled"
        CO_SUBSCRIBED = "co_subscribed"
        CANCELLED = "cancelled"
        VOID = "void"

    class Hold(models.TextChoices):
        """What becomes of the buy-through when no notice left in time."""

        NONE = "", "None"
        HELD = "held"
        WAIVED = "waived"
        UPHELD = "upheld"

    event = models.ForeignKey(Event, models.PROTECT, related_name="participations")
    agreement = models.ForeignKey(Agreement, models.PROTECT, related_name="participations")
    site = models.ForeignKey(Site, models.PROTECT, related_name="participations")
    start = models.DateTimeField()
    end = models.DateTimeField(help_text="The release, if the site was released early.")
    called_end = models.DateTimeField(help_text="The end as called or extended.")
    named_days = models.JSONField(default=list, help_text="Baseline days named by staff, in ISO 8601.")
    hold = models.CharField(max_length=10, choices=Hold, default=Hold.NONE, blank=True)

    status = models.CharField(max_length=20, choices=Status, default=Status.WAITING)
    scl_kw = models.DecimalField(max_digits=12, decimal_places=3)
    obligated_quarters = models.PositiveIntegerField(default=0)
    # Fifteen digits is what SQLite keeps exactly. Money is never computed from the two kWh figures.
    reduction_kwh = models.DecimalField(max_digits=15, decimal_places=3, null=True)
    buy_through_kwh = models.DecimalField(max_digits=15, decimal_places=3, null=True)
    performance_credit = models.DecimalField(max_digits=15, decimal_places=2, null=True)
    buy_through_charge = models.DecimalField(max_digits=15, decimal_places=2, null=True, help_text="Before any waiver.")
    measurement = models.JSONField(null=True)
    agreement_revision = models.PositiveIntegerField(default=0)
    result_revision = models.PositiveIntegerField(default=0, help_text="Raised whenever the status or money changes.")
    result_at = models.DateTimeField(null=True)
    cause = models.TextField(blank=True, help_text="Why the result last changed.")

    company_path = "site__company"
    objects = Owned.as_manager()

    class Meta:
        ordering = ["-start", "pk"]
        constraints = [models.UniqueConstraint(fields=["event", "site"], name="a_site_is_called_once")]

    def __str__(self) -> str:
        return f"{self.event} at {self.site}"

    @property
    def call(self) -> Call:
        return Call(self.start, self.end, self.event.price_per_kwh, self.event.by_quarter)

    @property
    def counts(self) -> bool:
        """Reading: a cancelled or voided event has no credit, no charge and no hours."""
        return self.status not in (self.Status.CANCELLED, self.Status.VOID)

    @property
    def charge_due(self) -> Decimal | None:
        """The buy-through to bill now: nothing while it is held, or once it is waived."""
        if self.buy_through_charge is not None and self.hold in (self.Hold.HELD, self.Hold.WAIVED):
            return ZERO
        return self.buy_through_charge

    @property
    def net(self) -> Decimal | None:
        return None if self.performance_credit is None else self.performance_credit - (self.charge_due or ZERO)
