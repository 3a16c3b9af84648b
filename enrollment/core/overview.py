"""What an app's `overview` module gives to the menu and the home pages."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from enrollment.core.access import Who


class Section(StrEnum):
    """The menu, in order. A user sees the sections in which they have a link."""

    HOME = "Home"
    SITES = "Sites"
    EVENTS = "Events"
    ENROLLMENT = "Enrollment"
    CUSTOMERS = "Customers"
    METERS = "Meter data"
    STATEMENTS = "Statements"
    BILLING = "Billing"
    PRICES = "Prices"
    CONTACTS = "Contacts"
    REPORTS = "Reports"
    SETTINGS = "Settings"


@dataclass(frozen=True)
class Link:
    section: Section
    label: str
    route: str
    who: Who
    only_if: Callable[[Any], bool] | None = None


@dataclass(frozen=True)
class Todo:
    text: str
    button: str
    url: str
    urgent: bool = False
