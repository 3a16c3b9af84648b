"""The two ways in: an invitation, and a claim on an account."""

from collections.abc import Callable
from typing import Any

from allauth.account.adapter import get_adapter
from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from enrollment.core import clock
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import done, form_page, posted
from enrollment.core.limits import TooMany, client_address, throttle
from enrollment.customers.actions import claims, invitations
from enrollment.customers.forms.access import ClaimCodeForm, ClaimForm, ClaimNoteForm, NewAccountForm
from enrollment.customers.models import Claim, User
from enrollment.customers.queries import account_to_sign_in_to

Onward = Callable[[User], str | None]  # A better page to go on to than the usual one, which a higher app may know.


def spent_link(request: Request, why: str) -> HttpResponse:
    try:
        throttle("wrong links", client_address(request), limit=20, seconds=600)
    except TooMany:
        return render(request, "429.html", status=429)
    return render(request, "customers/invitation_spent.html", {"lead": why}, status=404)


def _next_page(user: User, onward: Onward | None) -> str | None:
    return onward(User.objects.get(pk=user.pk)) if onward else None  # Afresh: the user's access has just changed.


@allow(Who.ANYONE)
def invitation(request: Request, token: str, onward: Onward | None = None) -> HttpResponse:
    now = clock.now()
    offered = invitations.open_invitation(token, now)
    if offered is None:
        return spent_link(request, invitations.SPENT)
    holder = account_to_sign_in_to(offered.email)
    visitor = request.user if request.user.is_authenticated else None
    place = offered.company or "the program staff"

    def act(answers: dict[str, Any]) -> HttpResponse:
        user = invitations.accept_invitation(token, by=visitor, **answers, now=now)
        if visitor is None:
            get_adapter().login(request, user)
        return done(request, f"Welcome. You have joined {place}.", _next_page(user, onward) or "home")

    return form_page(
        request,
        (forms.Form if holder else NewAccountForm)(**posted(request)),
        act,
        template="customers/invitation.html",
        title=f"Join {place}",
        invitation=offered,
        holder=holder,
        right_person=holder == visitor,
        facts=[("Invited by", offered.invited_by), ("Your address", offered.email), ("Your role", offered.offer)],
        button="Accept the invitation",
    )


@allow(Who.CUSTOMER)
def claim(request: Request) -> HttpResponse:
    def act(answers: dict[str, Any]) -> HttpResponse:
        throttle("account claims from this network", client_address(request), limit=30, seconds=3600)
        return redirect("customers:claim_code", claims.start_claim(**answers, by=request.user, now=clock.now()).pk)

    return form_page(
        request,
        ClaimForm(**posted(request)),
        act,
        template="customers/claim.html",
        title="Claim your utility account",
        button="Send the code",
        claims=request.user.claims.all()[:10],
    )


@allow(Who.CUSTOMER)
def claim_code(request: Request, claim_id: int, onward: Onward | None = None) -> HttpResponse:
    claim = get_object_or_404(request.user.claims, pk=claim_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        entered = claims.enter_code(claim, answers["code"], now=clock.now())
        if entered.site and entered.status == Claim.Status.GRANTED:
            page = _next_page(request.user, onward) or "customers:sites"
            return done(request, f"You now manage {entered.site.company}.", page)
        return redirect("customers:claim_code", claim.pk)

    return form_page(
        request,
        ClaimCodeForm(**posted(request)),
        act,
        template="customers/claim_code.html",
        title=f"Account {claim.account_number}",
        claim=claim,
        button="Confirm",
    )


@allow(Who.CUSTOMER)
def claim_note(request: Request, claim_id: int) -> HttpResponse:
    claim = get_object_or_404(request.user.claims, pk=claim_id)
    back = reverse("customers:claim_code", args=[claim.pk])

    def act(answers: dict[str, Any]) -> HttpResponse:
        claims.ask_staff(claim, answers["note"], now=clock.now())
        return redirect(back)

    return form_page(
        request,
        ClaimNoteForm(initial={"note": claim.note}, **posted(request)),
        act,
        title="Ask the program staff",
        lead=f"They will check that you may act for account {claim.account_number}, and e-mail you their answer.",
        button="Ask for approval",
        back=back,
    )
