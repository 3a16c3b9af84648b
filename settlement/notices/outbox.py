from collections.abc import Sequence
from datetime import datetime
from enum import StrEnum

from settlement.events.models import Event, Participation


class Change(StrEnum):
    CALLED = "called"
    EXTENDED = "extended"
    RELEASED = "released"
    CANCELLED = "cancelled"
    VOIDED = "voided"


def announce(event: Event, participations: Sequence[Participation], change: Change, *, now: datetime) -> None:
    """Write the notices for this revision of the event, inside the caller's transaction."""
