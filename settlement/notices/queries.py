from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from django.db.models import Count, Max, Min, OuterRef, Prefetch, QuerySet, Subquery

from settlement.events.models import Participation
from settlement.events.told import Announcement
from settlement.notices.deadlines import first_left
from settlement.notices.health import channel_troubles, held_up
from settlement.notices.models import Attempt, ChannelState, Notice

SILENT_FOR = timedelta(minutes=2)


@dataclass(frozen=True)
class SenderHealth:
    """`oldest_wait` is the age of the oldest notice still to send. `running` is false after two silent minutes.

    `held_up` counts those that we or a provider have kept five minutes. `troubles` has a sentence for each channel
    that is down.
    """

    ran_at: datetime | None
    running: bool
    waiting: int
    oldest_wait: timedelta | None
    held_up: int | None = 0
    troubles: Mapping[str, str] = field(default_factory=dict)

    @property
    def oldest_wait_in_words(self) -> str:
        if self.oldest_wait is None:
            return ""
        minutes, seconds = divmod(int(self.oldest_wait.total_seconds()), 60)
        return f"{minutes:,} min" if minutes else f"{seconds} s"


def open_notices() -> QuerySet[Notice]:
    return Notice.objects.filter(due_at__isnull=False)


def sender_health(now: datetime, *, count_held_up: bool = True) -> SenderHealth:
    ran_at = ChannelState.objects.aggregate(at=Max("ran_at"))["at"]
    waiting, oldest = open_notices().aggregate(Count("pk"), Min("written_at")).values()
    running = ran_at is not None and now - ran_at < SILENT_FOR
    if not waiting:
        return SenderHealth(ran_at, running, 0, None, 0, channel_troubles(now))
    oldest_wait = max(now - oldest, timedelta(0))
    held = held_up(now).count() if count_held_up else None  # It is dear while thousands wait.
    return SenderHealth(ran_at, running, waiting, oldest_wait, held, channel_troubles(now))


def acknowledged_at() -> Subquery:
    """For annotating participations: when the site acknowledged its latest announcement."""
    latest = Announcement.objects.filter(participation=OuterRef("pk")).order_by("-revision")
    return Subquery(latest.values("acknowledged_at")[:1])


def latest_announcement(participation_id: int) -> Announcement | None:
    told = Announcement.objects.filter(participation=participation_id).select_related("participation__site")
    return told.defer("participation__measurement").order_by("revision").last()


def proof_of_notice(participation: Participation) -> list[Announcement]:
    """Each announcement, with `left_at`, and with its notices and their attempts fetched."""
    attempts = Prefetch("attempts", Attempt.objects.order_by("number"))
    notices = Prefetch("notices", Notice.objects.select_related("contact").prefetch_related(attempts).order_by("pk"))
    told = participation.announcements.annotate(left_at=first_left())
    return list(told.prefetch_related(notices).order_by("revision"))
