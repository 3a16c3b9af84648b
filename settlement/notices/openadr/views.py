"""The pages on which a manager creates and revokes credentials."""

from typing import Any

from django import forms
from django.conf import settings
from django.db.models import Prefetch
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse

from enrollment.agreements.forms.contacts import SitesField
from enrollment.core import clock
from enrollment.core.access import Request, Who, allow, managed
from enrollment.core.forms import done, form_page, posted
from enrollment.core.letters import public_url
from enrollment.core.lists import Button, Column, list_page
from enrollment.customers.models import Site
from settlement.notices.openadr import actions
from settlement.notices.openadr.models import Credential


class CredentialForm(forms.Form):
    name = forms.CharField(max_length=120, help_text="What will use them, such as “Warehouse controls”.")
    sites = SitesField(Site.objects.none(), label="Sites whose events it may read", widget=forms.CheckboxSelectMultiple)
    fingerprint = forms.CharField(
        label="Certificate fingerprint",
        max_length=100,
        required=False,
        help_text="For an OpenADR 2.0b device that identifies itself by a certificate. Your controls vendor has it.",
    )

    def __init__(self, request: Request) -> None:
        super().__init__(**posted(request))
        self.fields["sites"].queryset = Site.objects.managed_by(request.user).current()  # type: ignore[attr-defined]
        if not settings.CLIENT_CERT_HEADER:
            del self.fields["fingerprint"]


@allow(Who.CUSTOMER)
def credentials(request: Request) -> HttpResponse:
    user = request.user
    mine = set(Credential.objects.managed_by(user).values_list("pk", flat=True))

    def revoke_link(row: Credential) -> str:
        return reverse("openadr:revoke", args=[row.pk]) if row.pk in mine and not row.revoked_at else ""

    return list_page(
        request,
        Credential.objects.visible_to(user).prefetch_related(
            Prefetch("sites", Site.objects.visible_to(user)), "devices"
        ),
        [
            Column("Name", "name", sort="name"),
            Column("Sites", lambda row: ", ".join(site.name for site in row.sites.all())),
            Column("Client id", "client_id"),
            Column("2.0b devices", lambda row: ", ".join(map(str, row.devices.all()))),
            Column("Last heard from", "last_seen_at", "when", sort="last_seen_at"),
            Column("Status", lambda row: ("Revoked", "quiet") if row.revoked_at else ("Active", "good"), "status"),
            Column("Action", lambda row: revoke_link(row) and "Revoke", link=revoke_link),
        ],
        title="Building controls",
        lead="Let a building's controls read its events over OpenADR 2.0b or 3, cut load by themselves, "
        "and report it. Your contacts still get every notice.",
        empty="No controls are connected. A manager can create credentials and give them to your controls vendor.",
        buttons=[Button("Create credentials", reverse("openadr:create"))] if any(user.managed_reach) else [],
    )


@allow(Who.CUSTOMER)
def create(request: Request) -> HttpResponse:
    back = reverse("openadr:credentials")

    def act(answers: dict[str, Any]) -> HttpResponse:
        made, secret = actions.create_credential(**answers, by=request.user, now=clock.now())
        token_url = public_url(reverse("openadr:token"))
        values = {
            "Server (VTN) URL": token_url.removesuffix("auth/token"),  # A join needs the last slash.
            "Token URL": token_url,
            "Client id": made.client_id,
            "Client secret": secret,
            "For OpenADR 2.0b, this URL instead": public_url(reverse("openadr:simple", args=["x"])).removesuffix("/x"),
        }
        return render(request, "secret_page.html", {"title": made.name, "values": values, "back": back})

    return form_page(request, CredentialForm(request), act, title="Create credentials", button="Create", back=back)


@allow(Who.CUSTOMER)
def revoke(request: Request, credential_id: int) -> HttpResponse:
    credential = managed(request, Credential.objects.all(), credential_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        actions.revoke_credential(credential, by=request.user, now=clock.now())
        return done(request, f"{credential} can no longer read your events.", "openadr:credentials")

    return form_page(
        request,
        forms.Form(**posted(request)),
        act,
        title=f"Revoke {credential}?",
        lead="These controls stop receiving events at once. This cannot be undone, but you can create new credentials.",
        button="Revoke",
        danger=True,
        back=reverse("openadr:credentials"),
    )
