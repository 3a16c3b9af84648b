"""Gathers what each app offers to the menu and the home pages."""

from collections.abc import Callable
from typing import Any

from enrollment.agreements import overview as agreements
from enrollment.core.overview import Link, Overview
from enrollment.customers import overview as customers
from enrollment.jobs import overview as jobs
from portal import overview as portal
from portal.api import overview as api
from portal.privacy import overview as privacy
from settlement.corrections import overview as corrections
from settlement.enrolling import overview as enrolling
from settlement.events import overview as events
from settlement.ledger import overview as ledger
from settlement.live import overview as live
from settlement.metering import overview as metering
from settlement.notices import overview as notices
from settlement.notices.openadr import overview as openadr
from settlement.pricing import overview as pricing
from settlement.usage import overview as usage

# In the order in which their parts appear.
OVERVIEWS: list[Overview] = [
    portal.OVERVIEW,
    events.OVERVIEW,
    enrolling.OVERVIEW,
    agreements.OVERVIEW,
    ledger.OVERVIEW,
    corrections.OVERVIEW,
    live.OVERVIEW,
    pricing.OVERVIEW,
    metering.OVERVIEW,
    usage.OVERVIEW,
    customers.OVERVIEW,
    notices.OVERVIEW,
    openadr.OVERVIEW,
    api.OVERVIEW,
    privacy.OVERVIEW,
    jobs.OVERVIEW,
]


def links() -> list[Link]:
    return [link for each in OVERVIEWS for link in each.links]


def hooks(name: str) -> list[Callable[..., Any]]:
    """A released name. New code reads `OVERVIEWS`, which mypy can check."""
    return [hook for each in OVERVIEWS if (hook := getattr(each, name, None))]
