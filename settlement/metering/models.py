from datetime import datetime
from typing import Self

from django.db import models
from django.db.models.functions import Length
from django.db.models.lookups import GreaterThan
from django.urls import reverse

from enrollment.core.access import Owned
from enrollment.customers.models import Company, Site, User


class Meter(models.Model):
    """One of a site's meters. A site with no such row has one meter, always in service, with the site's number."""

    site = models.ForeignKey(Site, models.PROTECT, related_name="meters", db_index=False)
    number = models.CharField(max_length=60, blank=True, db_index=True)
    point = models.PositiveSmallIntegerField(default=1, help_text="Meters that replace one another share a point.")
    starts = models.DateTimeField(null=True, help_text="Empty if it was in service before any reading.")
    ends = models.DateTimeField(null=True, help_text="The first moment out of service.")

    company_path = "site__company"
    objects = Owned.as_manager()

    class Meta:
        ordering = ["point", models.F("starts").asc(nulls_first=True)]
        constraints = [
            models.UniqueConstraint(fields=["site", "number"], name="a_site_has_a_meter_once"),
            models.CheckConstraint(condition=models.Q(starts__lt=models.F("ends")), name="a_meter_starts_then_ends"),
        ]

    def __str__(self) -> str:
        return self.number or "The meter with no number"

    def serves(self, start: datetime | None, end: datetime | None) -> bool:
        """Whether it is in service for any of this time. None is an open end."""
        return not (self.starts and end and end <= self.starts) and not (self.ends and start and self.ends <= start)


class Upload(models.Model):
    """A file on its way in, or an import that has been made. Readings sent without a file have one too."""

    class Status(models.TextChoices):
        READING = "reading"
        QUESTION = "question", "Needs an answer"
        PREVIEW = "preview", "Ready to import"
        IMPORTING = "importing"
        IMPORTED = "imported"
        REPEAT = "repeat", "Already imported"
        REFUSED = "refused"
        UNDONE = "undone"

    class Kind(models.TextChoices):
        READINGS = "readings"
        ESTIMATE = "estimate", "Estimate by staff"
        WITHDRAWAL = "withdrawal", "Marked missing by staff"

    name = models.CharField(max_length=200)
    original = models.FileField(blank=True)
    sha256 = models.CharField(max_length=64, blank=True, db_index=True)
    size = models.PositiveBigIntegerField(default=0)
    company = models.ForeignKey(
        Company, models.PROTECT, null=True, related_name="+", help_text="Set only on a customer's own upload."
    )
    site = models.ForeignKey(
        Site, models.PROTECT, null=True, related_name="+", help_text="Empty if meters are matched by their numbers."
    )
    by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    at = models.DateTimeField()

    status = models.CharField(max_length=10, choices=Status)
    answers = models.JSONField(default=dict, help_text="The readers' options.")
    asked = models.JSONField(default=list, help_text="The options that the file could not settle.")
    recalled = models.JSONField(default=list, help_text="The options that were answered from memory.")
    layout = models.TextField(blank=True)
    report = models.JSONField(default=dict, help_text="The question, the refusal, or what was read and what it does.")
    version = models.PositiveIntegerField(default=0, help_text="Raised at each step, so stale work and forms lapse.")
    attempts = models.PositiveSmallIntegerField(default=0)
    due_at = models.DateTimeField(null=True, db_index=True, help_text="When the sweep takes over the work.")

    added = models.PositiveBigIntegerField(default=0)
    replaced = models.PositiveBigIntegerField(default=0)
    imported_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    imported_at = models.DateTimeField(null=True)
    undone_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    undone_at = models.DateTimeField(null=True)
    undo_reason = models.TextField(blank=True)

    kind = models.CharField(max_length=10, choices=Kind, default=Kind.READINGS)
    reason = models.TextField(blank=True, help_text="Why staff estimated, marked missing or overruled.")
    held_back = models.PositiveBigIntegerField(default=0, help_text="Quarter hours in which the store kept its own.")
    overrules = models.BooleanField(default=False, help_text="Staff have let what was held back go in.")

    company_path, site_path = "company", "site"
    objects = Owned.as_manager()

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("metering:import", args=[self.pk])

    @property
    def counts_for_money(self) -> bool:
        return self.company_id is None

    @property
    def may_overrule(self) -> bool:
        return self.status == self.Status.IMPORTED and self.held_back > 0 and not self.overrules

    @property
    def busy(self) -> bool:
        return self.status in (self.Status.READING, self.Status.IMPORTING)

    @property
    def waits_for_bucket(self) -> bool:
        return self.busy and not self.attempts and "waits_for_bucket" in self.report

    @property
    def pending(self) -> bool:
        """Nothing has been stored, and the next step is the user's."""
        return self.status in (self.Status.QUESTION, self.Status.PREVIEW, self.Status.REFUSED, self.Status.REPEAT)


class Delivery(models.Model):
    """One import's readings for one meter. It is made under the site's lock, so a higher key means a later word."""

    upload = models.ForeignKey(Upload, models.PROTECT, related_name="deliveries")
    site = models.ForeignKey(Site, models.PROTECT, related_name="+")
    digest = models.CharField(max_length=64, blank=True, help_text="Of the file and of what was read from it.")
    first_day = models.DateField()
    last_day = models.DateField()
    point = models.PositiveSmallIntegerField(default=1, help_text="Where it counts, unless its label names a meter.")
    label = models.TextField(blank=True, help_text="What the file called the meter.")

    def __str__(self) -> str:
        return f"{self.upload} for {self.site}"


class PackedDay(models.Model):
    """One site's quarter hours on one Central-time day."""

    site = models.ForeignKey(Site, models.PROTECT, related_name="+", db_index=False)
    day = models.DateField()
    values = models.BinaryField(help_text="Whole milliwatt-hours, packed as 64-bit integers.")
    minutes = models.PositiveSmallIntegerField(default=15, help_text="The longest interval that the values came from.")
    marks = models.BinaryField(
        default=b"", db_default=b"", help_text="Each quarter hour's quality; empty if all plain."
    )

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self.site} {self.day}"


USUAL_QUARTERS = 96
UNUSUAL = ~models.Q(quarters_read=USUAL_QUARTERS)  # A day with a gap, or on which the clocks change.
MARKED = models.Q(GreaterThan(Length("marks"), 0))


class MeterDays(models.QuerySet["MeterDay"]):
    def read(self) -> Self:
        """Without the blank rows of days whose readings are all flagged, struck out, or short of a meter."""
        return self.filter(quarters_read__gt=0)


class MeterDay(PackedDay):
    """The readings that count for money: the sum of the site's meters."""

    # Checking keys row by row slows an import. Deliveries are never deleted, and each holds its site in place.
    site = models.ForeignKey(Site, models.PROTECT, related_name="meter_days", db_index=False, db_constraint=False)
    quarters_read = models.PositiveSmallIntegerField(default=0)
    delivery = models.ForeignKey(
        Delivery,
        models.DO_NOTHING,
        null=True,
        related_name="+",
        db_index=False,
        db_constraint=False,
        help_text="The only import that gave this day. Empty if the day is made of layers.",
    )

    objects = MeterDays.as_manager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["site", "day"], name="one_row_for_a_meter_and_day")]
        indexes = [
            models.Index(fields=["site", "day", "quarters_read"], condition=UNUSUAL, name="unusual_days"),
            models.Index(fields=["site", "day"], condition=MARKED, name="marked_days"),
        ]


class Layer(PackedDay):
    """What one import said of one meter's day, where the MeterDay is not simply that. It is never changed."""

    delivery = models.ForeignKey(Delivery, models.PROTECT, related_name="+", db_index=False)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["site", "day", "delivery"], name="an_import_gives_a_day_once")]


class CustomerDay(PackedDay):
    """A day from a customer's own upload. Only the adviser reads this table."""

    delivery = models.ForeignKey(Delivery, models.PROTECT, related_name="+")

    class Meta:
        indexes = [models.Index(fields=["site", "day"])]


class RememberedLayout(models.Model):
    """The answers last used for files laid out alike. Staff have theirs, and each company its own."""

    key = models.CharField(max_length=64, unique=True)
    replies = models.JSONField(default=dict, help_text="Used only if a file raises the same question.")
    overrides = models.JSONField(default=dict, help_text="Set unasked, such as a time zone. Used for every file.")

    def __str__(self) -> str:
        return self.key


class MeasuredSummer(models.Model):
    """The calendar by which a site's peak was last measured, so that a holiday correction is noticed."""

    site = models.ForeignKey(Site, models.CASCADE, related_name="+", db_index=False)
    year = models.PositiveSmallIntegerField()
    holidays = models.CharField(max_length=100, help_text="The summer's weekdays that were not on-peak.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["site", "year"], name="a_summer_is_measured_once")]

    def __str__(self) -> str:
        return f"{self.site} {self.year}"
