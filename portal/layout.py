"""What the frame of every page needs: the menu, the utility's details and the demo's date."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.urls import reverse

from enrollment.core import clock
from enrollment.core.overview import Link, Section
from portal.overviews import links

ICONS = {
    Section.HOME: "home",
    Section.SITES: "site",
    Section.EVENTS: "bolt",
    Section.ENROLLMENT: "pen",
    Section.CUSTOMERS: "people",
    Section.METERS: "clock",
    Section.BILLING: "money",
    Section.PRICES: "tag",
    Section.CONTACTS: "people",
    Section.REPORTS: "chart",
    Section.SETTINGS: "settings",
    Section.HELP: "help",
}


@dataclass(frozen=True)
class Entry:
    label: str
    url: str
    current: bool
    icon: str = ""


@cache
def _url(route: str) -> str:
    return reverse(route)


def _lies_under(link: Link, request: HttpRequest) -> bool:
    return request.path.startswith(_url(link.route)) and _url(link.route) != "/"


def _current(offered: list[Link], request: HttpRequest) -> Link | None:
    """The link whose address this page lies under, or else the first of the page's app."""
    above = [link for link in offered if _lies_under(link, request)]
    if above:
        return max(above, key=lambda link: len(_url(link.route)))
    match = request.resolver_match
    if match is None:
        return None
    prefix = f"{match.namespace}:" if match.namespace else match.view_name
    return next((link for link in offered if link.route.startswith(prefix)), None)


def menu(request: HttpRequest) -> dict[str, list[Entry]]:
    user = request.user
    offered = [link for link in links() if link.who.admits(user) and (not link.only_if or link.only_if(user))]
    here = _current(offered, request)
    pages = [link for link in offered if here is not None and link.section is here.section]
    sections = {section: [link for link in offered if link.section is section] for section in Section}
    return {
        "sections": [
            Entry(name, _url(each[0].route), here in each, ICONS.get(name, "document"))
            for name, each in sections.items()
            if each
        ],
        "pages": [Entry(link.label, _url(link.route), _lies_under(link, request) and link is here) for link in pages],
    }


def layout(request: HttpRequest) -> dict[str, Any]:
    return {
        "menu": cache(lambda: menu(request)),
        "utility": {
            key.lower(): getattr(settings, f"UTILITY_{key}") for key in ("NAME", "EMAIL", "PHONE", "LOGO", "COLOR")
        },
        "sign_on_name": settings.OIDC_ISSUER and settings.OIDC_NAME,
        "demo_now": clock.now if settings.DEMO else None,
    }
