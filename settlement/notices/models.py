from datetime import datetime
from functools import cached_property
from typing import Self

from django.db import models
from django.db.models import Q

from enrollment.core.access import Owned
from enrollment.customers.grants import PersonalGrant
from enrollment.customers.models import Contact, Site, User
from settlement.events.models import Participation
from settlement.events.told import ASKS_A_CUT as ASKS_A_CUT
from settlement.events.told import CALLS_OFF as CALLS_OFF
from settlement.events.told import Announcement as Announcement
from settlement.events.told import Change as Change
from settlement.events.told import overtaken as overtaken
from settlement.events.told import revised as revised
from settlement.notices.refusals import DOUBTS, Cause

MAY_BE_ON_ITS_WAY = Q(due_at__isnull=False) & (Q(state="sending") | Q(cause=Cause.SILENCE.value))
IN_DOUBT = Q(state="waiting", cause__in=[cause.value for cause in DOUBTS])


class Advisories(models.QuerySet["Advisory"]):
    def standing(self, now: datetime) -> Self:
        return self.filter(withdrawn_at=None, until__gt=now)


class Advisory(models.Model):
    """Word that an event is likely. It is not notice: it starts no clock, and asks and proves nothing."""

    class Part(models.TextChoices):
        MORNING = "morning"
        AFTERNOON = "afternoon"
        EVENING = "evening"
        ANY = "any", "Any time of day"

    day = models.DateField()
    part = models.CharField(max_length=10, choices=Part)
    note = models.CharField(max_length=160, blank=True)
    sites = models.ManyToManyField(Site, related_name="+")
    until = models.DateTimeField(help_text="The end of that part of the day.")
    sent_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    sent_at = models.DateTimeField()
    withdrawn_at = models.DateTimeField(null=True)

    objects = Advisories.as_manager()

    class Meta:
        ordering = ["-day", "-pk"]

    def __str__(self) -> str:
        return f"Advisory for {self.when}"

    @property
    def when(self) -> str:
        """Never "tomorrow", since a message may be read on any day."""
        part = "" if self.part == self.Part.ANY else f" {self.part}"
        return f"{self.day:%A}{part}, {self.day:%B} {self.day.day}"


class Notice(models.Model):
    """A row of the outbox: what one contact is to hear of one site. Several may leave as one message."""

    class Kind(models.TextChoices):
        NEWS = "news"
        NUDGE = "nudge", "Request to acknowledge"
        REMINDER = "reminder", "Reminder"
        ENDED = "ended", "Event over"
        OVER = "over", "Over its limit"
        TEST = "test", "Test notice"
        WARNING = "warning", "Another contact is broken"
        ADVISORY = "advisory", "Advisory"
        STAND_DOWN = "stand_down", "Advisory withdrawn"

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
    cause = models.CharField(max_length=10, blank=True, default="", help_text="The kind of the last problem.")
    as_backup = models.BooleanField(default=False, db_default=False)
    advisory = models.ForeignKey(Advisory, models.PROTECT, null=True, related_name="notices", db_index=False)

    company_path, site_path = "contact__company", "contact__sites"
    objects = Owned.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["announcement", "contact", "channel", "address", "kind"], name="a_notice_is_written_once"
            )
        ]
        indexes = [
            models.Index(
                fields=["channel", "needed_by", "due_at", "id"], condition=Q(due_at__isnull=False), name="open_notices"
            ),
            models.Index(fields=["address"], condition=Q(due_at__isnull=False), name="open_notices_by_address"),
            models.Index(fields=["channel"], condition=MAY_BE_ON_ITS_WAY, name="notices_on_their_way"),
            models.Index(fields=["channel"], condition=IN_DOUBT, name="notices_in_doubt"),
            models.Index(fields=["advisory"], condition=Q(advisory__isnull=False), name="notices_of_an_advisory"),
        ]

    def __str__(self) -> str:
        return str(self.announcement) if self.kind == self.Kind.NEWS else self.get_kind_display()


class Attempts(models.QuerySet["Attempt"]):
    def of_message(self, attempt_id: int) -> Self:
        """Those that left in the message which this attempt led."""
        return self.filter(Q(pk=attempt_id) | Q(joined_to=attempt_id))

    def taken(self) -> Self:
        """Reading: a notice that came back undelivered did not leave."""
        return self.exclude(left_at=None).exclude(report=Attempt.Report.UNDELIVERED)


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
    joined_to = models.ForeignKey(
        "self",
        models.CASCADE,
        null=True,
        related_name="+",
        db_index=False,
        help_text="The attempt that led its message.",
    )
    doubted_at = models.DateTimeField(null=True, help_text="When its address was said not to exist.")

    objects = Attempts.as_manager()
    cause = ""  # Carried from the channel to the notice.

    class Meta:
        constraints = [models.UniqueConstraint(fields=["notice", "number"], name="a_try_is_made_once")]
        indexes = [
            models.Index(fields=[field], condition=Q(**{f"{field}__isnull": False}), name=f"attempt_{field}")
            for field in ("joined_to", "doubted_at", "left_at")
        ]

    def __str__(self) -> str:
        return f"Try {self.number}"

    @cached_property
    def joined(self) -> list["Attempt"]:
        """The others in the message that this one leads."""
        return list(Attempt.objects.filter(joined_to=self).select_related("notice__announcement").order_by("pk"))

    @property
    def notices(self) -> list[Notice]:
        return [each.notice for each in (self, *self.joined)]


class OverLimit(models.Model):
    """The live figure of which a site was told. It is told once in an event."""

    participation = models.OneToOneField(Participation, models.CASCADE, primary_key=True, related_name="over_limit")
    at = models.DateTimeField()
    kw = models.DecimalField(max_digits=12, decimal_places=3)
    limit_kw = models.PositiveBigIntegerField()
    cost_per_hour = models.DecimalField(max_digits=15, decimal_places=2)

    def __str__(self) -> str:
        return f"{self.participation}, over its limit"


class ChannelState(models.Model):
    """What all senders of one channel share."""

    channel = models.CharField(max_length=10, primary_key=True)
    ran_at = models.DateTimeField()
    next_turn = models.FloatField(default=0, help_text="Unix time before which a paced channel sends no more.")
    problem = models.TextField(blank=True, default="", help_text="Why the last message failed, if it did.")
    failed_at = models.DateTimeField(null=True)
    unreachable = models.TextField(blank=True, default="", help_text="Why the last check failed, if it did.")
    checked_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return self.channel


class CalendarFeed(PersonalGrant):
    """A user's private calendar address is this row's number, signed. Deleting the row revokes it."""

    user = models.OneToOneField(User, models.CASCADE, related_name="+")
    created_at = models.DateTimeField()

    noun, list_route, holder_field = "calendar address", "notices:calendar", "user"
    ended_entry, in_company_history = "Calendar address turned off", False

    def __str__(self) -> str:
        return f"Calendar of {self.user}"

    @classmethod
    def resting_on(cls, user: User) -> models.QuerySet[Self]:
        return cls.objects.filter(user=user)

    def close(self, now: datetime) -> bool:
        return bool(CalendarFeed.objects.filter(pk=self.pk).delete()[0])


class OnCalls(models.QuerySet["OnCall"]):
    def active(self) -> Self:
        return self.filter(user__is_active=True, user__is_staff=True)


class OnCall(models.Model):
    """A member of staff whom alerts also reach by text and by voice."""

    user = models.OneToOneField(User, models.CASCADE, related_name="+")
    number = models.CharField(max_length=20)
    since = models.DateTimeField()

    objects = OnCalls.as_manager()

    def __str__(self) -> str:
        return f"{self.user}, on call"


class Page(models.Model):
    """One alert to one on-call number. It commits with what it reports, as a letter does."""

    key = models.CharField(max_length=200, null=True)  # noqa: DJ001 - pages with no key never collide
    channel = models.CharField(max_length=10)
    address = models.CharField(max_length=20)
    words = models.TextField()
    path = models.CharField(max_length=200)
    written_at = models.DateTimeField()
    due_at = models.DateTimeField(null=True, db_index=True, help_text="Empty once sent or given up.")
    sent_at = models.DateTimeField(null=True)
    problem = models.TextField(blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["key", "channel", "address"], name="a_keyed_page_goes_once")]

    def __str__(self) -> str:
        return self.words
