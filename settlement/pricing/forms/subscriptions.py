from calendar import month_name
from dataclasses import fields
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from django import forms
from django.core.files.uploadedfile import UploadedFile

from enrollment.core.figures import KilowattField
from enrollment.core.forms import DateField, ReasonField
from enrollment.customers.forms.dating import DatingForm
from enrollment.customers.forms.pickers import Picker, SiteField
from enrollment.customers.models import Site
from enrollment.tariff.refusal import Refused
from settlement.metering.readers import Options, Question, Unreadable, read_one
from settlement.pricing import queries
from settlement.pricing.actions import base_lines
from settlement.pricing.forms.rates import LEVELS
from settlement.pricing.models import Subscription
from settlement.rules.dynamic.membership import STATE
from settlement.rules.dynamic.tariffs import TARIFFS

LARGEST_FILE = 50_000_000
DEMANDS = [f"demand_{month}" for month in range(1, 13)]


class BillingDetails(forms.Form):
    franchise_percent = forms.DecimalField(
        label="Franchise payment, %",
        help_text="The city's percentage of the charges, or 0.",
        initial=0,
        max_digits=6,
        decimal_places=4,
    )
    exempt_from = forms.MultipleChoiceField(
        label="Riders that a special contract exempts it from", required=False, widget=forms.CheckboxSelectMultiple
    )

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        riders = [(rider.code, f"{rider.name} ({rider.code})") for rider in queries.all_riders() if not rider.only_for]
        self.fields["exempt_from"].choices = riders  # type: ignore[attr-defined]


class SubscribeForm(BillingDetails):
    field_order = ["site", "tariff", "asked_on", "starts", "accepted_on_paper", "by_election"]
    site = SiteField(
        Site.objects.filter(state=STATE, archived_at=None),
        empty_label="Choose a site",
        widget=Picker(among={"state": STATE}),
    )
    tariff = forms.TypedChoiceField(
        choices={code: f"{tariff.name} ({code})" for code, tariff in TARIFFS.items()},
        coerce=TARIFFS.__getitem__,
        widget=forms.RadioSelect,
    )
    asked_on = DateField(label="Day on which the customer asked", help_text="The date of the written contract.")
    starts = DateField(
        label="First day of service",
        help_text="The first of a month. Flex Price starts on June 1, with 45 days' notice, or on November 1. "
        "It moves later if the customer has not accepted the base line by then.",
    )
    accepted_on_paper = DateField(
        label="Day on which the customer accepted the base line on paper",
        help_text="Only for a contract made outside the portal. Its service can then start in the past.",
        required=False,
    )
    by_election = forms.BooleanField(
        label="The utility elects to admit this site, though the tariff does not list its schedule", required=False
    )


class CorrectBillingForm(BillingDetails, DatingForm):
    dated = ("schedule", "service_level", "franchise_percent", "exempt_from")
    field_order = list(dated)
    schedule = forms.CharField(
        label="Ordinary rate", help_text="The site's rate schedule, which the Standard Bill uses.", max_length=20
    )
    service_level = forms.TypedChoiceField(choices=LEVELS, coerce=int)
    reason = ReasonField()


class AcceptForm(forms.Form):
    agreed = forms.BooleanField(
        label="I accept this base line for my company, and we will keep the tariff's prices confidential",
        error_messages={"required": "Tick the box to accept."},
    )


class NoticeForm(forms.Form):
    notice_on = DateField(label="Day on which the customer's written notice came")


class BaseLineForm(forms.Form):
    """Only the answers of the chosen method are used. A question about the file joins the form as a field."""

    after = forms.IntegerField(widget=forms.HiddenInput, min_value=0, max_value=10**15)
    starts = DateField(label="Applies from", help_text="The first of a month. A past month is billed again.")
    method = forms.ChoiceField(
        label="Where it comes from",
        choices={
            "readings": "Twelve months of the site's readings",
            "file": "A file",
            "percent": "The present base line, changed by a percentage",
            "demands": "The present base line, with other maximum demands",
        },
        initial="readings",
        widget=forms.RadioSelect,
    )
    first_month = DateField(
        label="First of the twelve months",
        help_text="A day with a gap or an event is replaced by the nearest day of its type.",
        required=False,
    )
    file = forms.FileField(
        label="File of twelve months, by hour or quarter hour",
        help_text="Any form that the meter importer reads, in Central time.",
        required=False,
    )
    percent = forms.DecimalField(
        label="Change, %",
        help_text="−10 lowers it by a tenth.",
        required=False,
        max_digits=7,
        decimal_places=3,
    )
    reason = ReasonField(help_text="The permanent change at the site. The customer sees this.")

    def __init__(self, subscription: Subscription, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.subscription = subscription
        if not subscription.accepted:
            for name in ("starts", "percent", "reason"):
                del self.fields[name]
            method: Any = self.fields["method"]
            unavailable = ("percent",) if subscription.base_lines.exists() else ("percent", "demands")
            method.choices = [choice for choice in method.choices if choice[0] not in unavailable]
        for name, month in zip(DEMANDS, month_name[1:], strict=True):
            self.fields[name] = KilowattField(label=month, required=False)
        self.answers = [option.name for option in fields(Options) if self.data.get(option.name)]
        for name in self.answers:
            self.fields[name] = forms.CharField(widget=forms.HiddenInput, max_length=200)

    def clean(self) -> None:
        method = self.cleaned_data.get("method", "")
        needed = {"readings": "first_month", "file": "file", "percent": "percent"}.get(method)
        if needed and self.cleaned_data.get(needed) is None and needed not in self.errors:
            self.add_error(needed, "The method that you chose needs this.")
        blank = [name for name in DEMANDS if self.cleaned_data.get(name) is None and name not in self.errors]
        if blank and (method == "demands" or len(blank) < len(DEMANDS)):
            self.add_error(blank[0], f"Give the maximum demand of all twelve months: {len(blank)} to go.")

    @property
    def demands(self) -> list[forms.BoundField]:
        return [self[name] for name in DEMANDS]

    @property
    def others(self) -> list[forms.BoundField]:
        return [field for field in self.visible_fields() if field.name not in DEMANDS]

    def _read(self, upload: UploadedFile) -> base_lines.Draft:
        if (upload.size or 0) > LARGEST_FILE:
            raise Refused("The file is larger than 50 MB. Send one meter's twelve months.", field="file")
        with TemporaryDirectory() as folder:
            path = Path(folder, f"base-line{Path(upload.name or '').suffix[:10]}")
            path.write_bytes(upload.read())
            try:
                load = read_one(path, Options(**{name: self.cleaned_data[name] for name in self.answers})).load()
            except Question as question:
                field = forms.ChoiceField(label=str(question), choices=question.choices, widget=forms.RadioSelect)
                self.fields[question.option] = field if question.choices else forms.CharField(label=str(question))
                raise Refused("Answer the question below, and choose the file again.", field="file") from question
            except Unreadable as fault:
                raise Refused(*fault.reasons, field="file") from fault
        return base_lines.from_file(load, upload.name or "A file")

    def draft(self) -> base_lines.Draft:
        demands = [self.cleaned_data[name] for name in DEMANDS]
        return self._hours() if None in demands else base_lines.with_demands(self._hours(), demands)

    def _hours(self) -> base_lines.Draft:
        answers = self.cleaned_data
        if answers["method"] == "demands":
            return base_lines.as_it_is(self.subscription, answers.get("starts", self.subscription.starts))
        if answers["method"] == "file":
            return self._read(answers["file"])
        if answers["method"] == "percent":
            return base_lines.by_percent(self.subscription, answers["starts"], answers["percent"])
        return base_lines.from_readings(self.subscription, answers["first_month"])
