"""The pages that put right who has a site, and under which account."""

from functools import partial
from typing import Any

from django import forms
from django.http import HttpResponse
from django.urls import reverse

from enrollment.core import formats
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.forms import DateField, ReasonField, ReasonForm, done, posted
from enrollment.customers.actions import account_numbers
from enrollment.customers.forms.dating import DatingForm, meaning_field
from enrollment.customers.forms.pickers import CompanyField
from enrollment.customers.models import AccountChange, Company, Site
from settlement.corrections.actions import merging, retiring, sales
from settlement.corrections.pages import correction_page

SEEN_BY_THE_CUSTOMER = "The customer sees this."


class NumberForm(DatingForm):
    dated = ("account_number",)

    account_number = forms.CharField(label="The right account number", max_length=40)
    meaning = meaning_field("Is it new, or was the present number always wrong?")
    starts = DateField(label="First day, if it is new", required=False)
    reason = ReasonField(help_text=SEEN_BY_THE_CUSTOMER)
    field_order = ["account_number"]

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        choices = {"new": "It is new from a day", "wrong": "The present one was mistyped"}
        self.fields["meaning"].choices = choices  # type: ignore[attr-defined]


class SaleForm(forms.Form):
    buyer = CompanyField(
        Company.objects.all(),
        label="Buyer",
        empty_label="Choose a company",
        help_text="If it is not in the portal yet, add it first under Companies.",
    )
    day = DateField(label="The buyer's first day", help_text="The seller keeps everything before it.")
    account_number = forms.CharField(label="The buyer's account number", max_length=40)
    sellers_account = forms.CharField(
        label="The seller's account, only if the buyer keeps the present one",
        max_length=40,
        required=False,
        help_text="Whatever the seller is still owed, or owes, is posted to it.",
    )
    takes_over = forms.TypedChoiceField(
        label="What becomes of the agreement?",
        choices={
            "yes": "The buyer takes it over: the same terms, and the hours used so far",
            "no": "It ends. The buyer may apply for itself",
        },
        coerce="yes".__eq__,
        widget=forms.RadioSelect,
    )
    keep_contacts = forms.BooleanField(
        label="The site's present contacts stay on, and get notices for the buyer", required=False
    )
    email = forms.EmailField(
        label="An e-mail address at the buyer for event notices",
        max_length=254,
        required=False,
        help_text="With neither of these, notices go to the buyer's managers.",
    )
    reason = ReasonField(help_text="The seller and the buyer both see this.")

    def __init__(self, site: Site, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if not site.agreements.accepted().exists():
            del self.fields["takes_over"]


class MergeForm(forms.Form):
    into = CompanyField(Company.objects.all(), label="The company that stays", empty_label="Choose a company")
    reason = ReasonField(help_text=SEEN_BY_THE_CUSTOMER)


def _site(request: Request, site_id: int) -> Site:
    return visible(request, Site.objects.select_related("company"), site_id)


def _facts(site: Site) -> list[tuple[str, object]]:
    return [("Site", site), ("Company", site.company), ("Account", site.account_number)]


@allow(Who.PROGRAM)
def account_number(request: Request, site_id: int) -> HttpResponse:
    site = _site(request, site_id)
    return correction_page(
        request,
        NumberForm(**posted(request)),
        partial(account_numbers.change_account_number, site),
        [site.pk],
        what="Account number changed",
        back=site.get_absolute_url(),
        title="A new account number",
        lead="From its day, everything is posted to the new account. Files and searches still find the old number.",
        facts=_facts(site),
        button="Change the number",
    )


@allow(Who.PROGRAM)
def take_back_number(request: Request, accountchange_id: int) -> HttpResponse:
    change = visible(request, AccountChange.objects.select_related("site"), accountchange_id)
    return correction_page(
        request,
        ReasonForm(**posted(request)),
        partial(account_numbers.take_back_number, change),
        [change.site_id],
        what="Change of account number taken back",
        back=change.site.get_absolute_url(),
        title="Take a new account number back",
        lead="For a change that never happened, or that has the wrong day.",
        facts=[("Site", change.site), ("Change", change)],
        button="Take it back",
        danger=True,
    )


@allow(Who.PROGRAM)
def sell(request: Request, site_id: int) -> HttpResponse:
    site = _site(request, site_id)
    return correction_page(
        request,
        SaleForm(site, **posted(request)),
        partial(sales.sell_site, site),
        [site.pk],
        what="Site sold",
        back=site.get_absolute_url(),
        readings=True,
        also_locks=sales.also_locked(site),
        then=lambda made: done(request, f"The sale is on record as {made}. This is the buyer's site.", made.result),
        title="Record a sale",
        lead="Each owner sees only its own days, and is paid and charged only for those.",
        facts=_facts(site),
        button="Record the sale",
    )


@allow(Who.PROGRAM)
def take_back_sale(request: Request, site_id: int) -> HttpResponse:
    site = _site(request, site_id)
    bought = Site.objects.filter(bought_from=site).select_related("company").first()
    sale = [("Sold to", f"{bought.company}, from {formats.day(site.sold_on)}")] if bought and site.sold_on else []
    return correction_page(
        request,
        ReasonForm(**posted(request)),
        partial(sales.take_back_sale, site),
        [site.pk],
        what="Sale taken back",
        back=site.get_absolute_url(),
        readings=True,
        also_locks=sales.also_locked(site),
        title="Take a sale back",
        lead="For a sale that never happened. If only its day or its buyer is wrong, record it again afterwards.",
        facts=[*_facts(site), *sale],
        button="Take it back",
        danger=True,
    )


@allow(Who.PROGRAM)
def merge(request: Request, company_id: int) -> HttpResponse:
    company = visible(request, Company.objects.all(), company_id)
    sites = list(company.sites.values_list("pk", flat=True))
    return correction_page(
        request,
        MergeForm(**posted(request)),
        partial(merging.merge_companies, company),
        lambda answers: [*sites, *answers["into"].sites.values_list("pk", flat=True)],
        what=f"{company} merged into another company",
        back=company.get_absolute_url(),
        then=lambda made: done(request, f"They are one company now. It is on record as {made}.", made.result),
        title=f"Merge {company} into another company",
        lead="Its sites, people, contacts and history move to the company that stays, and both teams see all of it. "
        "This cannot be undone. If a site changed hands, record a sale on that site instead.",
        button="Merge them",
        danger=True,
    )


def _entry(request: Request, site_id: int | None, company_id: int | None) -> retiring.Entry:
    return _site(request, site_id) if site_id else visible(request, Company.objects.all(), company_id or 0)


@allow(Who.PROGRAM)
def retire(request: Request, site_id: int | None = None, company_id: int | None = None) -> HttpResponse:
    entry = _entry(request, site_id, company_id)
    deleting, is_site = retiring.can_be_deleted(entry), isinstance(entry, Site)
    verb, outcome = ("Delete", "deleted") if deleting else ("Archive", "archived")
    lead = (
        "Nothing refers to it, so it is deleted for good."
        if deleting
        else "It has a history here, so it is kept, but leaves lists and pickers. You can bring it back."
    )
    above = entry.company if isinstance(entry, Site) else reverse("customers:all_companies")
    return correction_page(
        request,
        ReasonForm(**posted(request)),
        partial(retiring.retire, entry),
        list(retiring.sites_of(entry).values_list("pk", flat=True)),
        what=f"{entry} {outcome}",
        back=entry.get_absolute_url(),
        readings=True,
        then=lambda made: done(
            request, f"{entry} is {outcome}. It is on record as {made}.", above if deleting else entry
        ),
        title=f"{verb} {entry}?",
        lead=lead if is_site else f"{lead} The same goes for its sites.",
        button=verb,
        danger=True,
    )


@allow(Who.PROGRAM)
def bring_back(request: Request, site_id: int | None = None, company_id: int | None = None) -> HttpResponse:
    entry = _entry(request, site_id, company_id)
    return correction_page(
        request,
        ReasonForm(**posted(request)),
        partial(retiring.bring_back, entry),
        list(retiring.sites_of(entry).values_list("pk", flat=True)),
        what=f"{entry} brought back",
        back=entry.get_absolute_url(),
        readings=True,
        title=f"Bring {entry} back?",
        lead="It returns to lists and pickers.",
        button="Bring it back",
    )
