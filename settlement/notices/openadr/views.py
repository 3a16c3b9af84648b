"""The pages on which a manager creates, reviews and revokes credentials."""

from typing import Any

from django import forms
from django.conf import settings
from django.db.models import Prefetch
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse

from enrollment.agreements.forms.contacts import SitesField
from enrollment.core import clock, formats
from enrollment.core.access import Request, Who, allow, managed
from enrollment.core.forms import done, form_page, posted
from enrollment.core.letters import public_url
from enrollment.core.lists import Button, Column, list_page
from enrollment.customers.models import Concern, Site
from settlement.notices.openadr import actions
from settlement.notices.openadr.models import Credential


def _fingerprint_field(label: str) -> forms.CharField:
    hint = "For an OpenADR 2.0b device that identifies itself by a certificate. Your controls vendor has it."
    return forms.CharField(label=label, max_length=100, required=False, help_text=hint)


class CredentialForm(forms.Form):
    name = forms.CharField(max_length=120, help_text="What will use them, such as “Warehouse controls”.")
    sites = SitesField(Site.objects.none(), label="Sites whose events it may read", widget=forms.CheckboxSelectMultiple)
    fingerprint = _fingerprint_field("Certificate fingerprint")

    def __init__(self, request: Request) -> None:
        super().__init__(**posted(request))
        self.fields["sites"].queryset = Site.objects.managed_by(request.user).current()  # type: ignore[attr-defined]
        if not settings.CLIENT_CERT_HEADER:
            del self.fields["fingerprint"]


class ReviewForm(forms.Form):
    answer = forms.ChoiceField(
        label="What should happen to them?",
        choices={
            "keep": "Keep them: only people we trust have them",
            "replace": "Replace them: the old ones work until the controls have moved to the new",
            "revoke": "Revoke them: the controls stop getting events at once",
        },
        widget=forms.RadioSelect,
    )
    fingerprint = _fingerprint_field("If you replace them, the new certificate's fingerprint")

    def __init__(self, request: Request, credential: Credential) -> None:
        super().__init__(**posted(request))
        if not (settings.CLIENT_CERT_HEADER and credential.fingerprint):
            del self.fields["fingerprint"]


def _secret_page(request: Request, made: Credential, secret: str) -> HttpResponse:
    token_url = public_url(reverse("openadr:token"))
    values = {
        "Server (VTN) URL": token_url.removesuffix("auth/token"),  # A join needs the last slash.
        "Token URL": token_url,
        "Client id": made.client_id,
        "Client secret": secret,
        "For OpenADR 2.0b, this URL instead": public_url(reverse("openadr:simple", args=["x"])).removesuffix("/x"),
    }
    return render(request, "secret_page.html", {"title": made.name, "values": values, "back": _back(request)})


def _back(request: Request) -> str:
    return reverse("home" if request.user.is_staff else "openadr:credentials")


@allow(Who.CUSTOMER)
def credentials(request: Request) -> HttpResponse:
    user = request.user
    mine = set(Credential.objects.managed_by(user).values_list("pk", flat=True))

    def revoke_link(row: Credential) -> str:
        return reverse("openadr:revoke", args=[row.pk]) if row.pk in mine and not row.revoked_at else ""

    def review_link(row: Credential) -> str:
        return revoke_link(row) and row.review_url

    in_question = set(Concern.objects.visible_to(user).values_list("about", flat=True))

    def status(row: Credential) -> tuple[str, str]:
        if row.revoked_at:
            return "Revoked", "quiet"
        if row.replaced_by_id:
            return "Being replaced", "warn"
        return ("To review", "warn") if row.about in in_question else ("Active", "good")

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
            Column("Status", status, "status"),
            Column("Action", lambda row: revoke_link(row) and "Revoke", link=revoke_link),
            Column("Review", lambda row: review_link(row) and "Keep or replace", link=review_link),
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
        return _secret_page(request, *actions.create_credential(**answers, by=request.user, now=clock.now()))

    return form_page(request, CredentialForm(request), act, title="Create credentials", button="Create", back=back)


@allow(Who.CUSTOMER, Who.PROGRAM)
def review(request: Request, credential_id: int) -> HttpResponse:
    credential = managed(request, Credential.objects.all(), credential_id, or_staff=Who.PROGRAM)
    if credential.revoked_at:
        return done(request, f"The credentials {credential} have been revoked.", _back(request))

    def act(answers: dict[str, Any]) -> HttpResponse:
        answer, acting = answers.pop("answer"), dict[str, Any](by=request.user, now=clock.now())
        if answer == "replace":
            return _secret_page(request, *actions.replace_credential(credential, **answers, **acting))
        if answer == "revoke":
            actions.revoke_credential(credential, **acting)
            return done(request, f"{credential} can no longer read events.", _back(request))
        actions.keep_credential(credential, **acting)
        return done(request, f"The credentials {credential} stay as they are.", _back(request))

    def heard(row: Credential) -> str:
        return formats.when(row.last_seen_at) if row.last_seen_at else "Never"

    maker = f" by {credential.made_by}" if credential.made_by else ""
    facts = [
        *([("Company", credential.company.name)] if request.user.is_staff else []),
        ("Sites", ", ".join(site.name for site in credential.own_sites())),
        ("Created", f"{formats.day(credential.created_at)}{maker}"),
        ("Last heard from", heard(credential)),
        *([("Certificate", credential.fingerprint)] if credential.fingerprint else []),
        *([("New credentials last heard from", heard(new))] if (new := credential.replaced_by) else []),
    ]
    concern = Concern.objects.filter(about=credential.about).first()
    page: dict[str, Any] = {"title": f"Review {credential}", "lead": concern and concern.advice, "facts": facts}
    return form_page(request, ReviewForm(request, credential), act, button="Confirm", back=_back(request), **page)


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
