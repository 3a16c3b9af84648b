"""One site's application: choose, give a contact, check and sign."""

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
from enrollment.agreements.forms.choices import ChoicesForm, SignatureForm, basis_fields, starting_answers
from enrollment.agreements.forms.contacts import ContactForm
from enrollment.agreements.models import Agreement
from enrollment.agreements.offers import Offer, offer_to
from enrollment.agreements.projection import Projection, project
from enrollment.agreements.views.control import control_context
from enrollment.agreements.views.public import projected, step_query
from enrollment.core import clock
from enrollment.core.access import Request, Who, allow, managed, visible
from enrollment.core.forms import done, form_page, posted, show_refusal
from enrollment.customers.models import Site
from enrollment.tariff.money import dollars
from enrollment.tariff.refusal import Refused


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


@allow(Who.SIGNED_IN)
def enroll(request: Request, site_id: int) -> HttpResponse:
    site = (managed if request.method == "POST" else visible)(request, Site.objects.select_related("company"), site_id)
    offer = offer_to(site, clock.now())
    if page := _turned_away(request, offer):
        return page
    if request.user.is_staff:
        return redirect(site)
    managed(request, Site.objects.all(), site_id)
    edition, answers = offer.basis.edition, starting_answers(offer)
    answers |= {name: request.GET[name] for name in answers if name in request.GET}
    form = ChoicesForm(edition, initial=answers, **posted(request))
    form.fields["scl_kw"].widget.attrs["aria-describedby"] = "id_scl_kw_helptext"
    if "preview" not in request.POST and form.is_valid():
        try:
            applying.save_draft(site, offer.program_year, **asdict(form.choices), by=request.user, now=clock.now())
        except Refused as refusal:
            show_refusal(form, refusal)
        else:
            return redirect("agreements:check" if offer.live_is_signed else "agreements:contact", site.pk)
    context = {
        "offer": offer,
        "form": form,
        "hidden": basis_fields(offer),
        "event_length": wording.event_length(edition),
        "back": site.get_absolute_url(),
    }
    shown = ChoicesForm(edition, data=request.POST if form.is_bound else answers)
    return render(request, "agreements/journey/choose.html", context | projected(shown, offer.basis))


@allow(Who.CUSTOMER)
def contact(request: Request, site_id: int) -> HttpResponse:
    offer = _offer(request, site_id)
    if page := _turned_away(request, offer):
        return page
    site, form = offer.site, ContactForm(**posted(request))

    def add(answers: dict[str, Any]) -> HttpResponse:
        add_contact(site.company, [site], **answers, by=request.user, now=clock.now())
        return redirect("agreements:check", site.pk)

    working = site.company.contacts.visible_to(request.user).working()
    return form_page(
        request,
        form,
        add,
        template="agreements/journey/contact.html",
        offer=offer,
        contacts=working.filter(sites=site),
        others=working.exclude(sites=site)[:10],
        back=reverse("agreements:enroll", args=[site.pk]),
    )


def _changes(offer: Offer, projection: Projection) -> list[tuple[str, str, str]]:
    """Last year's terms beside this year's."""
    if not (offer.previous and offer.previous_terms):
        return []
    then = wording.choice_facts(offer.previous_terms) | wording.basis_facts(offer.previous_terms, offer.previous.prices)
    now = wording.choice_facts(projection.terms) | wording.basis_facts(projection.terms, offer.basis.prices)
    then["Season's credit"], now["Season's credit"] = map(
        dollars, (offer.previous.season_credit().total, projection.total)
    )
    return [(label, then[label], now[label]) for label in now if then[label] != now[label]]


@allow(Who.CUSTOMER)
def check(request: Request, site_id: int) -> HttpResponse:
    """For a renewal this is the only page: it starts from last year's answers."""
    offer = _offer(request, site_id)
    if page := _turned_away(request, offer):
        return page
    site, basis, choices = offer.site, offer.basis, offer.choices
    if choices is None:
        return redirect("agreements:enroll", site.pk)
    if objections := offer.objections(choices):
        messages.warning(request, " ".join(["Your earlier answers no longer fit.", *objections]))
        return redirect("agreements:enroll", site.pk)

    def sign(answers: dict[str, Any]) -> HttpResponse:
        shown, signer = request.POST.get("shown", ""), answers["signer"]
        signed = applying.sign_up(
            site, offer.program_year, choices, shown=shown, signer=signer, by=request.user, now=clock.now()
        )
        return redirect("agreements:confirmation", signed.pk)

    projection = project(basis, choices)
    return form_page(
        request,
        SignatureForm(**posted(request)),
        sign,
        template="agreements/journey/check.html",
        offer=offer,
        projection=projection,
        shown=offer.digest(choices),
        step_link=f"{reverse('agreements:enroll', args=[site.pk])}?{step_query({}, projection)}",
        renewing=offer.latest is None,
        chosen=wording.choice_facts(projection.terms).items(),
        facts=wording.basis_facts(projection.terms, basis.prices).items(),
        changes=_changes(offer, projection),
        contacts=site.contacts.working(),
        clauses=wording.clauses(basis.edition, offer.year, projection.terms, basis.prices, late=offer.is_late(choices)),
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
