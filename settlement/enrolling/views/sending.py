"""The person who fills an application in sends it to the one who may sign, who gets one page."""

from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from enrollment.agreements.forms.choices import ChoicesForm
from enrollment.agreements.offers import Offer
from enrollment.agreements.projection import Choices
from enrollment.agreements.queries import reachable_sites
from enrollment.core import clock
from enrollment.core.access import Request, Who, allow, managed, visible
from enrollment.core.forms import done, form_page, posted
from enrollment.core.tokens import digest
from enrollment.customers.models import Membership, Site
from enrollment.customers.queries import account_to_sign_in_to
from enrollment.customers.views.joining import spent_link
from enrollment.customers.views.replies import press
from settlement.enrolling import actions
from settlement.enrolling.forms import SendForm
from settlement.enrolling.models import SignatureRequest
from settlement.enrolling.queries import Sent, open_offers, sent, sent_with_authority, waiting
from settlement.enrolling.views import signing
from settlement.enrolling.views.many import named_sites
from settlement.enrolling.views.starting import CHOICES, ESTIMATE

MOST_MANAGERS = 20


def _choices(request: Request, offer: Offer, passed_on: dict[int, Sent]) -> Choices | None:
    """Those that someone else sent, or those in the address, or else the saved ones."""
    if offer.site.pk in passed_on:
        return passed_on[offer.site.pk].choices
    if "scl_kw" not in request.GET:
        return offer.choices
    form = ChoicesForm(offer.basis.edition, data=request.GET)
    return form.choices if form.is_valid() else None


@allow(Who.CUSTOMER)
def send(request: Request) -> HttpResponse:
    user, now = request.user, clock.now()
    found = open_offers(named_sites(request, Site.objects.visible_to(user)), now)
    if not found:
        return redirect("agreements:sites")
    sites, chosen = [offer.site for offer in found], dict[Site, Choices]()
    earlier = waiting(SignatureRequest.objects.filter(site__in=sites), now) if "on" in request.GET else []
    for offer in found:
        choices = _choices(request, offer, {each.offer.site.pk: each for each in earlier})
        if choices is None or offer.objections(choices):
            messages.warning(request, "Choose terms that fit the site before you send them.")
            typed = {name: request.GET[name] for name in CHOICES if name in request.GET}
            return redirect(reverse("agreements:enroll", args=[offer.site.pk], query=typed))
        chosen[offer.site] = choices
    memberships = Membership.objects.active_managers().reaching([sites[0].pk]).exclude(user=user)
    managers = [each.user for each in memberships.select_related("user").order_by("pk")[:MOST_MANAGERS]]
    initial = {"email": managers[0].email if len(managers) == 1 else "", "contact": user.email}
    for each in earlier:
        initial |= {"email": each.request.email, "note": each.request.note, "contact": each.request.contact}
    needs_contact = len(reachable_sites([site.pk for site in sites])) < len(sites)
    back = reverse("agreements:enroll", args=[sites[0].pk], query=chosen[sites[0]].as_query())

    def act(answers: dict[str, Any]) -> HttpResponse:
        response = done(request, actions.send_for_signature(chosen, **answers, by=user, now=now), "home")
        response.delete_cookie(ESTIMATE)
        return response

    return form_page(
        request,
        SendForm(needs_contact=needs_contact, initial=initial, **posted(request)),
        act,
        template="agreements/journey/send.html",
        title="Who will sign?",
        button="Send it",
        chosen=chosen.items(),
        managers=managers,
        lends=all(map(user.manages, sites)),
        back=back if len(sites) == 1 else reverse("agreements:enroll_many"),
    )


def _one_page(request: Request, asked: list[Sent], sign: signing.Sign, **context: Any) -> HttpResponse:
    contact = max(each.request.contact for each in asked)
    context |= {"asked": asked[0].request, "new_contact": contact}
    if len(asked) == 1:
        return signing.one_site_page(request, asked[0].offer, asked[0].choices, sign, **context)
    return signing.several_sites_page(request, [(each.offer, each.choices) for each in asked], sign, **context)


@allow(Who.CUSTOMER)
def to_sign(request: Request, site_id: int) -> HttpResponse:
    site, user, now = managed(request, Site.objects.all(), site_id), request.user, clock.now()
    token_hash = SignatureRequest.objects.filter(site=site).values_list("token_hash", flat=True).first() or ""
    found = sent(SignatureRequest.objects.managed_by(user).filter(token_hash=token_hash), now)
    asked = [each for each in found if each.is_waiting]
    if not asked:
        signed = found and all(each.is_signed for each in found)
        messages.info(request, "This application has been signed." if signed else actions.SPENT)
        return redirect(site)

    def sign(shown: dict[Site, str], signer: str) -> HttpResponse:
        signed = actions.sign_as_sent(token_hash, shown, signer=signer, by=user, now=now)
        if len(signed) == 1:
            return redirect("agreements:confirmation", signed[0].pk)
        return signing.received_several(request, signed)

    sites = ".".join(str(each.offer.site.pk) for each in asked)
    return _one_page(request, asked, sign, send_link=reverse("agreements:send", query={"sites": sites, "on": 1}))


@allow(Who.ANYONE)
def sign(request: Request, token: str) -> HttpResponse:
    """The link stands for its address. Where that has a password, its owner signs in too."""
    now = clock.now()
    found = sent_with_authority(digest(token), now)
    asked = [each for each in found if each.is_waiting]
    if not asked:
        if signed := [each.offer.live for each in found if each.is_signed]:
            return render(request, "agreements/journey/signed.html", {"signed": signed})
        return spent_link(request, actions.SPENT)
    holder = account_to_sign_in_to(asked[0].request.email)
    if holder and holder != request.user:
        if request.user.is_authenticated:
            raise PermissionDenied(f"This was sent to {holder.email}. Sign out, and open the link again.")
        return redirect(reverse("account_login", query={"next": request.path}))

    def act(shown: dict[Site, str], signer: str) -> HttpResponse:
        actions.sign_as_sent(digest(token), shown, signer=signer, by=None, now=now)
        return redirect(request.path)

    return _one_page(request, asked, act, guest=True)


@allow(Who.CUSTOMER)
@require_POST
def take_back(request: Request, site_id: int) -> HttpResponse:
    site = visible(request, Site.objects.all(), site_id)
    return press(
        request,
        lambda: actions.take_back(site, by=request.user, now=clock.now()),
        "It is taken back, and its link no longer works.",
        reverse("agreements:enroll", args=[site.pk]),
    )
