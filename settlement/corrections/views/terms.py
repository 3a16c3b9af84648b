"""Changing an executed agreement from a day, and correcting it from its first."""

from collections.abc import Callable
from functools import partial
from typing import Any

from django import forms
from django.db.models import Q
from django.http import HttpResponse

from enrollment.agreements.actions import amending, direct_control
from enrollment.agreements.document import amendment_pdf
from enrollment.agreements.forms import staff
from enrollment.agreements.models import Agreement, ControlRequest, Erratum
from enrollment.agreements.offers import signed_digest
from enrollment.agreements.queries import renewal_of
from enrollment.agreements.views.deciding import fetch, first_day, terms_facts
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.forms import posted
from enrollment.core.spreadsheets import download
from enrollment.tariff.money import ZERO
from settlement.corrections.actions import agreements, undoing
from settlement.corrections.forms import TermsForm
from settlement.corrections.pages import correction_page
from settlement.corrections.queries import sites_of


def _page(
    request: Request, agreement: Agreement, form: forms.BaseForm, action: Callable[..., object], **page: Any
) -> HttpResponse:
    facts = terms_facts(agreement) | page.pop("facts", {})
    page = {"back": agreement.get_absolute_url(), "told": True, "facts": facts.items()} | page
    return correction_page(request, form, partial(action, agreement), [agreement.site_id], **page)


@allow(Who.PROGRAM)
def change_scl(request: Request, agreement_id: int) -> HttpResponse:
    agreement = fetch(request, agreement_id)
    grounds = amending.scl_grounds(agreement.edition)
    return _page(
        request,
        agreement,
        staff.SclForm(grounds, initial={"starts": first_day(agreement)}, **posted(request)),
        amending.change_scl,
        what="SCL changed",
        said="The SCL is changed.",
        released=True,
        title="Change the SCL",
        lead="For an SCL that is new from a day. Each month's credit is weighted by the days for which each SCL held. "
        "If it was always wrong, go back and correct the terms instead.",
        button="Change the SCL",
    )


@allow(Who.PROGRAM)
def remove(request: Request, agreement_id: int) -> HttpResponse:
    agreement = fetch(request, agreement_id)
    grounds, renewal = amending.removal_grounds(agreement.edition), renewal_of(agreement)
    later = "Next year's agreement. It stands unless you remove it too, but loses the continuing site's higher credit."
    return _page(
        request,
        agreement,
        staff.RemovalForm(grounds, initial={"ends": first_day(agreement)}, **posted(request)),
        amending.remove_site,
        what="Site removed",
        said="The site is removed.",
        released=True,
        title="Remove this site from the program",
        lead="It cannot enroll again in this contract year. A removal made by mistake can be undone.",
        facts={renewal.reference: later} if renewal else {},
        button="Remove the site",
        danger=True,
    )


@allow(Who.PROGRAM)
def undo_removal(request: Request, agreement_id: int) -> HttpResponse:
    agreement = fetch(request, agreement_id)
    return _page(
        request,
        agreement,
        staff.ToldReasonForm(**posted(request)),
        undoing.undo_removal,
        what="Removal undone",
        also_locks=sites_of(agreement.program_year),
        title=f"Undo the removal of {agreement.site}",
        lead="Its credits come back, and so do the events that it had been called to. "
        "It owes nothing for an event that it was not called to, or was told was off.",
        button="Undo the removal",
    )


@allow(Who.PROGRAM)
def correct_terms(request: Request, agreement_id: int) -> HttpResponse:
    agreement = fetch(request, agreement_id)
    others = Agreement.objects.filter(Q(taken_over_from=agreement) | Q(pk=agreement.taken_over_from_id))
    apart = "The same terms under another owner, {}. If they are wrong there too, correct that agreement as well."
    return correction_page(
        request,
        TermsForm(agreement, **posted(request)),
        partial(agreements.correct_agreement, agreement),
        [agreement.site_id],
        what="Agreement corrected",
        back=agreement.get_absolute_url(),
        title=f"Correct the terms of {agreement.site}",
        lead=f"For what was always wrong in {agreement}. The signed PDF stays as it is, and the customer gets an "
        "amendment beside it. For an SCL that is new from a day, go back and change the SCL instead.",
        facts=[(each.reference, apart.format(each.site.company)) for each in others.select_related("site__company")],
        button="Correct the terms",
    )


@allow(Who.SIGNED_IN)
def amendment(request: Request, erratum_id: int) -> HttpResponse:
    erratum = visible(request, Erratum.objects.select_related("agreement__program_year"), erratum_id)
    return download(f"{erratum}.pdf", "application/pdf", amendment_pdf(erratum))


@allow(Who.PROGRAM)
def approve_control(request: Request, controlrequest_id: int) -> HttpResponse:
    row = visible(request, ControlRequest.objects.select_related("agreement__program_year"), controlrequest_id)
    agreement = row.agreement

    def approve(agreement: Agreement, *, equipment_cost: Any, **answers: Any) -> None:
        direct_control.approve_direct_control(row, equipment_cost=equipment_cost or ZERO, **answers)

    waiting = agreement.status == Agreement.Status.SUBMITTED
    initial = {"starts": first_day(agreement), "shown": signed_digest(agreement)}
    return _page(
        request,
        agreement,
        staff.ApprovalForm(initial=initial, **posted(request)),
        approve,
        what="Direct Load Control approved",
        said="The site is designated.",
        released=True,
        back=row.get_absolute_url(),
        title="Approve Direct Load Control",
        lead=f"This also accepts the site's application, {agreement}." if waiting else "",
        facts={"Proposed method": row.method, "Equipment paid": row.get_payment_display()},
        button="Designate the site",
    )


@allow(Who.PROGRAM)
def end_control(request: Request, agreement_id: int) -> HttpResponse:
    agreement = fetch(request, agreement_id)
    return _page(
        request,
        agreement,
        staff.EndingForm(initial={"starts": first_day(agreement)}, **posted(request)),
        direct_control.end_direct_control,
        what="Direct Load Control ended",
        said="The designation is ended.",
        released=True,
        title="End Direct Load Control",
        lead="The site stays enrolled, at the credit that it would have had without the designation.",
        button="End the designation",
        danger=True,
    )
