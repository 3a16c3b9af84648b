"""The hold on a buy-through charge when no notice left by the site's deadline."""

from collections.abc import Collection
from datetime import datetime

from django.db.models import F

from settlement.events.models import Participation


def hold_buy_through(participation_ids: Collection[int], *, now: datetime) -> None:
    Participation.objects.filter(pk__in=participation_ids, hold=Participation.Hold.NONE).update(
        hold=Participation.Hold.HELD,
        result_revision=F("result_revision") + 1,
        result_at=now,
        cause="No notice left by the site's deadline",
    )
