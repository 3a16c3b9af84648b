"""The words of an agreement, which the page that is signed and the PDF share."""

from decimal import Decimal

from enrollment.core import formats
from enrollment.tariff.calendar import DAY, contract_start
from enrollment.tariff.editions import Edition, Prices, notice_label
from enrollment.tariff.money import number, unit_price
from enrollment.tariff.terms import Terms


def kw(value: Decimal | None) -> str:
    return "None" if value is None else f"{number(value, 6)} kW"


def choice_facts(terms: Terms) -> dict[str, str]:
    return {
        "Load to cut (SCL)": kw(terms.scl_kw),
        "Notice": notice_label(terms.notice_minutes),
        "Hour limit": f"{terms.hour_limit} hours a year",
    }


def basis_facts(terms: Terms, prices: Prices) -> dict[str, str]:
    return {
        "On-peak maximum": kw(terms.peak_kw),
        "Standing": terms.standing.label,
        "Subscription price": f"{unit_price(prices.subscription_per_kw)} per kW a month",
        "Minimum event price": f"{unit_price(prices.minimum_per_kwh)} per kWh",
        "Demand loss factor": number(prices.demand_laf, 5),
        "Energy loss factor": number(prices.energy_laf, 5),
    }


def event_length(edition: Edition) -> str:
    if edition.longest_event_hours:
        return f"{edition.shortest_event_hours} to {edition.longest_event_hours} hours"
    return f"{edition.shortest_event_hours} hours or more"


def buy_through_rate(edition: Edition) -> str:
    on_peak, off_peak = (
        "the event's price" if times == 1 else f"{number(times)} times the event's price"
        for times in (edition.on_peak_multiplier, edition.off_peak_multiplier)
    )
    return on_peak if on_peak == off_peak else f"{on_peak} in on-peak hours, and {off_peak} at other hours"


def clauses(edition: Edition, year: int, terms: Terms | None, prices: Prices, *, late: bool) -> list[tuple[str, str]]:
    """With no `terms`, the words for several sites whose choices are listed beside them."""
    scl = kw(terms.scl_kw) if terms else "the amount listed for it"
    hours = f"{terms.hour_limit} hours" if terms else "its listed hours"
    notice = f"{notice_label(terms.notice_minutes)} of" if terms else "the site's listed"
    accepted = "the day on which we accept it"
    start = accepted if late else f"{formats.day(contract_start(year))}, or {accepted} if that is later,"
    demonstration = f"In the first {edition.demonstration_days} days" if edition.demonstration_days else "At any time"
    afterwards = (
        "we may then change your SCL or disqualify the site"
        if edition.demonstration_binds
        else "you and we may then agree to change your SCL"
    )
    found = [
        ("Period", f"This agreement runs from {start} through {formats.day(contract_start(year + 1) - DAY)}."),
        (
            "Your promise",
            f"In each event you will cut the site's load by {scl} (your SCL), for up to "
            f"{hours} in the year. Past that limit, cutting is voluntary.",
        ),
        (
            "Events",
            f"We may call an event on any day, for any operating or economic reason, with at least "
            f"{notice} notice. It lasts {event_length(edition)}, and we call no more "
            "than one in 24 hours.",
        ),
        (
            "Subscription credit",
            "We credit your bill for each of June, July, August and September, in proportion to the days enrolled."
            + (
                " An agreement that starts after the year's demonstration earns none."
                if late and edition.demonstration_ends_credit
                else ""
            ),
        ),
        (
            "Performance credit",
            f"Each kWh that you cut earns the event's price, at least {unit_price(prices.minimum_per_kwh)}, times the "
            "energy loss factor. The cut is measured from your average use on the five work days before.",
        ),
        (
            "Buy-through charge",
            f"Each kWh by which you fall short of your SCL costs {buy_through_rate(edition)}, times the energy loss "
            "factor. "
            + (
                "An hour's shortfall is at most your SCL."
                if edition.caps_shortfall
                else "Using more than your average adds to the shortfall."
            )
            if terms is None or terms.scl_kw
            else "With an SCL of 0 kW there is no buy-through charge.",
        ),
        ("Demonstration", f"{demonstration} we may call a demonstration. It counts as an event, and {afterwards}."),
        (
            "Failing to cut",
            "We may reduce your SCL or refuse renewal if the site fails to cut, and remove a site that manipulates "
            "the program.",
        ),
        ("Notices", "We notify only the contacts that you give us. You must keep them current."),
    ]
    if edition.co_subscription:
        text = "While the site takes either, its events are credited and charged under that tariff."
        found.append(("Day-Ahead Pricing and Flex Price", text))
    tariff = f"The Load Reduction Rider ({edition.sheets}) applies. Where it differs from these words, it governs."
    return [*found, ("The tariff", tariff)]
