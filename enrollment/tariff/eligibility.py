"""Who may enroll, and on which terms. Each obstacle is a sentence for the customer."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from enrollment.tariff.editions import Edition, either, notice_label
from enrollment.tariff.money import ZERO, number
from enrollment.tariff.terms import Terms

# Reading: staff confirm a peak that was measured from less of the on-peak period than this.
TRUSTED_COMPLETENESS = Decimal("0.9")
# Such as R-1, R-TOU, R-EV-TOU, RS and RES-1, but not RTP.
RESIDENTIAL_CODE = re.compile(r"(R|RS|RES|RESIDENTIAL)(?![A-Z])")


@dataclass(frozen=True)
class Obstacle:
    why: str
    next_step: str


@dataclass(frozen=True)
class Condition:
    text: str
    met: bool


def schedule_obstacles(edition: Edition, schedule: str, *, residential: bool = False) -> Iterator[Obstacle]:
    """Sheet 51.30. Reading: a residential schedule is never eligible, whether its code or the caller says so."""
    code = schedule.strip().upper()
    step = "Ask your account manager whether another rate schedule suits this site."
    if code in edition.barred_schedules:
        yield Obstacle(f"Sites on the {code} rate schedule cannot join the program.", step)
    elif residential or RESIDENTIAL_CODE.match(code):
        yield Obstacle(f"{code} is a residential rate schedule, and the program is not open to those.", step)


def site_obstacles(
    edition: Edition, *, schedule: str, interval_meter: bool, peak_kw: Decimal | None, residential: bool = False
) -> Iterator[Obstacle]:
    """Availability (sheets 51.30 and 75.0). `peak_kw` is None for a site with no measured or estimated maximum."""
    yield from schedule_obstacles(edition, schedule, residential=residential)
    if not interval_meter:
        yield Obstacle("This site has no interval meter.", "Ask your account manager to have one installed.")
    if peak_kw is None and edition.estimates_peak:
        yield Obstacle(
            "We have no on-peak maximum for this site from last summer.",
            "Ask the program staff to load its readings or to estimate its maximum.",
        )
    if peak_kw is not None and peak_kw < edition.minimum_peak_kw:
        yield Obstacle(
            f"This site's on-peak maximum was {number(peak_kw)} kW, and the program needs "
            f"{number(edition.minimum_peak_kw)} kW or more.",
            "If that figure looks wrong, ask the program staff to check last summer's readings.",
        )


def scl_bounds(edition: Edition, peak_kw: Decimal | None) -> tuple[Decimal, Decimal]:
    """Sheets 51.32 and 75.2. Reading: the SCL never exceeds the on-peak maximum."""
    return (ZERO, ZERO) if peak_kw is None else (peak_kw * edition.minimum_scl_share, peak_kw)


def scl_obstacles(edition: Edition, scl_kw: Decimal, peak_kw: Decimal | None) -> Iterator[str]:
    least, most = scl_bounds(edition, peak_kw)
    if peak_kw is None and scl_kw:
        yield "A site with no measured summer must enroll with 0 kW. It still earns credit for each event."
    elif scl_kw < least:
        share = number(edition.minimum_scl_share * 100)
        yield f"Choose at least {number(least, 7)} kW, which is {share}% of the site's on-peak maximum."
    elif scl_kw > most:
        yield f"Choose at most {number(most, 7)} kW, the site's on-peak maximum."


def option_obstacles(edition: Edition, terms: Terms) -> Iterator[str]:
    if terms.notice_minutes not in edition.notice_factors:
        offered = either(map(notice_label, edition.notice_factors))
        yield f"{edition.code} offers notice of {offered}, not {notice_label(terms.notice_minutes)}."
    if terms.hour_limit not in edition.hour_factors:
        yield f"{edition.code} offers an hour limit of {either(edition.hour_factors)} hours, not {terms.hour_limit}."
    if terms.standing not in edition.standing_factors:
        yield f"{edition.code} does not offer {terms.standing.label}."


def direct_control_conditions(edition: Edition, terms: Terms, *, method_agreed: bool) -> list[Condition]:
    """Sheet 51.33."""
    rules = edition.direct_control
    if rules is None:
        return [Condition(f"An edition that offers Direct Load Control; {edition.code} does not", False)]
    least = number(rules.minimum_kw)
    return [
        Condition(f"Load to cut (SCL) of {least} kW or more", terms.scl_kw >= rules.minimum_kw),
        Condition(f"On-peak maximum of {least} kW or more", (terms.peak_kw or 0) >= rules.minimum_kw),
        Condition(f"Notice of {notice_label(rules.notice_minutes)}", terms.notice_minutes == rules.notice_minutes),
        Condition(f"Hour limit of {either(rules.hour_limits)} hours", terms.hour_limit in rules.hour_limits),
        Condition("A control method agreed with the utility", method_agreed),
    ]


def direct_control_is_compulsory(edition: Edition, scl_kw: Decimal) -> bool:
    rules = edition.direct_control
    return rules is not None and rules.compulsory_kw is not None and scl_kw >= rules.compulsory_kw
