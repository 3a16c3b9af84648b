"""Every route of the portal, with an address for it made from the rows in the database."""

import re
from dataclasses import dataclass, replace

from django.apps import apps
from django.urls import get_resolver, reverse

from portal.api.resource import Resource
from portal.assets import PLOTLY_VERSION
from settlement.controls.openadr3 import COLLECTIONS

MODELS = {f"{model._meta.model_name}_id": model for model in apps.get_models()}
FIXED = {"year": 2026, "month": 7, "token": "unknown", "key": "1", "provider": "postmark", "service": "OadrPoll"}


@dataclass(frozen=True)
class Route:
    name: str
    pattern: str
    view: object
    arguments: tuple
    collection: str = "events"

    @property
    def path(self):
        """As access.txt writes it."""
        path = self.pattern.replace("<slug:collection>", self.collection).replace(PLOTLY_VERSION, "{version}")
        path = re.sub(r"\(\?P<(\w+)>.*?\)(?=/)|<(?:\w+:)?(\w+)>", r"{\1\2}", path)
        return "/" + re.sub(r"[$^]", "", path)

    @property
    def methods(self):
        if self.resource:
            return [method.upper() for method in self.view.actions if method != "head"]
        if "collection" in self.arguments and "key" in self.arguments:
            return ["GET", "PUT", "DELETE"]
        return ["GET", "POST"]

    @property
    def resource(self):
        """The API resource that serves this route, if one does."""
        cls = getattr(self.view, "cls", None)
        return cls(**self.view.initkwargs) if cls and issubclass(cls, Resource) else None

    def _model(self, argument):
        return self.resource.queryset.model if argument == "pk" else MODELS.get(argument)

    @property
    def names_a_row(self):
        """Whether the address names something that a customer may not simply see."""
        return any(model and model._meta.model_name != "programyear" for model in map(self._model, self.arguments))

    def _owned(self, argument, company):
        """None stands for the utility, which owns such rows as its own uploads."""
        rows = self._model(argument)._default_manager.order_by("pk")
        path = getattr(rows.model, "company_path", None)
        return rows.none() if path is None else rows.filter(**{path or "pk": company and company.pk})

    def has_rows_of(self, company):
        owned = [each for each in self.arguments if hasattr(self._model(each), "company_path")]
        return bool(owned) and all(self._owned(each, company).exists() for each in owned)

    def rows(self, argument, company):
        """This company's rows of the argument's model, or all of them if it has none."""
        return self._owned(argument, company) or self._model(argument)._default_manager.order_by("pk")

    def address(self, company, pick=0):
        if self.name.endswith("None"):
            return self.path

        def value(argument):
            if self._model(argument):
                rows = list(self.rows(argument, company))
                assert rows, f"{self.name} needs the demo to have a {self._model(argument).__name__}"
                return rows[pick % len(rows)].pk
            if argument == "collection":
                return self.collection
            return "2026-07" if self.resource and argument == "month" else FIXED[argument]

        return reverse(self.name, kwargs={argument: value(argument) for argument in self.arguments})


def _walk(patterns, prefix="", namespace=""):
    for entry in patterns:
        if hasattr(entry, "url_patterns"):
            inner = f"{namespace}{entry.namespace}:" if entry.namespace else namespace
            yield from _walk(entry.url_patterns, prefix + str(entry.pattern), inner)
        elif not entry.callback.__module__.startswith("allauth."):
            arguments = tuple(entry.pattern.regex.groupindex)
            yield Route(f"{namespace}{entry.name}", prefix + str(entry.pattern), entry.callback, arguments)


ROUTES = list(_walk(get_resolver().url_patterns))
PAGES = [route for route in ROUTES if not route.resource and not route.name.endswith("None")]
API = [route for route in ROUTES if route.resource]
# OpenADR's collections share two routes, and differ in who may write to them.
DOORS = [
    replace(route, collection=collection)
    for route in ROUTES
    for collection in ([*COLLECTIONS, "notifiers"] if "collection" in route.arguments else [route.collection])
    if not (collection == "notifiers" and "key" in route.arguments)
]
