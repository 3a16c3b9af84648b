"""What an app's `overview` module gives to the menu and the home pages."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import Any

from enrollment.core.access import Request, Who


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
    HELP = "Help"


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


Todos = Callable[[Any, datetime], Iterable[Todo]]  # Of a user.
Panel = Callable[[Request, datetime], str]  # HTML, or "" with nothing to show.
SitePanel = Callable[[Request, Any, datetime], str]


@dataclass(frozen=True, kw_only=True)
class Overview:
    """The home page shows every app's alerts and leads, then the to-dos, the figures and the panels."""

    links: Sequence[Link] = ()
    customer_todos: Todos | None = None
    staff_todos: Todos | None = None
    home_lead: Panel | None = None
    home_figures: Panel | None = None
    home_panel: Panel | None = None
    site_panel: SitePanel | None = None
    home_alert: Panel | None = None
    site_figures: SitePanel | None = None
