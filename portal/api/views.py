"""The pages on which people manage their keys, and the API's reference."""

from datetime import datetime
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import done, form_page, posted
from enrollment.core.letters import public_url
from enrollment.core.lists import Button, Column, list_page
from enrollment.customers.models import User
from enrollment.tariff.calendar import DAY, local_date
from portal.api import actions
from portal.api.models import ApiKey
from portal.api.scopes import READ, SCOPES


class LifetimeForm(forms.Form):
    days = forms.TypedChoiceField(
        label="How long it lasts",
        choices=actions.LIFETIMES,
        coerce=int,
        required=False,
        initial=actions.USUAL_DAYS,
        widget=forms.RadioSelect,
        help_text="We remind you 30 days ahead. Renewing keeps the same key.",
    )

    def clean_days(self) -> int:
        return self.cleaned_data["days"] or actions.USUAL_DAYS


class KeyForm(LifetimeForm):
    field_order = ["name", "scopes", "days"]
    name = forms.CharField(max_length=120, help_text="What will use the key, such as “Energy dashboard”.")
    scopes = forms.MultipleChoiceField(label="What it may do", widget=forms.CheckboxSelectMultiple, initial=[READ.name])

    def __init__(self, request: Request) -> None:
        super().__init__(**posted(request))
        offered = [(name, scope.label) for name, scope in SCOPES.items() if scope.admits(request.user)]
        self.fields["scopes"].choices = offered  # type: ignore[attr-defined]


def _keys(user: User) -> QuerySet[ApiKey]:
    """One's own keys. An administrator can see, renew and revoke anyone's."""
    return (ApiKey.objects.all() if Who.ADMIN.admits(user) else user.api_keys.all()).select_related("owner")


def _revoke_link(key: ApiKey) -> str:
    return "" if key.revoked_at else reverse("api:revoke_key", args=[key.pk])


def _status(key: ApiKey, now: datetime) -> tuple[str, str]:
    if key.expired(key.revoked_at or now):
        return "Expired", "quiet" if key.revoked_at else "bad"
    if key.revoked_at:
        return "Revoked", "quiet"
    if key.expired(now + max(actions.WARNINGS)):
        return "Expires soon", "warn"
    return ("Active", "good") if key.ceiling is None else ("Narrowed", "warn")


@allow(Who.SIGNED_IN)
def keys(request: Request) -> HttpResponse:
    now = clock.now()

    def renew_link(key: ApiKey) -> str:
        return reverse("api:renew_key", args=[key.pk]) if key.renewable(now) else ""

    return list_page(
        request,
        _keys(request.user),
        [
            Column("Name", "name", sort="name"),
            *([Column("Owner", "owner.email", sort="owner__email")] if Who.ADMIN.admits(request.user) else []),
            Column("Starts with", "hint"),
            Column("Scopes", lambda key: ", ".join(key.scopes)),
            Column("Last used", "last_used_at", "when", sort="last_used_at"),
            Column("Status", lambda key: _status(key, now), "status"),
            Column("Action", lambda key: _revoke_link(key) and "Revoke", link=_revoke_link),
            Column("Last day", lambda key: key.expires_at and local_date(key.expires_at) - DAY, "day", "expires_at"),
            Column("Renewal", lambda key: renew_link(key) and "Renew", link=renew_link),
        ],
        title="API keys",
        lead="A key lets your own software do what you can do here, within the scopes that you give it.",
        empty="You have no keys. Create one when another system needs the portal's data.",
        buttons=[Button("Create a key", reverse("api:create_key")), Button("API reference", reverse("api:reference"))],
    )


@allow(Who.SIGNED_IN)
def create_key(request: Request) -> HttpResponse:
    back = reverse("api:keys")

    def act(answers: dict[str, Any]) -> HttpResponse:
        key, secret = actions.create_key(**answers, by=request.user, now=clock.now())
        values = {"Address": public_url("/api/v1/"), "Key": secret, "Header": f"Authorization: Bearer {secret}"}
        return render(request, "secret_page.html", {"title": key.name, "values": values, "back": back})

    return form_page(request, KeyForm(request), act, title="Create a key", button="Create", back=back)


@allow(Who.SIGNED_IN)
def revoke_key(request: Request, apikey_id: int) -> HttpResponse:
    key = get_object_or_404(_keys(request.user), pk=apikey_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        actions.revoke_key(key, by=request.user, now=clock.now())
        return done(request, f"The key {key} no longer works.", "api:keys")

    lead = "Whatever uses this key stops working at once. This cannot be undone."
    page = {"title": f"Revoke {key}?", "lead": lead, "button": "Revoke", "back": reverse("api:keys")}
    return form_page(request, forms.Form(**posted(request)), act, danger=True, **page)


@allow(Who.SIGNED_IN)
def renew_key(request: Request, apikey_id: int) -> HttpResponse:
    key = get_object_or_404(_keys(request.user), pk=apikey_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        expires_at = actions.renew_key(key, answers["days"], by=request.user, now=clock.now())
        return done(request, f"The key {key} works through {actions.last_day(expires_at)}.", "api:keys")

    facts = [
        ("Owner", key.owner.email),
        ("Last used", formats.when(key.last_used_at) if key.last_used_at else "Never"),
        ("Last day", actions.last_day(key.expires_at) if key.expires_at else "None"),
    ]
    lead = "The key stays the same, so nothing that uses it need be changed. If nothing does, revoke it instead."
    page = {"title": f"Renew {key}?", "lead": lead, "button": "Renew", "back": reverse("api:keys")}
    return form_page(request, LifetimeForm(**posted(request)), act, facts=facts, **page)


@allow(Who.ANYONE)
def reference(request: Request) -> HttpResponse:
    return render(request, "api/reference.html", {"title": "API reference"})
