"""What is wrong with each channel, and which notices that is holding up."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from django.db.models import Count, Max, Q, QuerySet

from enrollment.core import formats
from enrollment.tariff.calendar import HOUR
from settlement.events.told import overtaken
from settlement.notices.models import IN_DOUBT, ChannelState, Notice
from settlement.notices.proofs import channel_label
from settlement.notices.refusals import OURS

LONG_WAIT = timedelta(minutes=5)


def _calling_many_unknown() -> dict[str, int]:
    """The channels whose provider says of several addresses in good standing that they do not exist."""
    doubts = Notice.objects.filter(IN_DOUBT, contact__broken_at=None).values_list("channel")
    return dict(doubts.annotate(addresses=Count("address", distinct=True)).filter(addresses__gt=1))


def _open(condition: Q) -> QuerySet[Notice]:
    return Notice.objects.filter(condition, due_at__isnull=False).exclude(overtaken("announcement__"))


def _failing(now: datetime) -> Q:
    return Q(written_at__lte=now - LONG_WAIT) & (Q(cause__in=OURS) | IN_DOUBT & Q(channel__in=_calling_many_unknown()))


def held_up(now: datetime) -> QuerySet[Notice]:
    """Failing, or due and not yet tried. A full mailbox or an unanswered call is neither our doing nor a provider's."""
    return _open(_failing(now) | Q(due_at__lte=now - LONG_WAIT))


def failing_channels(now: datetime) -> Iterator[tuple[str, str, str]]:
    """Each one's name and label, and one of its problems."""
    for name, problem in _open(_failing(now)).values_list("channel").annotate(Max("problem")):
        yield name, channel_label(name), problem


def channel_troubles(now: datetime) -> dict[str, str]:
    """A sentence for each channel that is down. A failure says little once it is an hour old."""
    troubles = {
        name: f"{channel_label(name)} notices are being refused: {count:,} addresses are all said not to exist."
        for name, count in _calling_many_unknown().items()
    }
    for state in ChannelState.objects.order_by("channel"):
        label = channel_label(state.channel)
        if state.unreachable and state.checked_at:
            troubles[state.channel] = (
                f"{label} is down, as of {formats.wall_time(state.checked_at)}. {state.unreachable}"
            )
        elif state.problem and state.failed_at and now - state.failed_at < HOUR:
            when = formats.wall_time(state.failed_at)
            troubles[state.channel] = f"{label} is failing: the last try was at {when}. {state.problem}"
    return troubles
