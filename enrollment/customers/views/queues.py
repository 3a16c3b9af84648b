"""What staff follow up: claims, and contacts that are broken or unconfirmed."""

from typing import Any

from django.db.models import Case, When
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse

from enrollment.agreements.views.register import unconfirmed as unconfirmed
from enrollment.core import clock
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import done, form_page, posted
from enrollment.core.lists import Column, list_page
from enrollment.customers.actions import claims as actions
from enrollment.customers.forms.access import ClaimDecisionForm
from enrollment.customers.models import Claim, Contact, Membership

TONES = {Claim.Status.WAITING: "warn", Claim.Status.GRANTED: "good", Claim.Status.DECLINED: "bad"}


@allow(Who.STAFF)
def claims(request: Request) -> HttpResponse:
    def review(claim: Claim) -> str:
        open_to_me = Who.PROGRAM.admits(request.user) and claim.status in actions.UNDECIDED
        return reverse("customers:review_claim", args=[claim.pk]) if open_to_me else ""

    waiting_first = Case(When(status=Claim.Status.WAITING, then=0), default=1)
    columns = [
        Column("Asked by", "user.email", sort="user__email", link=review),
        Column("Account number", "account_number", sort="account_number"),
        Column("Company", lambda claim: claim.site.company.name if claim.site else "No such account"),
        Column("Asked on", "made_at", "day", sort="made_at"),
        Column(
            "Status", lambda claim: (claim.get_status_display(), TONES.get(claim.status, "quiet")), "status", "status"
        ),
    ]
    return list_page(
        request,
        Claim.objects.select_related("user", "site__company").order_by(waiting_first, "-made_at", "-pk"),
        columns,
        title="Account claims",
        lead="Most people get in with a code. The rest wait here for a decision.",
        empty="Nobody has claimed an account yet.",
        search=["user__email", "user__name", "account_number", "site__company__name"],
    )


def _claim_facts(claim: Claim) -> list[tuple[str, object]]:
    facts: list[tuple[str, object]] = [
        ("Asked by", f"{claim.user} ({claim.user.email})"),
        ("They say", claim.note or "Nothing"),
        ("Account number", claim.account_number),
    ]
    site = claim.site or actions.site_numbered(claim.account_number)
    if site is None:
        return [*facts, ("Site", "No site has this number")]
    managers = Membership.objects.active_managers().filter(company=site.company).values_list("user__email", flat=True)
    return [
        *facts,
        ("Site", ", ".join(filter(None, [site.name, site.address]))),
        ("Address on file", site.email_on_file or "None"),
        ("Code", "Entered correctly" if claim.code_confirmed else "Not entered"),
        ("Approval opens", f"Every site of {site.company}: {site.company.sites.count():,} in all"),
        ("Its managers", ", ".join(managers) or "None yet"),
    ]


@allow(Who.PROGRAM)
def review_claim(request: Request, claim_id: int) -> HttpResponse:
    claim, back = get_object_or_404(Claim, pk=claim_id), reverse("customers:claims")

    def act(answers: dict[str, Any]) -> HttpResponse:
        if answers["decision"] == ClaimDecisionForm.DECLINE:
            actions.decline_claim(claim, answers["reason"], by=request.user, now=clock.now())
            return done(request, f"The claim is declined, and we have told {claim.user.email}.", back)
        actions.approve_claim(claim, answers["decision"], answers["reason"], by=request.user, now=clock.now())
        return done(request, f"The claim is approved, and we have told {claim.user.email}.", back)

    return form_page(
        request,
        ClaimDecisionForm(**posted(request)),
        act,
        title="Review a claim",
        lead="Check with the company through a number or an address that you already hold, not one that they gave.",
        facts=[("Status", claim.get_status_display()), *_claim_facts(claim)],
        button="Decide",
        back=back,
    )


@allow(Who.STAFF)
def broken(request: Request) -> HttpResponse:
    columns = [
        Column(
            "Contact", str, sort="name", link=lambda row: reverse("customers:company_contacts", args=[row.company_id])
        ),
        Column("Company", "company.name", sort="company__name"),
        Column("Since", "broken_at", "day", sort="broken_at"),
        Column("Cause", "broken_reason"),
    ]
    return list_page(
        request,
        Contact.objects.broken().select_related("company").order_by("broken_at", "pk"),
        columns,
        title="Broken contacts",
        lead="Notices cannot reach these. Each company's managers see them on their home page.",
        empty="No contact is known to be broken.",
        search=["name", "address", "company__name"],
    )
