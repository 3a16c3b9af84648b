from django.db import models
from django.urls import reverse

from enrollment.core.access import Owned
from enrollment.customers.models import Company, Site, User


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

    company_path = "company"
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
    def busy(self) -> bool:
        return self.status in (self.Status.READING, self.Status.IMPORTING)

    @property
    def pending(self) -> bool:
        """Nothing has been stored, and the next step is the user's."""
        return self.status in (self.Status.QUESTION, self.Status.PREVIEW, self.Status.REFUSED, self.Status.REPEAT)


class Delivery(models.Model):
    """One import's readings for one site. It is made under the site's lock, so a higher key means a later word."""

    upload = models.ForeignKey(Upload, models.PROTECT, related_name="deliveries")
    site = models.ForeignKey(Site, models.PROTECT, related_name="+")
    digest = models.CharField(max_length=64, blank=True, help_text="Of the file and of what was read from it.")
    first_day = models.DateField()
    last_day = models.DateField()

    def __str__(self) -> str:
        return f"{self.upload} for {self.site}"


class PackedDay(models.Model):
    """One site's quarter hours on one Central-time day."""

    site = models.ForeignKey(Site, models.PROTECT, related_name="+", db_index=False)
    day = models.DateField()
    values = models.BinaryField(help_text="Whole milliwatt-hours, packed as 64-bit integers.")
    minutes = models.PositiveSmallIntegerField(default=15, help_text="The longest interval that the values came from.")

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self.site} {self.day}"


class MeterDay(PackedDay):
    """The readings that count for money."""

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

    class Meta:
        constraints = [models.UniqueConstraint(fields=["site", "day"], name="one_row_for_a_meter_and_day")]


class Layer(PackedDay):
    """What one import said of a day that another import, or an undo, has also touched. It is never changed."""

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
