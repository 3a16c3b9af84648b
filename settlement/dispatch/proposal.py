"""Which sites to call for a number of MW, and why.

The sites stand in one line, and the proposal is the front of it. What a site says that it cannot cut never moves it
in the line, since being left out would spare it the charge: it only makes the proposal reach further back.
"""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any

from enrollment.agreements.models import ProgramYear
from enrollment.tariff.editions import Standing
from enrollment.tariff.money import number
from settlement.dispatch.likely import Outlook, likely_megawatts, outlooks_of_plan
from settlement.events.models import Event
from settlement.events.planning import Included, Plan, plan_call
from settlement.rules.calling import Call, start_date


@dataclass(frozen=True)
class Candidate:
    included: Included
    outlook: Outlook

    @property
    def controlled(self) -> bool:
        terms = self.included.agreement.terms_on(start_date(self.included.call))
        return terms is not None and terms.standing is Standing.DIRECT_CONTROL

    @property
    def place(self) -> tuple[Decimal, bool, Decimal, Fraction, int]:
        """Hours left; Direct Load Control first (sheet 51.33); whoever has been called least; the better record."""
        each = self.included
        share = min(self.outlook.record.share, Fraction(1))
        return each.voluntary_hours, not self.controlled, each.hours_used, -share, each.agreement.site_id

    @property
    def why(self) -> str:
        each = self.included
        left = max(each.agreement.hour_limit - each.hours_used, Decimal(0))
        turn = f"Called for {number(each.hours_used)} h this season" if each.hours_used else "Not called this season"
        control = "Direct Load Control. " if self.controlled else ""
        return f"{control}{turn}, {number(left)} h left. {self.outlook.record}"


@dataclass(frozen=True)
class Proposal:
    """`waiting` could be called, and are not needed. `plan` also names those that cannot be."""

    wanted_kw: Decimal
    chosen: list[Candidate]
    waiting: list[Candidate]
    plan: Plan

    @property
    def wanted_megawatts(self) -> Decimal:
        return self.wanted_kw / 1000

    @property
    def short_megawatts(self) -> Fraction:
        return max(
            Fraction(self.wanted_megawatts) - likely_megawatts(each.outlook for each in self.chosen), Fraction(0)
        )


def candidates(plan: Plan, *, event: Event | None = None, now: datetime) -> list[Candidate]:
    outlooks = outlooks_of_plan(plan, event=event, now=now)
    return [Candidate(each, outlooks[each.agreement.site_id]) for each in plan.included]


def propose(year: ProgramYear, call: Call, wanted_kw: Decimal, *, now: datetime, **how: Any) -> Proposal:
    """It also takes `joining` and `demonstration`, as `plan_call` does."""
    everyone = plan_call(year, call, **how, now=now)
    line = sorted(candidates(everyone, now=now), key=lambda each: each.place)
    likely_kw, taken = Fraction(0), 0
    while taken < len(line) and likely_kw < wanted_kw:
        likely_kw += line[taken].outlook.likely_kw
        taken += 1
    chosen = line[:taken]
    return Proposal(wanted_kw, chosen, line[taken:], Plan([each.included for each in chosen], everyone.left_out))
