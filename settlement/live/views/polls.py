"""Most refreshes find nothing new, and learn that from one query.

A screen sends back the stamps that it was drawn with. They are checked before its right to the sites is, since all
that they can earn is an empty answer, for the rest of that minute.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from django.core.cache import cache
from django.http import HttpRequest, HttpResponse
from django.utils.crypto import salted_hmac
from django_htmx.http import HTMX_STOP_POLLING

from enrollment.tariff.calendar import HOUR
from settlement.events.models import Participation
from settlement.live.figures import minute_of
from settlement.live.pulses import Pulse, pulses_of

KEPT_SECONDS = 120


def stamp(value: object) -> str:
    return salted_hmac("live.stamp", repr(value), algorithm="sha256").hexdigest()[:12]


def stamps_of(pulses: Sequence[Pulse], now: datetime) -> list[str]:
    """Of which participations a screen shows, and of how they stand."""
    return [stamp([each.pk for each in pulses]), stamp((pulses, minute_of(now)))]


def remember(pulses: Sequence[Pulse]) -> None:
    ids = [each.pk for each in pulses]
    cache.set(f"screen:{stamp(ids)}", ids, KEPT_SECONDS)


@dataclass
class Poll:
    """A request, as far as it comes from a screen that is already open."""

    request: HttpRequest
    now: datetime

    @property
    def is_open(self) -> bool:
        return "HX-Request" in self.request.headers

    @cached_property
    def seen(self) -> list[str]:
        return (self.request.POST.get("seen") or self.request.GET.get("seen", "")).split(".")

    @cached_property
    def _shown(self) -> list[Pulse]:
        asks = self.request.method == "GET" and self.is_open and self.seen[0].isalnum()
        return _read(ids) if asks and (ids := cache.get(f"screen:{self.seen[0][:12]}")) else []

    def nothing_new(self) -> HttpResponse | None:
        """The answer, if it is that. An hour after the end it also tells the screen to stop asking."""
        if not self._shown or stamps_of(self._shown, self.now) != self.seen[:2]:
            return None
        finished = all(each.end + HOUR < self.now for each in self._shown)
        return HttpResponse(status=HTMX_STOP_POLLING if finished else 204)

    def pulses(self, allowed_ids: Sequence[int]) -> list[Pulse]:
        return self._shown if [each.pk for each in self._shown] == sorted(allowed_ids) else _read(allowed_ids)


def _read(ids: Sequence[int]) -> list[Pulse]:
    return pulses_of(Participation.objects.filter(pk__in=ids))
