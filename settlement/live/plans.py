"""A site's plan beside what it has promised."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from enrollment.agreements.queries import executed_agreements
from enrollment.tariff.calendar import contract_year_of
from enrollment.tariff.money import ZERO, number
from enrollment.tariff.terms import Terms
from settlement.live.models import Step


@dataclass(frozen=True)
class Plan:
    steps: Sequence[Step]
    scl_kw: Decimal = ZERO
    notice_minutes: int | None = None

    @property
    def saves(self) -> Decimal:
        return sum((step.kw for step in self.steps), ZERO)

    @property
    def short_by(self) -> Decimal:
        return max(self.scl_kw - self.saves, ZERO)

    @property
    def too_early(self) -> list[Step]:
        """Steps that begin before the site need have been told."""
        return [step for step in self.steps if self.notice_minutes and step.minutes_before > self.notice_minutes]

    @property
    def status(self) -> tuple[str, str]:
        if not self.steps:
            return "No plan", "quiet"
        if self.short_by:
            return f"{number(self.short_by)} kW short", "warn"
        return ("Covers your promise", "good") if self.scl_kw else ("Has a plan", "info")


def plans_of(site_ids: Collection[int], today: date) -> dict[int, Plan]:
    """By site. Each is set against the highest SCL that the site has agreed to for today or later."""
    steps, promised = defaultdict[int, list[Step]](list), defaultdict[int, list[Terms]](list)
    for step in Step.objects.filter(site__in=site_ids):
        steps[step.site_id].append(step)
    for agreement in executed_agreements().filter(site__in=site_ids, program_year__year__gte=contract_year_of(today)):
        promised[agreement.site_id] += agreement.terms_from(today)
    return {
        pk: Plan(
            steps[pk],
            max((terms.scl_kw for terms in promised[pk]), default=ZERO),
            min((terms.notice_minutes for terms in promised[pk]), default=None),
        )
        for pk in site_ids
    }
