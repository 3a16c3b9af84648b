"""One site's application: choose, give a contact if it has none, check and sign."""

from dataclasses import asdict
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from enrollment.agreements import wording
from enrollment.agreements.actions import applying, peaks
from enrollment.agreements.actions.contacts import add_contact
from enrollment.agreements.forms.choices import ChoicesForm, basis_fields, starting_answers
from enrollment.agreements.forms.contacts import ContactForm
from enrollment.agreements.models import Agreement
from enrollment.agreements.offers import Offer, offer_to
from enrollment.agreements.projection import Choices
from enrollment.agreements.queries import reachable_sites
from enrollment.agreements.views.control import control_context
from enrollment.core import clock
from enrollment.core.access import Request, Who, allow, managed, visible
from enrollment.core.forms import done, form_page, posted, show_refusal
from enrollment.core.typed import take
from enrollment.customers.models import Site
from enrollment.tariff.refusal import Refused
from settlement.enrolling.models import SignatureRequest
from settlement.enrolling.queries import waiting
from settlement.enrolling.risk import past_fields
from settlement.enrolling.views import signing
from settlement.enrolling.views.public import projected
from settlement.enrolling.views.starting import CHOICES, ESTIMATE, kept_estimate, onward
from settlement.events.advice import PastYear
from settlement.events.past_prices import past_prices
from settlement.events.recommending import advised

MOST_OTHERS = 10


def _offer(request: Request, site_id: int) -> Offer:
    return offer_to(managed(request, Site.objects.select_related("company"), site_id), clock.now())


def _turned_away(request: Request, offer: Offer) -> HttpResponse | None:
    """The page for a site that cannot apply today, or None if it can."""
    if offer.may_apply:
        return None
    if offer.live and (offer.is_executed or (offer.live_is_signed and not offer.is_open)):
        if request.method == "POST":
            messages.warning(request, "This application can no longer be changed here. Ask the program staff.")
        return redirect(offer.live)
    obstacles = [offer.closed] if offer.closed else offer.obstacles
    edition = offer.posted and offer.posted.edition
    context = {
        "offer": offer,
        "obstacles": obstacles,
        "about_peak": offer.is_open and edition and (offer.peak_kw or 0) < edition.minimum_peak_kw,
        "manages": request.user.manages(offer.site),
        "back": offer.site.get_absolute_url(),
    }
    return render(request, "agreements/journey/not_now.html", context, status=409 if request.method == "POST" else 200)


def _sent_on(site: Site) -> SignatureRequest | None:
    return next((each.request for each in waiting(SignatureRequest.objects.filter(site=site), clock.now())), None)


def _given(request: Request, offer: Offer, sent_on: SignatureRequest | None) -> dict[str, Any]:
    """Choices that came with the visitor: typed before their session ended, in the address, or from the estimate."""
    source = take(request) or request.GET
    if found := {name: source[name] for name in CHOICES if name in source}:
        return found
    if "cut_kw" in request.GET:
        return {}
    if sent_on:
        return Choices.from_json(sent_on.choices).as_query()
    return {} if offer.live else kept_estimate(request)


def _saved(request: Request, offer: Offer, form: ChoicesForm) -> HttpResponse | None:
    site = offer.site
    try:
        applying.save_draft(site, offer.program_year, **asdict(form.choices), by=request.user, now=clock.now())
    except Refused as refusal:
        show_refusal(form, refusal)
        return None
    response = redirect("agreements:check" if reachable_sites([site.pk]) else "agreements:contact", site.pk)
    response.delete_cookie(ESTIMATE)
    return response


@allow(Who.SIGNED_IN)
def enroll(request: Request, site_id: int) -> HttpResponse:
    """The recommendation leads, unless the visitor has other choices already. A read-only member sends theirs on."""
    site = (managed if request.method == "POST" else visible)(request, Site.objects.select_related("company"), site_id)
    now = clock.now()
    offer = offer_to(site, now)
    if page := _turned_away(request, offer):
        return page
    if request.user.is_staff:
        return redirect(site)
    edition, form = offer.basis.edition, ChoicesForm(offer.basis.edition, **posted(request))
    if "preview" not in request.POST and form.is_valid() and (page := _saved(request, offer, form)):
        return page
    context: dict[str, Any] = {"offer": offer, "manages": request.user.manages(site)}
    if offer.peak_kw is not None:
        context |= advised(PastYear(offer), request.GET.get("cut_kw"), request.user, now)
        if request.headers.get("HX-Target") == "recommendation":
            return render(request, "events/parts/recommendation.html", context)
    sent_on, past = _sent_on(site), past_prices(offer.program_year, now)
    given, recommended = _given(request, offer, sent_on), context.get("recommended")
    settled = offer.live_is_signed or (offer.choices and recommended and offer.choices != recommended.choices)
    own = form.is_bound or given or ("cut_kw" not in request.GET and (settled or not context.get("may_take")))
    form.initial = starting_answers(offer, recommended.choices.as_query() if recommended and not own else given)
    form.fields["scl_kw"].widget.attrs["aria-describedby"] = "id_scl_kw_helptext"
    context |= {
        "form": form,
        "own_first": own or offer.peak_kw is None,
        "sent_on": sent_on,
        "estimated": given and given == kept_estimate(request),
        "hidden": basis_fields(offer) | past_fields(past),
        "back": site.get_absolute_url(),
    }
    shown = ChoicesForm(edition, data=request.POST if form.is_bound else form.initial)
    return render(request, "agreements/journey/choose.html", context | projected(shown, offer.basis, past))


@allow(Who.CUSTOMER)
def contact(request: Request, site_id: int) -> HttpResponse:
    offer = _offer(request, site_id)
    if page := _turned_away(request, offer):
        return page
    site, user = offer.site, request.user
    contacts = site.contacts.working()
    form = ContactForm(initial={} if contacts else {"name": user.name, "address": user.email}, **posted(request))
    form.fields["address"].help_text = ""

    def add(answers: dict[str, Any]) -> HttpResponse:
        add_contact(site.company, [site], **answers, by=request.user, now=clock.now())
        return redirect("agreements:check", site.pk)

    return form_page(
        request,
        form,
        add,
        template="agreements/journey/contact.html",
        offer=offer,
        contacts=contacts,
        others=site.company.contacts.visible_to(user).working().exclude(sites=site)[:MOST_OTHERS],
        back=reverse("agreements:enroll", args=[site.pk]),
    )


@allow(Who.CUSTOMER)
def check(request: Request, site_id: int) -> HttpResponse:
    """For a renewal this is the only page: it starts from last year's answers."""
    offer = _offer(request, site_id)
    if page := _turned_away(request, offer):
        return page
    site, choices = offer.site, offer.choices
    if choices is None:
        return redirect("agreements:enroll", site.pk)
    if objections := offer.objections(choices):
        messages.warning(request, " ".join(["Your earlier answers no longer fit.", *objections]))
        return redirect("agreements:enroll", site.pk)

    def sign(shown: dict[Site, str], signer: str) -> HttpResponse:
        signed = applying.sign_up(
            site, offer.program_year, choices, shown=shown[site], signer=signer, by=request.user, now=clock.now()
        )
        return redirect("agreements:confirmation", signed.pk)

    return signing.one_site_page(
        request,
        offer,
        choices,
        sign,
        renewing=offer.latest is None,
        sent_on=_sent_on(site),
        send_link=reverse("agreements:send", query={"sites": site.pk}),
        back=reverse("agreements:enroll", args=[site.pk]) if offer.latest else site.get_absolute_url(),
    )


@allow(Who.CUSTOMER)
def confirmation(request: Request, agreement_id: int) -> HttpResponse:
    agreement = visible(request, Agreement.objects.select_related("site", "program_year"), agreement_id)
    if agreement.status != Agreement.Status.SUBMITTED:
        return redirect(agreement)
    offer = offer_to(agreement.site, clock.now(), agreement.program_year.year)
    context = {
        "agreement": agreement,
        "offer": offer,
        "total": agreement.as_of(offer.today).season_credit().total,
        "control": control_context(agreement, offer.today),
        "next_site": onward(request.user),
    }
    return render(request, "agreements/journey/confirmation.html", context)


@allow(Who.CUSTOMER)
def withdraw(request: Request, agreement_id: int) -> HttpResponse:
    agreement = managed(request, Agreement.objects.select_related("site", "program_year"), agreement_id)

    def act(_: dict[str, Any]) -> HttpResponse:
        applying.withdraw(agreement, by=request.user, now=clock.now())
        return done(request, f"The application for {agreement.site} is withdrawn.", agreement.site)

    return form_page(
        request,
        forms.Form(**posted(request)),
        act,
        title=f"Withdraw the application for {agreement.site}?",
        lead="The site will not be enrolled. You can apply again while enrollment is open.",
        facts=[("Reference", agreement.reference), *wording.choice_facts(agreement.terms).items()],
        button="Withdraw the application",
        danger=True,
        back=agreement.get_absolute_url(),
    )


@allow(Who.CUSTOMER)
@require_POST
def ask_about_peak(request: Request, site_id: int) -> HttpResponse:
    offer = _offer(request, site_id)
    if offer.is_open:
        peaks.ask_about_peak(offer.site, offer.program_year, by=request.user, now=clock.now())
        messages.success(request, "We have asked the program staff to check. We will e-mail you their answer.")
    return redirect("agreements:enroll", site_id)
