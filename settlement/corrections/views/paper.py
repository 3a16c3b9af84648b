"""An application that was signed on paper: entering it, and its scan."""

from contextlib import suppress
from functools import partial
from typing import Any

from django import forms
from django.http import Http404, HttpResponse
from django.utils.datastructures import MultiValueDict

from enrollment.agreements.actions.paper import attach_scan, enter_paper, hold_scan
from enrollment.agreements.models import Agreement, ProgramYear, Scan
from enrollment.core import clock
from enrollment.core.access import Request, Who, allow, visible
from enrollment.core.attachments import SCANS, AttachmentField
from enrollment.core.figures import KilowattField
from enrollment.core.forms import DateField, ReasonField, done, form_page, posted
from enrollment.customers.models import Site, User
from enrollment.tariff.calendar import contract_year_of, effective_date, local_date
from enrollment.tariff.editions import EDITIONS, notice_label
from settlement.corrections.pages import correction_page


class ScanForm(forms.Form):
    """Its answer is a held `scan`, which outlasts a preview or a mistake elsewhere in the form."""

    file = AttachmentField(label="Scan of the signed paper", kinds=SCANS)
    held = forms.IntegerField(widget=forms.HiddenInput, required=False, min_value=0, max_value=2**62)

    def __init__(self, by: User, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.scan: Scan | None = None
        with suppress(forms.ValidationError):  # The field reports it when the form is cleaned.
            if "file" in self.files:
                self.scan = hold_scan(self.fields["file"].clean(self.files["file"]), by=by, now=clock.now())
            elif held := self.fields["held"].clean(self.data.get("held")):
                self.scan = Scan.objects.filter(pk=held, agreement=None, by=by).defer("content").first()
        if self.scan:
            self.data, self.files = dict(self.data.items()) | {"held": self.scan.pk}, MultiValueDict()
            self.fields["file"].required = False
            self.fields["file"].help_text = f"{self.scan} is attached. Choose a file only to replace it."

    def clean(self) -> dict[str, Any]:
        others = {name: answer for name, answer in self.cleaned_data.items() if name not in ("file", "held")}
        return others | {"scan": self.scan}


class PaperForm(ScanForm):
    signer = forms.CharField(label="Signed by", max_length=120)
    signed_on = DateField(label="Signed on")
    effective = DateField(label="Takes effect on", help_text="As the paper says: April 1, or a later day.")
    scl_kw = KilowattField(label="Load to cut (SCL), in kW")
    notice_minutes = forms.TypedChoiceField(label="Notice", coerce=int, widget=forms.RadioSelect)
    hour_limit = forms.TypedChoiceField(label="Hour limit", coerce=int, widget=forms.RadioSelect)
    peak_kw = KilowattField(
        label="On-peak maximum, in kW", help_text="Only if the portal has none for the site.", required=False
    )
    continuing = forms.BooleanField(label="It was enrolled the year before, outside the portal", required=False)
    late_allowed = forms.BooleanField(label="It was signed after March 31, with staff's leave", required=False)
    direct_control = forms.BooleanField(label="It is under Direct Load Control, by an agreed method", required=False)
    waiver = forms.CharField(label="If compulsory Direct Load Control is waived, why", max_length=2000, required=False)
    reason = ReasonField(label="Note for the record", required=False)

    def __init__(self, site: Site, by: User, **kwargs: Any) -> None:
        super().__init__(by, **kwargs)
        today = local_date(clock.now())
        years = ProgramYear.objects.filter(state=site.state, year__gte=contract_year_of(today) - 1)
        editions = [year.edition for year in years] or [each for each in EDITIONS.values() if each.state == site.state]
        notices = {minutes: notice_label(minutes) for each in editions for minutes in each.notice_factors}
        limits = {hours: f"{hours} hours a year" for each in editions for hours in each.hour_factors}
        for name, choices in (("notice_minutes", notices), ("hour_limit", limits)):
            self.fields[name].choices = choices  # type: ignore[attr-defined]
        self.fields["effective"].initial = effective_date(today.year, today)
        if not any(each.direct_control for each in editions):
            del self.fields["direct_control"], self.fields["waiver"]

    def clean(self) -> dict[str, Any]:
        return super().clean() | {"continuing": self.cleaned_data.get("continuing") or None}


@allow(Who.PROGRAM)
def paper(request: Request, site_id: int) -> HttpResponse:
    site = visible(request, Site.objects.select_related("company"), site_id)
    return correction_page(
        request,
        PaperForm(site, request.user, **posted(request)),
        partial(enter_paper, site),
        [site.pk],
        what="A paper application was entered",
        told=True,
        then=lambda made: done(request, f"{site} is enrolled, under {made.result}.", made.result),
        back=site.get_absolute_url(),
        title=f"Enter a paper application for {site}",
        lead="It is checked like any other, and accepted in the same step. The site needs a working contact.",
        button="Accept the application",
    )


@allow(Who.PROGRAM)
def add_scan(request: Request, agreement_id: int) -> HttpResponse:
    agreement = visible(request, Agreement.objects.select_related("site"), agreement_id)

    def act(answers: dict[str, Any]) -> HttpResponse:
        attach_scan(agreement, **answers, by=request.user, now=clock.now())
        return done(request, "The scan is attached.", agreement)

    form, back = ScanForm(request.user, **posted(request)), agreement.get_absolute_url()
    lead = "The customer can download it. It takes the place of any earlier one."
    return form_page(request, form, act, title=f"Attach a scan to {agreement}", lead=lead, button="Attach", back=back)


@allow(Who.SIGNED_IN)
def scan(request: Request, agreement_id: int) -> HttpResponse:
    if latest := visible(request, Agreement.objects.all(), agreement_id).scans.last():
        return latest.download()
    raise Http404
