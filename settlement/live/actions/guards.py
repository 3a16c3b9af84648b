from datetime import datetime

from enrollment.core.wording import one_line
from enrollment.tariff.refusal import Refused
from settlement.events.models import Participation


def still_on(participation: Participation, now: datetime) -> Participation:
    """As it stands now, or a refusal once the event has ended for this site."""
    part = Participation.objects.select_related("site").defer("measurement").get(pk=participation.pk)
    if not part.counts:
        raise Refused("This event was called off.")
    if now >= part.end:
        raise Refused("This event is over.")
    return part


def brief(text: str, longest: int, field: str) -> str:
    if len(text := one_line(text)) > longest:
        raise Refused(f"Use at most {longest} characters.", field=field)
    return text
