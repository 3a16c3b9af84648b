"""What a site has promised, and from when."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from enrollment.tariff.editions import Standing


@dataclass(frozen=True)
class Terms:
    scl_kw: Decimal
    peak_kw: Decimal | None
    notice_minutes: int
    hour_limit: int
    standing: Standing


# Each entry holds from its date until the next. None means that the site has left the program.
Timeline = Sequence[tuple[date, Terms | None]]


def terms_on(timeline: Timeline, day: date) -> Terms | None:
    return next((terms for start, terms in reversed(timeline) if start <= day), None)
