"""A provider's limits, kept by all of the portal's processes together."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings
from django.db import transaction

from enrollment.core import clock
from enrollment.core.locks import seat
from settlement.notices.channels import open_channel
from settlement.notices.models import ChannelState, Notice

LONGEST_TURN_SECONDS = 60  # So that a clock set back does not stop a channel.


def lock_channel(name: str) -> ChannelState:
    return ChannelState.objects.select_for_update().get_or_create(channel=name, defaults={"ran_at": clock.now()})[0]


@transaction.atomic
def take_turns(name: str, per_second: float, count: int = 1) -> float:
    """Book the channel's next few turns. Gives the seconds until the first."""
    state, moment = lock_channel(name), time.time()
    wait = min(max(state.next_turn - moment, 0), LONGEST_TURN_SECONDS + 1 / per_second)
    state.next_turn = moment + wait + count / per_second
    state.save(update_fields=["next_turn"])
    return wait


@contextmanager
def letter_turn() -> Iterator[bool]:
    """Whether a letter may go now. Under a relay's limits, letters count too, and give way to notices."""
    if not (settings.EMAIL_PER_MINUTE or settings.EMAIL_CONNECTIONS):
        yield True
    elif Notice.objects.filter(channel="email", due_at__lte=clock.now(), cause="").exists():
        yield False
    else:
        channel = open_channel("email")
        with seat("email", channel.connections) as seated:
            if seated and channel.per_second:
                time.sleep(take_turns("email", channel.per_second))
            yield seated
