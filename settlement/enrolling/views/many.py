"""Many sites in one pass: one table of choices, then one signature."""

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from enrollment.agreements.actions import applying
from enrollment.agreements.forms.choices import SiteRowForm
from enrollment.core import clock, typed
from enrollment.core.access import Request, Who, allow
from enrollment.customers.models import Site, Sites
from enrollment.tariff.refusal import Refused
from settlement.enrolling.queries import open_offers, unsigned
from settlement.enrolling.views import signing

MOST_SITES = 200  # Four fields a site, under Django's limit of 1,000 in a request.


def named_sites(request: Request, among: Sites) -> Sites:
    named = request.GET.get("sites", "").split(".")[:MOST_SITES]
    return among.filter(pk__in=[each for each in named if each.isascii() and each.isdigit() and len(each) < 10])


@allow(Who.CUSTOMER)
def enroll_many(request: Request) -> HttpResponse:
    found = unsigned(open_offers(Site.objects.managed_by(request.user), clock.now()))
    page = Paginator(found, MOST_SITES).get_page(request.GET.get("page"))
    ticked = [offer for offer in found if f"site{offer.site.pk}-chosen" in request.POST]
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
    sent = request.POST if request.method == "POST" else typed.take(request)
    for form in rows:
        if sent is not None and not form.is_bound:
            typed.fill(form, sent)
        elif request.GET.get("tick") == "all":
            form.initial["chosen"] = True
    context = {"rows": rows, "page": page, "problems": problems, "back": reverse("agreements:sites")}
    return render(request, "agreements/journey/many.html", context)


@allow(Who.CUSTOMER)
def check_many(request: Request) -> HttpResponse:
    wanted = request.GET.get("sites", "")
    named = open_offers(named_sites(request, Site.objects.managed_by(request.user)), clock.now())
    chosen = [(offer, offer.choices) for offer in named if offer.choices and not offer.objections(offer.choices)]
    if len(chosen) < len(wanted.split(".")):
        if wanted:
            messages.warning(
                request, "Some of those sites can no longer be signed for as they were. Nothing was signed."
            )
        return redirect("agreements:enroll_many")

    def sign(shown: dict[Site, str], signer: str) -> HttpResponse:
        terms = {offer.site: (choices, shown[offer.site]) for offer, choices in chosen}
        signed = applying.sign_up_many(terms, signer=signer, by=request.user, now=clock.now())
        return signing.received_several(request, signed)

    send_link = reverse("agreements:send", query={"sites": wanted})
    return signing.several_sites_page(
        request, chosen, sign, send_link=send_link, back=reverse("agreements:enroll_many")
    )
