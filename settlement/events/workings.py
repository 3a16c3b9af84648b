"""A stored result laid out for reading: its rows, its sentence and its status. No readings are needed."""

from datetime import datetime
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from enrollment.core import formats
from enrollment.tariff.calendar import Calendar, local
from enrollment.tariff.money import ZERO, dollars
from settlement.events.models import STRUCK_OUT, Participation
from settlement.rules.baseline import INCOMPLETE_DAY, Measurement
from settlement.rules.event import Settlement, Span, due, settle, spans

Status, Hold = Participation.Status, Participation.Hold
WITH_WORKINGS = (Status.SETTLED, Status.UNDER_REVIEW)


def settlement_of(part: Participation, calendar: Calendar) -> Settlement | None:
    """The workings of a stored result. Select `event` and `agreement__program_year`, and it makes no query."""
    if part.status not in WITH_WORKINGS or (measured := part.measured) is None:
        return None
    return settle(
        part.call,
        measured,
        scl_kw=part.scl_kw,
        obligated_quarters=part.obligated_quarters,
        energy_laf=part.agreement.energy_laf,
        edition=part.agreement.edition,
        calendar=calendar,
    )


class Line(NamedTuple):
    """A row of an event in kWh, before or after it has settled. What is not known yet is None."""

    span: Span
    baseline: Decimal | None
    actual: Decimal | None
    due: Decimal
    shortfall: Decimal | None

    @property
    def target(self) -> Decimal | None:
        """The most that the site can use without falling short. Time that owes nothing has none."""
        return max(self.baseline - self.due, ZERO) if self.due and self.baseline is not None else None

    @property
    def reduction(self) -> Decimal | None:
        return None if self.baseline is None or self.actual is None else self.baseline - self.actual

    def kw(self, kwh: Decimal | None) -> Decimal | None:
        return None if kwh is None else kwh / self.span.hours


def lines(
    split: tuple[Span, ...], measured: Measurement, scl_kw: Decimal, settlement: Settlement | None = None
) -> list[Line]:
    if settlement:
        return [Line(row.span, row.baseline, row.actual, row.due, row.shortfall) for row in settlement.rows]
    return [
        Line(
            span,
            measured.baseline_kwh(span.first, span.stop) if measured.has_baseline else None,
            measured.actual_kwh(span.first, span.stop),
            due(span, scl_kw),
            None,
        )
        for span in split
        if span.first not in measured.on_bill
    ]


def laid_out(part: Participation, calendar: Calendar) -> tuple[list[Line], Settlement | None]:
    """A participation's rows, and its settlement if it has one. It makes no query, as `settlement_of`."""
    if (measured := part.measured) is None:
        return [], None
    settled = settlement_of(part, calendar)
    split = spans(part.call, part.obligated_quarters, part.agreement.edition, calendar)
    return lines(split, measured, part.scl_kw, settled), settled


def voluntary_from(part: Participation) -> datetime | None:
    """When the site passes its hour limit, if it does in this event."""
    voluntary = part.call.quarters[part.obligated_quarters :] if part.counts else ()
    return voluntary[0] if voluntary else None


def is_provisional(measured: Measurement) -> bool:
    """A day that was passed over for missing readings joins the baseline if they arrive."""
    return any(why == INCOMPLETE_DAY for _, why in measured.passed_over)


def clock_label(moment: datetime) -> str:
    wall = local(moment)
    return f"{wall.hour % 12 or 12}{f':{wall.minute}' if wall.minute else ''} {'AM' if wall.hour < 12 else 'PM'}"


def span_labels(split: list[Span]) -> list[str]:
    """2–3 PM. The zone is named where the clocks change, and the day where the event runs a day or more."""
    first, last = local(split[0].start), local(split[-1].end)
    clocks_change, long = first.utcoffset() != last.utcoffset(), (split[-1].end - split[0].start).days
    labels = []
    for span in split:
        start, end = clock_label(span.start), clock_label(span.end)
        label = f"{start[:-3] if start[-2:] == end[-2:] else start}–{end}"
        if clocks_change:
            label = f"{start} {local(span.start):%Z}–{end} {local(span.end):%Z}"
        labels.append(f"{local(span.start):%a} {label}" if long else label)
    return labels


def short_times(rows: list[Line]) -> list[str]:
    """Each unbroken run of time that fell short."""
    runs = [[row.span for row in run] for short, run in groupby(rows, lambda row: bool(row.shortfall)) if short]
    return [formats.hours(run[0].start, run[-1].end) for run in runs]


def status_tag(status: str, hold: str, start: datetime, end: datetime, now: datetime) -> tuple[str, str]:
    if status in STRUCK_OUT:
        return "Cancelled" if status == Status.CANCELLED else "Voided", "quiet"
    if status == Status.UNDER_REVIEW:
        return "Under review", "warn"
    if status == Status.SETTLED:
        held = {Hold.HELD.value: ("Charge on hold", "warn"), Hold.WAIVED.value: ("Charge waived", "good")}
        return held.get(hold, ("Settled", "good"))
    if now < end:
        return ("Coming", "info") if now < start else ("Running", "bad")
    return ("On the DAP or FP bill", "info") if status == Status.CO_SUBSCRIBED else ("Waiting for data", "warn")


def tag_of(part: Participation, now: datetime) -> tuple[str, str]:
    return status_tag(part.status, part.hold, part.start, part.end, now)


def sentence(settled: Settlement, hold: str) -> str:
    """What the site did, and what that earned or cost."""
    cut, promised = formats.about(abs(settled.reduction_kwh)), formats.about(settled.due_kwh)
    if settled.reduction_kwh < 0:
        did = f"You used {cut} kWh more than your baseline"
        did += f", and had promised to cut {promised} kWh." if settled.due_kwh else "."
    elif not settled.due_kwh:
        did = f"You cut {cut} kWh, all of it voluntary."
    elif settled.reduction_kwh > settled.due_kwh and cut != promised:
        did = f"You cut {cut} kWh, more than the {promised} kWh you promised."
    else:
        did = f"You cut {cut} of the {promised} kWh you promised."
    note = {Hold.HELD.value: " (on hold)", Hold.WAIVED.value: " (waived)"}.get(hold, "")
    charge = (
        f"buy-through {dollars(settled.buy_through_charge)}{note}" if settled.buy_through_charge else "no buy-through"
    )
    return f"{did} Credit {dollars(settled.performance_credit)}, {charge}."


def countdown(start: datetime, end: datetime, now: datetime) -> str:
    minutes = -int((now - (start if now < start else end)).total_seconds() // 60)
    days, (hours, minutes) = minutes // 1440, divmod(minutes % 1440, 60)
    parts = [(days, "day" if days == 1 else "days"), (hours, "h"), (0 if days else minutes, "min")]
    left = " ".join(f"{count} {unit}" for count, unit in parts if count)
    return f"{'Starts' if now < start else 'Ends'} in {left}"
