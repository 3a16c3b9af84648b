"""Gathers what each app's `overview` module offers: its LINKS, its to-dos and its panels."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

APPS = (  # In the order in which their parts appear.
    "portal",
    "settlement.events",
    "enrollment.agreements",
    "settlement.ledger",
    "settlement.pricing",
    "settlement.metering",
    "enrollment.customers",
    "settlement.notices",
    "settlement.notices.openadr",
    "portal.api",
)


@cache
def _offered(name: str) -> list[Any]:
    modules = (import_module(f"{app}.overview") for app in APPS)
    return [getattr(module, name) for module in modules if hasattr(module, name)]


def links() -> list[Any]:
    return [link for offered in _offered("LINKS") for link in offered]


def hooks(name: str) -> list[Callable[..., Any]]:
    return _offered(name)
