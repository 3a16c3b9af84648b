"""The screen is a few sections. A refresh sends only those that changed, so a form being typed in is left alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from django.http import HttpRequest, HttpResponse
from django.middleware.csrf import get_token
from django.template.loader import render_to_string
from django.utils.html import format_html, format_html_join
from django_htmx.http import HttpResponseClientRefresh

from enrollment.core.formats import wall_time
from enrollment.tariff.money import ZERO, number
from settlement.events.models import Participation
from settlement.events.workings import countdown
from settlement.live.briefs import PlannedStep
from settlement.live.chart import chart
from settlement.live.figures import minute_of
from settlement.live.models import Source
from settlement.live.plans import Plan
from settlement.live.views.polls import stamp, stamps_of
from settlement.live.views.visitors import Visitor
from settlement.live.watches import Phase, Watch
from settlement.notices import wording
from settlement.notices.messages import Item, as_it_stands, heading
from settlement.notices.views.acknowledging import in_words
from settlement.rules.dynamic.energy import reduced_base_line
from settlement.rules.dynamic.hours import hours

REFRESH_SECONDS = 10
OF_ONE_SITE = ("spoken", "glance", "money", "quarters")
STEADY = ("news", "steps", "said", "terms", "links")  # One site's other sections, which the load does not change.
OF_SEVERAL = ("spoken", "summary", "sites", "links")


class TimedStep(NamedTuple):
    planned: PlannedStep
    at: datetime
    is_due: bool


class PricedHour(NamedTuple):
    start: datetime
    base_line: Fraction
    reduced: Fraction | None
    price: Fraction | None


@dataclass
class Screen:
    """`watches` come in key order."""

    request: HttpRequest
    visitor: Visitor
    watches: Sequence[Watch]
    now: datetime

    @property
    def parts(self) -> list[Participation]:
        return [watch.part for watch in self.watches]

    @cached_property
    def stamps(self) -> list[str]:
        return stamps_of([watch.pulse for watch in self.watches], self.now)

    def whole(self) -> dict[str, Any]:
        context = self._context()
        sections, seen = self._sections(context, shown=())
        return context | {"sections": sections, "seen": seen, "refresh_seconds": REFRESH_SECONDS}

    def changes(self, shown: Sequence[str]) -> HttpResponse:
        if shown[0] != self.stamps[0]:
            return HttpResponseClientRefresh()
        sections, seen = self._sections(self._context(), shown)
        swaps = format_html_join("", '<div id="{}" hx-swap-oob="innerHTML">{}</div>', sections.items())
        field = '<input type="hidden" id="seen" name="seen" value="{}" hx-swap-oob="true">{}'
        return HttpResponse(format_html(field, seen, swaps))

    def _sections(self, context: dict[str, Any], shown: Sequence[str]) -> tuple[dict[str, str], str]:
        """Those that differ from what the screen has `shown`, and the stamps of them all.

        The guard against forged forms differs each time that it is asked for, so it is left out of the stamps.
        """
        guard = "" if self.visitor.token else get_token(self.request)
        sections, stamps = dict[str, str](), [*self.stamps]

        def drawn(name: str, facts: dict[str, Any]) -> str:
            return render_to_string(f"live/parts/{name}.html", facts | {"csrf_token": guard})

        for name in OF_SEVERAL if self.watches[1:] else OF_ONE_SITE:
            html = drawn(name, context)
            stamps.append(stamp((name, html.replace(guard, ""))))
            if stamps[-1] not in shown:
                sections[name] = html
        if watch := context.get("watch"):
            steps = _timed_steps(watch)
            due, hour = [each.is_due for each in steps], minute_of(self.now) // 60
            stamps.append(stamp((watch.pulse.version, watch.phase, context["may_act"], due, hour)))
            if stamps[-1] not in shown:
                facts = context | in_words(context["item"]) | _steady_facts(watch, steps)
                sections |= {name: drawn(name, facts) for name in STEADY}
        return sections, ".".join(stamps)

    def _context(self) -> dict[str, Any]:
        watches = sorted(self.watches, key=lambda watch: watch.worst_first) if self.watches[1:] else [*self.watches]
        items = [self._item(watch) for watch in watches]
        shared = {
            "title": wording.headline(heading(items)),
            "token": self.visitor.token,
            "now": self.now,
            "is_on": any(watch.is_on for watch in watches),
            "over": sum(watch.is_over for watch in watches),
            "event_id": self.parts[0].event_id,
            "has_ended": all(watch.phase == Phase.ENDED for watch in watches),
            "called_off": all(watch.phase == Phase.OFF for watch in watches),
        }
        return shared | (self._of_several(watches, items) if len(watches) > 1 else self._of_one(watches[0], items[0]))

    def _item(self, watch: Watch) -> Item:
        told = watch.brief.told
        return as_it_stands(told, watch.brief.stakes, self.now, bool(told.pk) and self.visitor.may_acknowledge)

    def _of_one(self, watch: Watch, item: Item) -> dict[str, Any]:
        part = watch.part
        return {
            "item": item,
            "watch": watch,
            "part": part,
            "told": item.told,
            "stakes": item.stakes,
            "may_act": watch.is_on and self.visitor.may_act(part),
            "countdown": countdown(part.start, part.end, self.now) if watch.is_on else "",
            "age": f"{_age(watch)}, from {Source(watch.latest.source).label}" if watch.latest else "",
            "chart": chart(watch.quarters, self.now) if part.counts else "",
            "quarter_rows": _quarter_rows(watch),
            "leaves_out_a_price": _leaves_out_a_price(watch),
        }

    def _of_several(self, watches: list[Watch], items: list[Item]) -> dict[str, Any]:
        on = [watch.part for watch in watches if watch.is_on]
        bound = [watch for watch in watches if watch.phase == Phase.RUNNING and watch.stretch]
        results = [watch.so_far for watch in watches if watch.so_far]
        shown = [
            (watch, item, self.visitor.address(watch.part), _age(watch))
            for watch, item in zip(watches, items, strict=True)
        ]
        return {
            "rows": shown,
            "period": _period(self.parts),
            "countdown": countdown(*_period(on), self.now) if on else "",
            "running": any(watch.phase == Phase.RUNNING for watch in watches),
            "bound": len(bound),
            "unknown": sum(watch.over_kw is None for watch in bound),
            "under": sum(watch.over_kw is not None and not watch.is_over for watch in bound),
            "cost_per_hour": sum((watch.cost_per_hour for watch in watches), ZERO),
            "estimated": len(results),
            "earned": sum((each.credit for each in results), ZERO),
            "at_risk": sum((each.charge for each in results), ZERO),
            "leaves_out_a_price": any(map(_leaves_out_a_price, watches)),
            "unanswered": sum(item.wants_an_answer for item in items),
            "all_answered": all(item.told.acknowledged_at for item in items),
            "revisions": " ".join(
                f"{item.told.participation_id}:{item.told.revision}" for item in items if item.answerable
            ),
        }


def _period(parts: Sequence[Participation]) -> tuple[datetime, datetime]:
    return min(part.start for part in parts), max(part.end for part in parts)


def _timed_steps(watch: Watch) -> list[TimedStep]:
    times = ((each, watch.part.start - timedelta(minutes=each.step.minutes_before)) for each in watch.brief.steps)
    return [TimedStep(each, at, at <= watch.now) for each, at in times]


def _steady_facts(watch: Watch, steps: list[TimedStep]) -> dict[str, Any]:
    part, planned = watch.part, watch.brief.steps
    return {
        "with_load": True,
        "steps": steps,
        "steps_done": sum(bool(each.done_at) for each in planned),
        "plan": Plan([each.step for each in planned], part.scl_kw if part.obligated_quarters else ZERO),
        "priced_hours": _priced_hours(watch),
    }


def _age(watch: Watch) -> str:
    if watch.latest is None:
        return ""
    whole_hours, minutes = divmod(max(minute_of(watch.now) - minute_of(watch.latest.at), 0), 60)
    if whole_hours:
        return f"{whole_hours} h {minutes} min ago"
    return f"{minutes} min ago" if minutes else "just now"


def _quarter_rows(watch: Watch) -> str:
    """Joined here, since a template's loop is slow and every new figure redraws them."""
    rows = (
        (wall_time(start), *("—" if kw is None else number(kw, 1) for kw in figures))
        for start, *figures in watch.quarters
    )
    return format_html_join("", '<tr><th scope="row">{}</th>' + '<td class="num">{}</td>' * 3 + "</tr>", rows)


def _priced_hours(watch: Watch) -> list[PricedHour]:
    if not (on_bill := watch.brief.on_bill):
        return []
    part = watch.part
    owed = {start.replace(minute=0) for start in watch.call.quarters[: part.obligated_quarters]}
    return [
        PricedHour(hour, cbl, reduced_base_line(cbl, part.scl_kw) if hour in owed else None, on_bill.prices.get(hour))
        for hour in hours(part.start, part.end)
        if (cbl := on_bill.base_line.get(hour)) is not None
    ]


def _leaves_out_a_price(watch: Watch) -> bool:
    """Whether time that takes the ordinary DAP or FP price has begun, and that price is not to hand."""
    if not (on_bill := watch.brief.on_bill):
        return False
    first = 0 if watch.part.excused else watch.part.obligated_quarters
    begun = (watch.call.quarters[place] for place in on_bill.quarters if place >= first)
    return any(start <= watch.now and start.replace(minute=0) not in on_bill.prices for start in begun)
