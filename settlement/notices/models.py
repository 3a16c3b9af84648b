from django.db import models
from django.db.models import Q

from enrollment.core.access import Owned
from enrollment.customers.models import Contact, User
from settlement.events.told import ASKS_A_CUT as ASKS_A_CUT
from settlement.events.told import CALLS_OFF as CALLS_OFF
from settlement.events.told import Announcement as Announcement
from settlement.events.told import Change as Change
from settlement.events.told import overtaken as overtaken
from settlement.events.told import revised as revised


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
