from typing import Any

from django import forms
from django.db.models import Count, Prefetch
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_POST

from enrollment.agreements.actions import contacts as actions
from enrollment.agreements.forms.contacts import SharedContactForm
from enrollment.core import clock
from enrollment.core.access import Request, Who, allow, managed, visible
from enrollment.core.forms import done, form_page, posted
from enrollment.customers.models import Company, Contact, Site, review_began
from enrollment.customers.queries import may_change
from enrollment.customers.views.replies import press

FORM = "customers/contact_form.html"


def _next(request: Request, otherwise: str) -> str:
    asked = request.GET.get("next", "")
    safe = asked.startswith("/") and asked.isprintable() and url_has_allowed_host_and_scheme(asked, None)
    return asked if safe else otherwise


def _list_url(request: Request, company_id: int) -> str:
    if request.user.is_staff:
        return reverse("customers:company_contacts", args=[company_id])
    return reverse("customers:contacts")


def _contacts_page(request: Request, companies: list[Company]) -> HttpResponse:
    began = review_began(clock.now())
    sites = Prefetch("sites", Site.objects.only("name"))
    found = list(Contact.objects.live().filter(company__in=companies).prefetch_related(sites))
    site_counts = dict(Site.objects.filter(company__in=companies).values_list("company").annotate(Count("pk")))
    uncovered = list(Site.objects.filter(company__in=companies, contacts=None))
    groups = []
    for company in companies:
        own = [contact for contact in found if contact.company_id == company.pk]
        confirmed_at = min((contact.confirmed_at for contact in own), default=None)
        groups.append(
            {
                "company": company,
                "contacts": own,
                "site_count": site_counts.get(company.pk, 0),
                "uncovered": [site for site in uncovered if site.company_id == company.pk],
                "confirmed_at": confirmed_at,
                "due": confirmed_at and confirmed_at < began,
                "may_change": may_change(request.user, company.pk),
            }
        )
    return render(request, "customers/contacts.html", {"title": "Contacts", "groups": groups})


@allow(Who.CUSTOMER)
def contacts(request: Request) -> HttpResponse:
    return _contacts_page(request, list(Company.objects.visible_to(request.user)))


@allow(Who.STAFF)
def company_contacts(request: Request, company_id: int) -> HttpResponse:
    return _contacts_page(request, [visible(request, Company.objects.all(), company_id)])


@allow(Who.SIGNED_IN)
def site_contacts(request: Request, site_id: int) -> HttpResponse:
    site = visible(request, Site.objects.all(), site_id)
    context = {
        "title": f"Contacts for {site}",
        "site": site,
        "contacts": Contact.objects.live().filter(sites=site),
        "others": Contact.objects.working().filter(company=site.company_id).exclude(sites=site),
        "may_change": may_change(request.user, site.company_id),
        "back": site.get_absolute_url(),
    }
    return render(request, "customers/site_contacts.html", context)


def _add(request: Request, company: Company, sites: list[Site], back: str) -> HttpResponse:
    def act(answers: dict[str, Any]) -> HttpResponse:
        contact = actions.add_contact(company, list(answers.pop("sites")), **answers, by=request.user, now=clock.now())
        return done(request, f"{contact} will get event notices.", back)

    form = SharedContactForm(company, initial={"sites": sites}, **posted(request))
    lead = "We tell every contact when an event is called, changed or cancelled."
    return form_page(
        request, form, act, template=FORM, title="Add a contact", lead=lead, button="Add contact", back=back
    )


@allow(Who.CUSTOMER, Who.PROGRAM)
def add_contact(request: Request, site_id: int) -> HttpResponse:
    site = managed(request, Site.objects.all(), site_id, or_staff=Who.PROGRAM)
    return _add(request, site.company, [site], _next(request, reverse("customers:site_contacts", args=[site.pk])))


@allow(Who.CUSTOMER, Who.PROGRAM)
def add_company_contact(request: Request, company_id: int) -> HttpResponse:
    company = managed(request, Company.objects.all(), company_id, or_staff=Who.PROGRAM)
    return _add(request, company, list(company.sites.all()), _next(request, _list_url(request, company.pk)))


@allow(Who.CUSTOMER, Who.PROGRAM)
def change_contact(request: Request, contact_id: int) -> HttpResponse:
    contact = managed(request, Contact.objects.live(), contact_id, or_staff=Who.PROGRAM)
    back = _next(request, _list_url(request, contact.company_id))

    def act(answers: dict[str, Any]) -> HttpResponse:
        sites = list(answers.pop("sites"))
        saved = actions.change_contact(contact, sites, **answers, by=request.user, now=clock.now())
        return done(request, f"{saved} is saved. Send a test to be sure that it works.", back)

    initial = {
        "name": contact.name,
        "channel": contact.channel,
        "address": contact.readable_address,
        "sites": list(contact.sites.all()),
    }
    form = SharedContactForm(contact.company, initial=initial, **posted(request))
    title = "Mend a contact" if contact.broken_at else "Change a contact"
    return form_page(request, form, act, template=FORM, title=title, contact=contact, back=back)


def _remove(request: Request, contact: Contact, site: Site | None, back: str) -> HttpResponse:
    def act(_: dict[str, Any]) -> HttpResponse:
        actions.remove_contact(contact, site=site, by=request.user, now=clock.now())
        return done(request, f"{contact} will get no more notices{f' for {site}' if site else ''}.", back)

    facts = [("Contact", contact), ("Stops notices for", site or ", ".join(map(str, contact.sites.all())))]
    form = forms.Form(**posted(request))
    return form_page(
        request, form, act, title="Remove this contact?", facts=facts, button="Remove", danger=True, back=back
    )


@allow(Who.CUSTOMER, Who.PROGRAM)
def remove_contact(request: Request, contact_id: int) -> HttpResponse:
    contact = managed(request, Contact.objects.live(), contact_id, or_staff=Who.PROGRAM)
    return _remove(request, contact, None, _list_url(request, contact.company_id))


@allow(Who.CUSTOMER, Who.PROGRAM)
def unshare_contact(request: Request, site_id: int, contact_id: int) -> HttpResponse:
    site = managed(request, Site.objects.all(), site_id, or_staff=Who.PROGRAM)
    contact = visible(request, Contact.objects.live().filter(company=site.company_id), contact_id)
    return _remove(request, contact, site, reverse("customers:site_contacts", args=[site.pk]))


@allow(Who.CUSTOMER, Who.PROGRAM)
@require_POST
def share_contact(request: Request, site_id: int, contact_id: int) -> HttpResponse:
    site = managed(request, Site.objects.all(), site_id, or_staff=Who.PROGRAM)
    contact = visible(request, Contact.objects.live().filter(company=site.company_id), contact_id)
    return press(
        request,
        lambda: actions.share_contact(contact, site, by=request.user, now=clock.now()),
        f"{contact} will get notices for {site}.",
        _next(request, reverse("customers:site_contacts", args=[site.pk])),
    )


@allow(Who.CUSTOMER, Who.PROGRAM)
@require_POST
def confirm_contacts(request: Request, company_id: int) -> HttpResponse:
    company = managed(request, Company.objects.all(), company_id, or_staff=Who.PROGRAM)
    return press(
        request,
        lambda: actions.confirm_contacts(company, by=request.user, now=clock.now()),
        "Thank you. We will ask again next year.",
        _list_url(request, company.pk),
    )
