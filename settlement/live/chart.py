"""The screen's chart, as SVG. Widths are percentages and heights pixels, so its text keeps its size on any screen."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import groupby

from django.utils.safestring import SafeString

from enrollment.tariff.calendar import QUARTER, local
from enrollment.tariff.money import number
from settlement.events.workings import clock_label
from settlement.live.watches import Quarter

TOP, FLOOR, HEIGHT = 14, 164, 186
LEFT, WIDTH = 12, 87
MOST_LABELS = 5


def chart(quarters: Sequence[Quarter], now: datetime) -> SafeString:
    """Empty with nothing to draw. It holds only numbers and times, so nothing needs escaping."""
    values = [float(kw) for each in quarters for kw in (each.baseline, each.limit, each.load) if kw is not None]
    if not values:
        return SafeString("")
    step, tallest = WIDTH / len(quarters), max(*values, 1)

    def x(place: float) -> str:
        return f"{LEFT + place * step:.2f}%"

    def y(kw: Decimal | float) -> int:
        return round(FLOOR - (FLOOR - TOP) * max(float(kw), 0) / tallest)

    def bar(place: int, kind: str, low: int, high: int) -> str:
        size = f'width="{step * 0.8:.2f}%" height="{max(low - high, 2)}"'
        return f'<rect class="{kind}" x="{x(place + 0.1)}" y="{min(high, low - 2)}" {size}/>'

    def line(kind: str, value: Callable[[Quarter], Decimal | int | None]) -> Iterator[str]:
        place = 0
        for level, run in groupby(None if (kw := value(each)) is None else y(kw) for each in quarters):
            first, place = place, place + len(list(run))
            if level is not None:
                yield f'<line class="{kind}" x1="{x(first)}" x2="{x(place)}" y1="{level}" y2="{level}"/>'

    shapes = []
    for kw in _gridlines(tallest):
        shapes.append(f'<line class="grid" x1="{x(0)}" x2="{x(len(quarters))}" y1="{y(kw)}" y2="{y(kw)}"/>')
        shapes.append(f'<text x="{LEFT - 1.5}%" y="{y(kw) + 4}" text-anchor="end">{_short(kw)}</text>')
    for place, each in enumerate(quarters):
        if each.load is not None:
            shapes.append(bar(place, "used", FLOOR, y(each.load)))
            if each.limit is not None and each.load > each.limit:
                shapes.append(bar(place, "excess", y(each.limit), y(each.load)))
    shapes += [*line("usual", lambda each: each.baseline), *line("limit", lambda each: each.limit)]
    if 0 <= (elapsed := (now.replace(second=0, microsecond=0) - quarters[0].start) / QUARTER) < len(quarters):
        shapes.append(f'<line class="present" x1="{x(elapsed)}" x2="{x(elapsed)}" y1="{TOP - 10}" y2="{FLOOR}"/>')
    for place, label in _hours(quarters):
        anchor = "end" if place > len(quarters) * 0.94 else "middle"
        shapes.append(f'<text x="{x(place)}" y="{HEIGHT - 4}" text-anchor="{anchor}">{label}</text>')
    about = "Load and limit in kW, by quarter hour. The table below has the figures."
    return SafeString(
        f'<svg class="quarters" height="{HEIGHT}" role="img" aria-label="{about}">{"".join(shapes)}</svg>'
    )


def _gridlines(tallest: float) -> range:
    """Up to five round figures, from zero."""
    steps = (digit * 10**power for power in range(12) for digit in (1, 2, 5))
    return range(0, int(tallest) + 1, next(step for step in steps if step * 5 > tallest))


def _short(kw: int) -> str:
    return f"{number(Decimal(kw) / 1000)}k" if kw >= 10_000 else number(kw)


def _hours(quarters: Sequence[Quarter]) -> list[tuple[int, str]]:
    edges = [*(each.start for each in quarters), quarters[-1].start + QUARTER]
    whole = [(place, clock_label(moment)) for place, moment in enumerate(edges) if not local(moment).minute]
    return whole[:: max(-(-len(whole) // MOST_LABELS), 1)] or [(0, clock_label(edges[0]))]
