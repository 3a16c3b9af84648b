from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal
from typing import Self

from django.db import models
from django.urls import reverse
from django.utils import timezone

from enrollment.agreements.models import Agreement, ProgramYear
from enrollment.core import formats
from enrollment.core.access import Owned
from enrollment.customers.models import Site, User
from enrollment.tariff.money import ZERO
from enrollment.tariff.refusal import Refused
from settlement.events.measurements import unpack
from settlement.rules.baseline import Measurement
from settlement.rules.calling import Call


class Event(models.Model):
    """One call to curtail. Its times span those of its sites, which may start later or be released sooner."""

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
    request_key = models.UUIDField(null=True, unique=True, help_text="Makes a repeated request call one event.")

    class Meta:
        ordering = ["-start", "-pk"]

    def __str__(self) -> str:
        return f"Event {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("events:event", args=[self.pk])

    def require_revision(self, seen: int | None) -> None:
        """Refuse a change that was made on a stale page, or to an event that is no more."""
        if seen not in (None, self.revision):
            raise Refused(
                f"This event changed after you opened the page: {self.revisions.first()}. Go back and start again."
            )
        if self.cancelled_at:
            raise Refused("This event was cancelled.")


class Revision(models.Model):
    """One step in an event's story, as staff read it."""

    event = models.ForeignKey(Event, models.PROTECT, related_name="revisions")
    number = models.PositiveIntegerField()
    what = models.TextField()
    reason = models.TextField(blank=True)
    left_out = models.JSONField(default=list, help_text="[site, why] for each chosen site that the step missed.")
    by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    at = models.DateTimeField()

    class Meta:
        ordering = ["-number"]
        constraints = [models.UniqueConstraint(fields=["event", "number"], name="one_step_for_a_revision")]

    def __str__(self) -> str:
        return self.what


class SiteGroup(models.Model):
    """Sites that staff often call together."""

    name = models.CharField(max_length=80, unique=True)
    sites = models.ManyToManyField(Site, related_name="+")

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name


class Participations(Owned["Participation"]):
    def counted(self) -> Self:
        return self.filter(counted())

    def struck_out(self) -> Self:
        return self.exclude(counted())

    def called(self) -> Self:
        """Reading: a voided event still makes an event day, and still starts the 24 hours. A cancelled one does not."""
        return self.exclude(status=Participation.Status.CANCELLED)

    def held(self) -> Self:
        """Holds that await a decision: those with a charge, or that may yet have one, here or on a DAP or FP bill."""
        at_stake = ~models.Q(buy_through_charge=0) | models.Q(measurement__has_key="on_bill")
        return self.counted().filter(at_stake, hold=Participation.Hold.HELD)


class Participation(models.Model):
    """One site's part in an event, and its result."""

    class Status(models.TextChoices):
        WAITING = "waiting_for_data", "Waiting for data"
        SETTLED = "settled"
        CO_SUBSCRIBED = "co_subscribed", "On the DAP or FP bill"
        CANCELLED = "cancelled"
        VOID = "void", "Voided"
        UNDER_REVIEW = "under_review", "Under review"  # Its money is stored once staff have explained its zeros.

    class Hold(models.TextChoices):
        """What becomes of the buy-through when no notice left in time."""

        NONE = "", "None"
        HELD = "held"
        WAIVED = "waived"
        UPHELD = "upheld"

    event = models.ForeignKey(Event, models.PROTECT, related_name="participations", db_index=False)
    agreement = models.ForeignKey(Agreement, models.PROTECT, related_name="participations", db_index=False)
    site = models.ForeignKey(Site, models.PROTECT, related_name="participations", db_index=False)
    start = models.DateTimeField()
    end = models.DateTimeField(help_text="The release, if the site was released early.")
    called_end = models.DateTimeField(help_text="The end as called or extended.")
    changed_at = models.DateTimeField(default=timezone.now, help_text="When the site was last told of a change.")
    told_price_per_kwh = models.DecimalField(
        max_digits=9, decimal_places=5, null=True, help_text="Where the price was corrected without the site's notice."
    )
    named_days = models.JSONField(default=list, help_text="Baseline days named by staff, in ISO 8601.")
    named_days_reason = models.TextField(blank=True)
    adjustment_kw = models.DecimalField(
        max_digits=12, decimal_places=3, default=ZERO, help_text="What staff added to each hour of the baseline."
    )
    adjustment_reason = models.TextField(blank=True)
    hold = models.CharField(max_length=10, choices=Hold, default=Hold.NONE, blank=True)
    hold_reason = models.TextField(blank=True, help_text="Why staff waived or upheld the charge.")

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
    stale_cause = models.TextField(blank=True, help_text="Set by an upgrade whose rules change the result, until then.")

    company_path = "site__company"
    objects = Participations.as_manager()

    class Meta:
        ordering = ["-start", "pk"]
        constraints = [models.UniqueConstraint(fields=["event", "site"], name="a_site_is_called_once")]
        indexes = [
            models.Index(fields=["site", "start"], name="a_sites_events_in_order"),
            models.Index(fields=["agreement", "status", "obligated_quarters"], name="an_agreements_hours"),
            models.Index(fields=["start"], condition=models.Q(hold="held"), name="held_buy_through"),
            models.Index(
                fields=["status", "end"],
                condition=models.Q(status="waiting_for_data") | models.Q(status="under_review"),
                name="results_still_to_settle",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.event} at {self.site}"

    def get_absolute_url(self) -> str:
        return reverse("events:participation", args=[self.pk])

    @property
    def measured(self) -> Measurement | None:
        return unpack(self.measurement) if self.measurement else None

    @property
    def baseline_days_named(self) -> list[date]:
        return [date.fromisoformat(day) for day in self.named_days]

    @property
    def released(self) -> bool:
        return self.end < self.called_end

    @property
    def call(self) -> Call:
        return Call(self.start, self.end, self.event.price_per_kwh, self.event.by_quarter, self.told_price_per_kwh)

    @property
    def counts(self) -> bool:
        return self.status not in STRUCK_OUT

    @property
    def excused(self) -> bool:
        return self.hold in EXCUSED

    @property
    def charge_due(self) -> Decimal | None:
        return charge_due(self.buy_through_charge, self.hold)

    @property
    def net(self) -> Decimal | None:
        return net_due(self.performance_credit, self.buy_through_charge, self.hold)


class ZeroRulings(models.QuerySet["ZeroRuling"]):
    def standing(self) -> Self:
        return self.filter(withdrawn_at=None, upload__undone_at=None)


class ZeroRuling(models.Model):
    """What staff found a site's run of zeros to be."""

    class Finding(models.TextChoices):
        REAL = "real", "A real cut"
        OUTAGE = "outage", "An outage"
        DEAD_METER = "dead_meter", "A dead meter"

    site = models.ForeignKey(Site, models.PROTECT, related_name="zero_rulings")
    start = models.DateTimeField()
    end = models.DateTimeField()
    finding = models.CharField(max_length=10, choices=Finding)
    reason = models.TextField()
    upload = models.ForeignKey(
        "metering.Upload", models.PROTECT, null=True, related_name="+", help_text="It marked a dead meter's zeros."
    )
    by = models.ForeignKey(User, models.PROTECT, related_name="+")
    at = models.DateTimeField()
    withdrawn_at = models.DateTimeField(null=True)

    objects = ZeroRulings.as_manager()

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        found = self.get_finding_display().lower()
        return f"Staff found the readings of zero, {formats.period(self.start, self.end)}, to be {found}"

    def covers(self, moments: Iterable[datetime]) -> bool:
        return all(self.start <= moment < self.end for moment in moments)


class UncheckedResult(models.Model):
    """A result that release 1 posted without looking for zeros. It stands for as long as its readings do."""

    participation = models.OneToOneField(Participation, models.CASCADE, primary_key=True, related_name="+")
    posted_on = models.JSONField(help_text="The `summed` and `actual` of its measurement.")

    def __str__(self) -> str:
        return str(self.participation)


# Reading: a cancelled or voided event has no credit, no charge and no hours.
STRUCK_OUT = (Participation.Status.CANCELLED.value, Participation.Status.VOID.value)
# No buy-through is billed while it is held, or once it is waived.
EXCUSED = (Participation.Hold.HELD.value, Participation.Hold.WAIVED.value)


def counted(path: str = "") -> models.Q:
    """Whether the participation that `path` leads to, such as "participations__", counts."""
    return models.Q(**{f"{path}status__in": [each for each in Participation.Status.values if each not in STRUCK_OUT]})


def billed(path: str = "") -> models.Q:
    """Whether its buy-through is billed."""
    return models.Q(**{f"{path}hold__in": [each for each in Participation.Hold.values if each not in EXCUSED]})


def charge_due(charge: Decimal | None, hold: str) -> Decimal | None:
    return ZERO if charge is not None and hold in EXCUSED else charge


def net_due(credit: Decimal | None, charge: Decimal | None, hold: str) -> Decimal | None:
    return None if credit is None else credit - (charge_due(charge, hold) or ZERO)
