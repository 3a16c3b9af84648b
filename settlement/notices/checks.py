"""Looks at each provider between events, so that staff hear of an outage before they call one."""

from contextlib import closing
from datetime import datetime, timedelta

from enrollment.core.locks import seat
from settlement.notices.channels import NotSent, channels, open_channel
from settlement.notices.models import ChannelState

CHECK_EVERY = timedelta(minutes=1)


def check_channels(*, now: datetime) -> None:
    for name in channels():
        state = ChannelState.objects.filter(channel=name)
        if not state.exclude(checked_at__gt=now - CHECK_EVERY, checked_at__lte=now + CHECK_EVERY).update(
            checked_at=now
        ):
            continue
        channel = open_channel(name)
        with seat(name, channel.connections) as seated, closing(channel):
            if seated:
                try:
                    channel.check()
                except NotSent as error:
                    state.update(unreachable=error.detail)
                else:
                    state.update(unreachable="")
