"""Many sites in one pass: one table of choices, then one signature."""

from collections.abc import Iterable
from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.template.defaultfilters import pluralize
from django.urls import reverse

from enrollment.agreements import wording
from enrollment.agreements.actions import applying
from enrollment.agreements.forms.choices import SignatureForm, SiteRowForm
from enrollment.agreements.offers import Offer, offers
from enrollment.agreements.projection import project
from enrollment.agreements.queries import reachable_sites
from enrollment.core import clock
from enrollment.core.access import Request, Who, allow
from enrollment.core.forms import done, form_page, posted
from enrollment.customers.models import Site
from enrollment.tariff.money import ZERO
from enrollment.tariff.refusal import Refused

MOST_SITES = 200  # Four fields a site, under Django's limit of 1,000 in a request.


def _open_offers(request: Request) -> list[Offer]:
    sites = Site.objects.managed_by(request.user).select_related("company")
    return [offer for offer in offers(sites, clock.now()) if offer.may_apply]


def _unsigned(found: Iterable[Offer]) -> list[Offer]:
    return [offer for offer in found if not offer.live_is_signed or (offer.live and offer.live.unsigned_change)]


@allow(Who.CUSTOMER)
def enroll_many(request: Request) -> HttpResponse:
    unsigned = _unsigned(_open_offers(request))
    page = Paginator(unsigned, MOST_SITES).get_page(request.GET.get("page"))
    ticked = [offer for offer in unsigned if f"site{offer.site.pk}-chosen" in request.POST]
    bound = {offer.site.pk: SiteRowForm(offer, data=request.POST) for offer in ticked}
    problems = [
        (field.auto_id, f"{form.offer.site}: {error}")
        for form in bound.values()
        for field in form
        for error in field.errors
    ]
    if request.method == "POST" and not ticked:
        problems.append(("", "Tick at least one site that can still enroll."))
    if ticked and not problems:
        try:
            choices = {form.offer.site: form.choices for form in bound.values()}
            applying.save_drafts(choices, by=request.user, now=clock.now())
        except Refused as refusal:
            problems = [("", reason) for reason in refusal.reasons]
        else:
            return redirect(reverse("agreements:check_many", query={"sites": ".".join(map(str, bound))}))
    rows = [bound.get(offer.site.pk) or SiteRowForm(offer) for offer in page]
    all_ticked = request.GET.get("tick") == "all"
    for form in rows:
        if not form.is_bound and (request.method == "POST" or all_ticked):
            form.initial = {name: request.POST.get(form.add_prefix(name), each) for name, each in form.initial.items()}
            form.initial["chosen"] = request.method != "POST"
    context = {"rows": rows, "page": page, "problems": problems, "back": reverse("agreements:sites")}
    return render(request, "agreements/journey/many.html", context)


@allow(Who.CUSTOMER)
def check_many(request: Request) -> HttpResponse:
    wanted = request.GET.get("sites", "").split(".")
    named = [offer for offer in _open_offers(request) if str(offer.site.pk) in wanted]
    signing = [(offer, offer.choices) for offer in named if offer.choices and not offer.objections(offer.choices)]
    if not signing or len(signing) < len(wanted):
        if wanted != [""]:
            messages.warning(
                request, "Some of those sites can no longer be signed for as they were. Nothing was signed."
            )
        return redirect("agreements:enroll_many")

    def sign(answers: dict[str, Any]) -> HttpResponse:
        shown = {offer.site: (choices, request.POST.get(f"shown{offer.site.pk}", "")) for offer, choices in signing}
        signed = applying.sign_up_many(shown, signer=answers["signer"], by=request.user, now=clock.now())
        text = f"We have your {len(signed)} application{pluralize(len(signed))}. Each one's reference is below."
        return done(request, text, "agreements:agreements")

    reachable, rows, terms = reachable_sites([offer.site.pk for offer in named]), [], {}
    for offer, choices in signing:
        projection, last = project(offer.basis, choices), offer.previous and offer.previous.season_credit().total
        rows.append((offer, projection, last, offer.digest(choices), offer.site.pk in reachable))
        basis, late = offer.basis, offer.is_late(choices)
        terms[offer.program_year, late] = wording.clauses(basis.edition, offer.year, None, basis.prices, late=late)
    return form_page(
        request,
        SignatureForm(**posted(request)),
        sign,
        template="agreements/journey/check_many.html",
        rows=rows,
        total=sum((projection.total for _, projection, *_ in rows), ZERO),
        unreachable={offer.site.company for offer in named if offer.site.pk not in reachable},
        terms=[(year, late, clauses) for (year, late), clauses in terms.items()],
        back=reverse("agreements:enroll_many"),
    )
