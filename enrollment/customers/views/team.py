"""A company's page: who has access, and who is invited."""

from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from enrollment.agreements.views.register import company as company
from enrollment.core import clock
from enrollment.core.access import Request, Who, allow, managed, visible
from enrollment.core.forms import done, form_page, posted
from enrollment.customers.actions import accounts, invitations
from enrollment.customers.forms.access import InviteForm, RoleForm
from enrollment.customers.grants import keys_in_use
from enrollment.customers.models import Company, Contact, Invitation, Membership, Site
from enrollment.customers.views.replies import press


@allow(Who.CUSTOMER)
def companies(request: Request) -> HttpResponse:
    mine = list(request.user.memberships.select_related("company").order_by("company__name"))
    if len(mine) == 1:
        return redirect(mine[0].company)
    return render(request, "customers/companies.html", {"title": "Your companies", "memberships": mine})


def _to_choose(company: Company, member: Membership | None = None) -> QuerySet[Site] | None:
    """There is nothing to ask of a company with one site."""
    sites = company.sites.filter(archived_at=None)
    return sites if (member and member.limited) or sites[1:2].exists() else None


@allow(Who.CUSTOMER, Who.PROGRAM)
def invite(request: Request, company_id: int) -> HttpResponse:
    company = managed(request, Company.objects.all(), company_id, or_staff=Who.PROGRAM)

    def act(answers: dict[str, Any]) -> HttpResponse:
        invitation = invitations.invite(company, **answers, by=request.user, now=clock.now())
        return done(request, f"We sent an invitation to {invitation.email}.", company)

    return form_page(
        request,
        InviteForm(initial={"role": Membership.Role.MANAGER, "reach": "all"}, **posted(request)).offering(
            _to_choose(company)
        ),
        act,
        title="Invite someone",
        lead=f"They will join {company}. A consultant can use one address for all of their clients.",
        button="Send the invitation",
        back=company.get_absolute_url(),
    )


def _invitation(request: Request, invitation_id: int) -> tuple[Invitation, str]:
    """The invitation, if this user may handle it, and the page that lists it."""
    invitation = visible(request, Invitation.objects.all(), invitation_id)
    managed(request, Invitation.objects.all(), invitation_id, or_staff=Who.PROGRAM if invitation.company else Who.ADMIN)
    return invitation, invitation.company.get_absolute_url() if invitation.company else reverse("customers:staff")


@allow(Who.CUSTOMER, Who.PROGRAM, Who.ADMIN)
@require_POST
def invite_again(request: Request, invitation_id: int) -> HttpResponse:
    invitation, back = _invitation(request, invitation_id)
    return press(
        request,
        lambda: invitations.invite_again(invitation, by=request.user, now=clock.now()),
        f"We sent a new link to {invitation.email}. The old one no longer works.",
        back,
    )


@allow(Who.CUSTOMER, Who.PROGRAM, Who.ADMIN)
@require_POST
def withdraw_invitation(request: Request, invitation_id: int) -> HttpResponse:
    invitation, back = _invitation(request, invitation_id)
    return press(
        request,
        lambda: invitations.withdraw_invitation(invitation, by=request.user, now=clock.now()),
        f"The invitation to {invitation.email} is withdrawn.",
        back,
    )


@allow(Who.CUSTOMER, Who.PROGRAM)
def change_role(request: Request, membership_id: int) -> HttpResponse:
    member = managed(request, Membership.objects.all(), membership_id, or_staff=Who.PROGRAM)

    def act(answers: dict[str, Any]) -> HttpResponse:
        changed = accounts.change_role(member, **answers, by=request.user, now=clock.now())
        return done(request, f"The role of {member.user} is now: {changed.access}.", member.company)

    initial = {"role": member.role, "reach": "some" if member.limited else "all", "sites": member.only}
    form = RoleForm(initial=initial, **posted(request)).offering(_to_choose(member.company, member))
    lead = f"{member.user} ({member.user.email}) at {member.company}."
    if "sites" in form.fields:
        lead += " Who gets event notices is set under Contacts, and does not change with this."
    facts, back = keys_in_use(member.user, clock.now(), member.company_id), member.company.get_absolute_url()
    return form_page(request, form, act, title="Change a role", lead=lead, facts=facts, back=back)


@allow(Who.CUSTOMER, Who.PROGRAM)
def remove_member(request: Request, membership_id: int) -> HttpResponse:
    member = visible(request, Membership.objects.all(), membership_id)
    leaving = member.user == request.user
    if not leaving:
        managed(request, Membership.objects.all(), membership_id, or_staff=Who.PROGRAM)

    def act(_: dict[str, Any]) -> HttpResponse:
        accounts.revoke_access(member, by=request.user, now=clock.now())
        news = f"{member.user} no longer has access to {member.company}."
        return done(request, news, "home" if leaving else member.company)

    notified = Contact.objects.live().filter(company=member.company, address=member.user.email).exists()
    return form_page(
        request,
        forms.Form(**posted(request)),
        act,
        title="Leave this company?" if leaving else "Remove this person?",
        lead="Access ends at once." + (" Event notices go on until you also remove the contact." if notified else ""),
        facts=[
            ("Person", f"{member.user} ({member.user.email})"),
            ("Company", member.company),
            *keys_in_use(member.user, clock.now(), member.company_id),
        ],
        button="Leave" if leaving else "Remove",
        danger=True,
        back=member.company.get_absolute_url(),
    )
