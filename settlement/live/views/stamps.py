"""Most refreshes find nothing new, and learn that from one small query.

A screen sends back the stamps that it was drawn with. They are checked before its right to the sites is, since all
that they can earn is an empty answer, for the rest of that minute.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import reduce

from django.core.cache import cache
from django.http import HttpRequest, HttpResponse
from django.utils.crypto import salted_hmac
from django_htmx.http import HTMX_STOP_POLLING

from enrollment.tariff.calendar import HOUR
from settlement.events.models import Participation
from settlement.live.figures import minute_of

# A change to one of these shows at the next refresh, and any other change within a minute.
SHOWN_AT_ONCE = (
    *("end", "changed_at", "status", "hold", "measurement"),
    *(f"site__live__{name}" for name in ("revision", "at", "kw", "quarters")),
)
KEPT_SECONDS = 120


def stamp(value: object) -> str:
    return salted_hmac("live.stamp", repr(value), algorithm="sha256").hexdigest()[:12]


def _state(rows: Iterable[Sequence[object]], now: datetime) -> str:
    return stamp(([tuple(row) for row in rows], minute_of(now)))


def stamps_of(parts: Sequence[Participation], now: datetime) -> list[str]:
    """Of which participations a screen shows, and of how they stand. They come in key order."""
    ids = [part.pk for part in parts]
    cache.set(f"screen:{stamp(ids)}", ids, KEPT_SECONDS)

    def read(part: object, path: str) -> object:
        return reduce(lambda row, name: getattr(row, name, None), path.split("__"), part)

    return [stamp(ids), _state(([read(part, path) for path in SHOWN_AT_ONCE] for part in parts), now)]


def stamps_seen(request: HttpRequest) -> list[str]:
    return (request.POST.get("seen") or request.GET.get("seen", "")).split(".")


def nothing_new(request: HttpRequest, now: datetime) -> HttpResponse | None:
    """The answer to a refresh, if it is that. An hour after the end it also tells the screen to stop asking."""
    which, state, *_ = *stamps_seen(request), ""
    if request.method != "GET" or not which.isalnum() or not (ids := cache.get(f"screen:{which[:12]}")):
        return None
    rows = Participation.objects.filter(pk__in=ids).order_by("pk").values_list(*SHOWN_AT_ONCE)
    if _state(rows, now) != state:
        return None
    return HttpResponse(status=HTMX_STOP_POLLING if all(end + HOUR < now for end, *_ in rows) else 204)
