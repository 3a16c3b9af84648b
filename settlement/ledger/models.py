from datetime import date
from decimal import Decimal
from typing import Self

from django.db import models
from django.db.models import Q
from django.urls import reverse

from enrollment.agreements.models import Agreement
from enrollment.core import formats
from enrollment.core.access import Owned
from enrollment.core.attachments import AttachedFile
from enrollment.customers.models import Site, User
from settlement.events.models import Participation
from settlement.ledger.amounts import Totals, from_cents, in_words, to_cents


class ClosedMonth(models.Model):
    """The seal on a month, with its control totals. The database refuses any change to it or to its lines."""

    month = models.DateField(primary_key=True)
    closed_at = models.DateTimeField()
    closed_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    line_count = models.PositiveIntegerField()
    credit_cents = models.BigIntegerField()
    charge_cents = models.BigIntegerField()
    left_waiting = models.PositiveIntegerField()
    digest = models.CharField(max_length=64, help_text="SHA-256 of the month before's digest and this month's lines.")
    names_earned_accounts = models.BooleanField(null=True, help_text="Empty if release 1 closed it.")

    class Meta:
        ordering = ["-month"]

    def __str__(self) -> str:
        return formats.month(self.month)

    @property
    def totals(self) -> Totals:
        return Totals(self.line_count, self.credit_cents, self.charge_cents)


class Line(models.Model):
    """One line of a site's statement. Until its month closes it is only worked out, never saved.

    Amounts are whole cents, which every database sums exactly. Positive is a credit to the customer.
    """

    closed_month = models.ForeignKey(ClosedMonth, models.PROTECT, related_name="lines", db_index=False)
    number = models.PositiveIntegerField()
    site = models.ForeignKey(Site, models.PROTECT, related_name="ledger_lines")
    key = models.CharField(max_length=100, help_text="The item that this line pays for or corrects.")
    kind = models.CharField(max_length=40)
    day = models.DateField()
    season = models.PositiveSmallIntegerField(help_text="The contract year of `day`.")
    description = models.TextField()
    cents = models.BigIntegerField()
    worth_cents = models.BigIntegerField(help_text="The sum of the item's lines, up to and including this one.")
    original = models.ForeignKey("self", models.PROTECT, null=True, related_name="corrections")
    cause = models.TextField(blank=True)
    workings = models.TextField(blank=True)
    url = models.CharField(max_length=200)
    # As they stood at the close, so that a statement and an export read the same for ever.
    account_number = models.CharField(max_length=40)
    site_name = models.CharField(max_length=200)
    company_name = models.CharField(max_length=200)
    earned_account = models.CharField(  # noqa: DJ001 - release 1's lines have none, and are sealed without
        max_length=40, null=True, help_text="The site's account on `day`. `account_number` is the one to post to."
    )

    company_path = "site__company"
    objects = Owned.as_manager()

    class Meta:
        ordering = ["closed_month_id", "number"]
        constraints = [
            models.UniqueConstraint(fields=["closed_month", "number"], name="a_line_id_is_used_once"),
            models.UniqueConstraint(fields=["key", "closed_month"], name="an_item_posts_once_a_month"),
            models.CheckConstraint(condition=~Q(cents=0), name="a_line_moves_money"),
        ]

    def __str__(self) -> str:
        return self.reference or self.description

    def get_absolute_url(self) -> str:
        statement = reverse("ledger:statement", args=[self.site_id, self.month.year, self.month.month])
        return f"{statement}#{self.reference}" if self.pk else statement

    @property
    def month(self) -> date:
        return self.closed_month_id

    @property
    def reference(self) -> str:
        """The stable line id. A line has none until its month closes."""
        return f"L{self.month.year}{self.month.month:02}-{self.number:06}" if self.number else ""

    @property
    def amount(self) -> Decimal:
        return from_cents(self.cents)

    @property
    def worth(self) -> Decimal:
        return from_cents(self.worth_cents)

    @property
    def change(self) -> str:
        return f"Was {in_words(self.worth_cents - self.cents)}, and is now {in_words(self.worth_cents)}."


class FirstBilledMonth(models.Model):
    """The one row of a utility that had billed earlier months without the portal."""

    month = models.DateField(primary_key=True)

    def __str__(self) -> str:
        return formats.month(self.month)


def first_billed_month() -> date:
    return FirstBilledMonth.objects.values_list("month", flat=True).first() or date.min


class OutsideAmount(models.Model):
    """What an item of an earlier month was worth at the last close. Empty if it has had no amount yet."""

    key = models.CharField(max_length=100, primary_key=True)
    site = models.ForeignKey(Site, models.PROTECT, related_name="+")
    description = models.TextField()
    cents = models.BigIntegerField(null=True)

    def __str__(self) -> str:
        return self.description


class Cause(models.Model):
    """Why an item of a closed month changed, for the line that posts the difference."""

    month = models.DateField(db_index=True, help_text="The month that was open.")
    key = models.CharField(max_length=100)
    cents = models.BigIntegerField(help_text="How much of the difference this explains.")
    text = models.TextField()

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.text


class ToldResult(models.Model):
    """The result of an event that a company last heard of."""

    participation = models.OneToOneField(Participation, models.CASCADE, primary_key=True, related_name="told_result")
    revision = models.PositiveIntegerField()
    summary = models.TextField(blank=True, help_text="Empty until the company has been told of a settled result.")
    quiet = models.BooleanField(default=False, db_default=False, help_text="Imported, and not told until staff say so.")

    def __str__(self) -> str:
        return self.summary


class Dispute(models.Model):
    """A customer's dispute of a result, or request for other baseline days: for one event, or ahead for a period.

    `message` is how it began and `answer` the answer that stands. Its `thread` has those, and all else that was said.
    """

    class Kind(models.TextChoices):
        RESULT = "result", "Dispute of a result"
        BASELINE = "baseline", "Request for other baseline days"

    class Status(models.TextChoices):
        OPEN = "open", "Waiting for an answer"
        AGREED = "agreed", "Agreed"
        DECLINED = "declined", "Not agreed"
        WITHDRAWN = "withdrawn", "Withdrawn"

    agreement = models.ForeignKey(Agreement, models.PROTECT, related_name="disputes")
    participation = models.ForeignKey(Participation, models.PROTECT, null=True, related_name="disputes")
    kind = models.CharField(max_length=10, choices=Kind)
    first_day = models.DateField(null=True)
    last_day = models.DateField(null=True)
    proposed_days = models.JSONField(default=list)
    message = models.TextField()
    result_then = models.TextField(blank=True)
    raised_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    raised_at = models.DateTimeField()
    status = models.CharField(max_length=10, choices=Status, default=Status.OPEN)
    answer = models.TextField(blank=True)
    answered_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    answered_at = models.DateTimeField(null=True)
    awaits_customer = models.BooleanField(default=False, help_text="It is open, and staff have asked for more.")

    company_path = "agreement__site__company"
    objects = Owned.as_manager()

    class Meta:
        ordering = ["-raised_at", "-pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["participation", "kind"], condition=Q(status="open"), name="one_open_dispute_of_a_kind"
            )
        ]

    def __str__(self) -> str:
        return self.reference

    def get_absolute_url(self) -> str:
        return reverse("ledger:question", args=[self.pk])

    def staff_url(self) -> str:
        return reverse("ledger:staff_question", args=[self.pk])

    @property
    def reference(self) -> str:
        return f"Q-{self.pk:05}"

    @property
    def subject(self) -> str:
        if self.participation:
            return f"Event of {formats.day(self.participation.start)}"
        assert self.first_day and self.last_day
        return f"Events from {formats.day(self.first_day)} to {formats.day(self.last_day)}"

    @property
    def tag(self) -> tuple[str, str]:
        if self.awaits_customer:
            return "Waiting for the customer", "info"
        return self.get_status_display(), {"open": "warn", "agreed": "good"}.get(self.status, "quiet")

    @property
    def is_open(self) -> bool:
        return self.status == self.Status.OPEN


class DisputeMessage(models.Model):
    """One turn in a dispute's thread. None is edited or removed."""

    class Step(models.TextChoices):
        NOTE = "", ""
        ASKED = "asked", "Asked for more"
        AGREED = "agreed", "Agreed"
        DECLINED = "declined", "Not agreed"
        REOPENED = "reopened", "Reopened"
        WITHDRAWN = "withdrawn", "Withdrawn"

    dispute = models.ForeignKey(Dispute, models.PROTECT, related_name="thread")
    by = models.ForeignKey(User, models.PROTECT, related_name="+")
    at = models.DateTimeField()
    text = models.TextField()
    step = models.CharField(max_length=10, choices=Step, blank=True)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.text


class DisputeFile(AttachedFile):
    message = models.ForeignKey(DisputeMessage, models.PROTECT, related_name="files")

    company_path = "message__dispute__agreement__site__company"
    objects = Owned.as_manager()

    class Meta:
        ordering = ["pk"]

    def get_absolute_url(self) -> str:
        return reverse("ledger:question_file", args=[self.pk])


class ManualLines(models.QuerySet["ManualLine"]):
    def waiting(self) -> Self:
        return self.filter(status=ManualLine.Status.WAITING)

    def approved(self) -> Self:
        return self.filter(status=ManualLine.Status.APPROVED)


class ManualLine(models.Model):
    """A credit or a charge that no rule gives. It is an item once a second person has approved it."""

    class Status(models.TextChoices):
        WAITING = "waiting", "Waiting for approval"
        APPROVED = "approved"
        DECLINED = "declined"

    site = models.ForeignKey(Site, models.PROTECT, related_name="manual_lines")
    dispute = models.ForeignKey(Dispute, models.PROTECT, null=True, related_name="manual_lines")
    amount = models.DecimalField(max_digits=12, decimal_places=2, help_text="Positive is a credit to the customer.")
    description = models.CharField(max_length=200)
    reason = models.TextField()
    asked_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    asked_at = models.DateTimeField()
    status = models.CharField(max_length=10, choices=Status, default=Status.WAITING)
    decided_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    decided_at = models.DateTimeField(null=True)
    answer = models.TextField(blank=True, help_text="Why it was declined.")
    day = models.DateField(null=True, help_text="The day of its approval, which dates its line.")

    objects = ManualLines.as_manager()

    class Meta:
        ordering = ["-pk"]
        constraints = [
            models.CheckConstraint(
                condition=~Q(status="approved")
                | Q(day__isnull=False, decided_by__isnull=False) & ~Q(decided_by=models.F("asked_by")),
                name="a_second_person_approves",
            )
        ]

    def __str__(self) -> str:
        return f"M-{self.pk:05}"

    def get_absolute_url(self) -> str:
        return reverse("corrections:manual_line", args=[self.pk])

    @property
    def in_words(self) -> str:
        return in_words(to_cents(self.amount))

    @property
    def tag(self) -> tuple[str, str]:
        return self.get_status_display(), {"waiting": "warn", "approved": "good"}.get(self.status, "quiet")


class Prompt(models.Model):
    """Something in a site's record that a person should look at. It changes no money."""

    class Kind(models.TextChoices):
        SHORT = "short", "Keeps falling short"
        HIGH_BASELINE = "high_baseline", "High load on baseline days"
        HIGH_BEFORE = "high_before", "High load just before an event"

    participation = models.ForeignKey(Participation, models.CASCADE, related_name="prompts")
    kind = models.CharField(max_length=20, choices=Kind)
    finding = models.TextField()
    reviewed_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    reviewed_at = models.DateTimeField(null=True)
    note = models.TextField(blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["participation", "kind"], name="one_prompt_of_a_kind")]

    def __str__(self) -> str:
        return self.finding

    def get_absolute_url(self) -> str:
        return reverse("ledger:prompt", args=[self.pk])
