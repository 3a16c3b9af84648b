from datetime import datetime

from django.db import models
from django.db.models import Exists, OuterRef, Q

from enrollment.core.access import Owned
from enrollment.customers.models import Contact, User
from enrollment.tariff.calendar import QUARTER
from settlement.events.models import Participation


class Change(models.TextChoices):
    CALLED = "called", "Event called"
    EXTENDED = "extended", "Event extended"
    RELEASED = "released", "Released early"
    CANCELLED = "cancelled", "Event cancelled"
    VOIDED = "voided", "Event voided"
    UPDATED = "updated", "Cut updated"  # The same times, but another SCL or other voluntary hours.


ASKS_A_CUT = (Change.CALLED, Change.EXTENDED, Change.UPDATED)
CALLS_OFF = (Change.CANCELLED, Change.VOIDED)
CALLED_OFF = (Participation.Status.CANCELLED, Participation.Status.VOID)


def _when_set(field: str) -> models.Index:
    """Sweeps look only at the few rows that have something still to do."""
    return models.Index(fields=[field], condition=Q(**{f"{field}__isnull": False}), name=f"announcement_{field}")


class Announcement(models.Model):
    """What one site is told at one revision of an event. Each `_at` of a follow-up is emptied once it is done."""

    participation = models.ForeignKey(Participation, models.PROTECT, related_name="announcements")
    revision = models.PositiveIntegerField()
    change = models.CharField(max_length=10, choices=Change)
    at = models.DateTimeField()
    start = models.DateTimeField()
    end = models.DateTimeField()
    price_per_kwh = models.DecimalField(max_digits=9, decimal_places=5)
    scl_kw = models.DecimalField(max_digits=12, decimal_places=3)
    obligated_quarters = models.PositiveIntegerField()
    adds_from = models.DateTimeField(null=True, help_text="The start of the event time that this adds.")
    deadline = models.DateTimeField(null=True, help_text="The site's elected notice before that time.")
    matters_until = models.DateTimeField(db_index=True)

    nudge_at = models.DateTimeField(null=True)
    alert_at = models.DateTimeField(null=True)
    remind_at = models.DateTimeField(null=True)
    close_at = models.DateTimeField(null=True)
    judge_at = models.DateTimeField(null=True)

    missed_deadline = models.BooleanField(default=False)
    acknowledged_at = models.DateTimeField(null=True)
    acknowledged_by = models.TextField(blank=True)

    company_path = "participation__site__company"
    objects = Owned.as_manager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["participation", "revision"], name="a_revision_is_told_once")]
        indexes = [_when_set(field) for field in ("nudge_at", "alert_at", "remind_at", "close_at", "judge_at")]

    def __str__(self) -> str:
        return self.get_change_display()

    @property
    def calls_off(self) -> bool:
        return self.change in CALLS_OFF

    @property
    def voluntary_from(self) -> datetime | None:
        moment = self.start + QUARTER * self.obligated_quarters
        return moment if moment < self.end else None


def revised(path: str = "") -> Exists:
    """Whether the site has a later announcement than the one that `path` leads to."""
    later = {"participation": OuterRef(f"{path}participation"), "revision__gt": OuterRef(f"{path}revision")}
    return Exists(Announcement.objects.filter(**later))


def overtaken(path: str = "") -> Q:
    """Revised, or asking a cut of a site that has since left the program."""
    left = Q(**{f"{path}participation__status__in": CALLED_OFF}) & ~Q(**{f"{path}change__in": CALLS_OFF})
    return Q(revised(path)) | left


class Notice(models.Model):
    """A row of the outbox: one message to one contact."""

    class Kind(models.TextChoices):
        NEWS = "news"
        NUDGE = "nudge", "Request to acknowledge"
        REMINDER = "reminder", "Reminder"
        ENDED = "ended", "Event over"
        TEST = "test", "Test notice"
        WARNING = "warning", "Another contact is broken"

    class State(models.TextChoices):
        WAITING = "waiting"
        SENDING = "sending"
        SENT = "sent"
        DELIVERED = "delivered"
        FAILED = "failed"  # The contact cannot be used. The notice waits again if the contact is mended.
        EXPIRED = "expired"
        OVERTAKEN = "overtaken"

    announcement = models.ForeignKey(Announcement, models.PROTECT, null=True, related_name="notices", db_index=False)
    contact = models.ForeignKey(Contact, models.PROTECT, related_name="notices")
    channel = models.CharField(max_length=10)
    address = models.CharField(max_length=254)
    kind = models.CharField(max_length=10, choices=Kind)
    written_at = models.DateTimeField()
    needed_by = models.DateTimeField(help_text="The sender takes the earliest first.")
    expires_at = models.DateTimeField()
    state = models.CharField(max_length=10, choices=State, default=State.WAITING)
    due_at = models.DateTimeField(null=True, help_text="The next try, or the end of the lease. Empty once closed.")
    tries = models.PositiveIntegerField(default=0)
    problem = models.TextField(blank=True)
    acknowledged_at = models.DateTimeField(null=True)

    company_path = "contact__company"
    objects = Owned.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["announcement", "contact", "channel", "address", "kind"], name="a_notice_is_written_once"
            )
        ]
        indexes = [
            models.Index(fields=["channel", "needed_by", "id"], condition=Q(due_at__isnull=False), name="open_notices")
        ]

    def __str__(self) -> str:
        return str(self.announcement) if self.kind == self.Kind.NEWS else self.get_kind_display()


class Attempt(models.Model):
    """One try at handing a notice over. It is written before the network is called."""

    class Outcome(models.TextChoices):
        STARTED = "started", "Sending"
        ACCEPTED = "accepted", "Sent"
        RETRY = "retry", "Refused"
        BUSY = "busy", "Service unavailable"
        BROKEN = "broken", "Refused for good"
        UNKNOWN = "unknown", "Outcome unknown"

    class Report(models.TextChoices):
        """What was heard afterwards."""

        DELIVERED = "delivered", "Delivered"
        UNANSWERED = "unanswered", "Not answered"
        UNDELIVERED = "undelivered", "Not delivered"

    notice = models.ForeignKey(Notice, models.PROTECT, related_name="attempts", db_index=False)
    number = models.PositiveIntegerField()
    started_at = models.DateTimeField()
    outcome = models.CharField(max_length=10, choices=Outcome, default=Outcome.STARTED)
    detail = models.TextField(blank=True)
    left_at = models.DateTimeField(null=True, help_text="Set only when the notice is known to have left.")
    reference = models.CharField(max_length=100, blank=True, help_text="The provider's name for the message.")
    report = models.CharField(max_length=12, choices=Report, blank=True)
    report_detail = models.TextField(blank=True)
    reported_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["notice", "number"], name="a_try_is_made_once")]

    def __str__(self) -> str:
        return f"Try {self.number}"


class ChannelState(models.Model):
    """What all senders of one channel share."""

    channel = models.CharField(max_length=10, primary_key=True)
    ran_at = models.DateTimeField()
    next_turn = models.FloatField(default=0, help_text="Unix time before which a paced channel sends no more.")

    def __str__(self) -> str:
        return self.channel


class CalendarFeed(models.Model):
    """A user's private calendar address is this row's number, signed. Deleting the row revokes it."""

    user = models.OneToOneField(User, models.CASCADE, related_name="+")
    created_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Calendar of {self.user}"
