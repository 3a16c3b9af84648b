from collections.abc import Iterable, Sequence
from typing import Any

from django import forms
from django.forms.utils import flatatt
from django.utils.html import format_html
from django.utils.safestring import SafeString

from enrollment.agreements.actions.errata import level_of
from enrollment.agreements.forms.staff import ToldReasonForm
from enrollment.agreements.models import Agreement, ProgramYear
from enrollment.core import formats
from enrollment.core.figures import FigureField, KilowattField
from enrollment.core.forms import DateField, MomentField, ReasonField
from enrollment.customers.models import Site
from enrollment.tariff.editions import SERVICE_LEVELS, notice_label
from settlement.corrections.actions.phoning import Reached
from settlement.events.forms import CallForm, TimesForm
from settlement.events.told import Announcement


def _choice(label: str, choices: dict[Any, str], coerce: Any = int, **kwargs: Any) -> forms.Field:
    return forms.TypedChoiceField(label=label, choices=choices, coerce=coerce, **kwargs)


class TermsForm(ToldReasonForm):
    def __init__(self, agreement: Agreement, **kwargs: Any) -> None:
        edition, kept = agreement.edition, ("peak_kw", "scl_kw", "notice_minutes", "hour_limit", "continuing")
        initial = {name: getattr(agreement, name) for name in kept}
        super().__init__(
            initial=initial | {"service_level": level_of(agreement, agreement.program_year.sheet)}, **kwargs
        )
        fields = {
            "service_level": _choice(
                "Service level",
                {level: f"SL{level}" for level in SERVICE_LEVELS},
                help_text="It sets the loss factors. The site's own record is corrected with it.",
            ),
            "peak_kw": KilowattField(places=6, label="On-peak maximum, in kW", required=agreement.peak_kw is not None),
            "scl_kw": KilowattField(label="Load to cut (SCL) from the first day, in kW"),
            "notice_minutes": _choice(
                "Notice",
                {minutes: notice_label(minutes) for minutes in edition.notice_factors},
                help_text="Where a past event had less than this, its buy-through is put on hold.",
            ),
            "hour_limit": _choice("Hour limit", {hours: f"{hours} hours a year" for hours in edition.hour_factors}),
            "continuing": _choice(
                "Standing",
                {False: "First year", True: "Continuing: it was enrolled in the year before"},
                coerce="True".__eq__,
                widget=forms.RadioSelect,
            ),
        }
        if edition.direct_control and (agreement.peak_kw or 0) >= edition.direct_control.minimum_kw:
            fields["controlled_from"] = DateField(
                label="Under Direct Load Control from",
                required=False,
                help_text="Only for a designation that nobody recorded, or that was ended by mistake.",
            )
        self.fields = fields | self.fields


class FilingForm(ToldReasonForm):
    filing = forms.CharField(label="Which filing?", max_length=200, help_text="Its docket or order, and its sheet.")


class AddHolidayForm(FilingForm):
    name = forms.CharField(label="Holiday", max_length=40)
    day = DateField(label="Observed on")
    field_order = ["name", "day", "filing"]


class DropHolidayForm(FilingForm):
    name = forms.ChoiceField(label="Holiday")
    field_order = ["name", "filing"]

    def __init__(self, names: Sequence[str], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields["name"].choices = [(name, name) for name in names]  # type: ignore[attr-defined]


class EventPriceForm(ToldReasonForm):
    price_per_kwh = FigureField(places=5, label="The right price, in dollars per kWh")
    right_by_phone = forms.BooleanField(
        label="Sites called by phone heard this price. Only our record of the call was wrong", required=False
    )
    field_order = ["price_per_kwh", "right_by_phone"]

    def __init__(self, *, phoned: bool, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if not phoned:
            del self.fields["right_by_phone"]


class ManualLineForm(forms.Form):
    sign = _choice(
        "Which way?",
        {1: "A credit to the customer", -1: "A charge to the customer"},
        widget=forms.RadioSelect,
        initial=1,
    )
    amount = FigureField(places=2, label="Amount, in dollars")
    description = forms.CharField(
        label="What the statement calls it", max_length=200, help_text="Such as “Goodwill credit”."
    )
    reason = ReasonField(help_text="The customer sees this on the statement, once the line is approved.")


class _CellInput(forms.TextInput):
    """Drawn without a template, which for hundreds of inputs would take most of a page's time."""

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        widget = self.get_context(name, value, attrs)["widget"]
        return format_html(
            "<input{}>", flatatt({key: widget[key] for key in ("type", "name", "value")} | widget["attrs"])
        )


class _CellMoment(_CellInput, forms.DateTimeInput):
    pass


class ReachedForm(ToldReasonForm):
    """A row for each of these sites, of which those that name someone become the one answer `reached`."""

    at = MomentField(label="When did you reach them?", help_text="Central time. A site's row can give another time.")

    def ask_about(self, sites: Sequence[Site]) -> None:
        for name in ("who", "sites"):
            self.fields.pop(name, None)
        self.order_fields([name for name in self.fields if name not in ("at", "reason")])
        self.sites, self.first_names = sites, [name for name in self.fields if name != "reason"]
        moment = _CellMoment({"type": MomentField.widget.input_type}, format=MomentField.widget.format)
        for site in sites:
            who = forms.CharField(label=f"Who was reached at {site}", max_length=200, required=False, widget=_CellInput)
            at = MomentField(label=f"When {site} was reached", required=False, widget=moment)
            for name, field in ((f"who{site.pk}", who), (f"at{site.pk}", at)):
                field.widget.attrs["aria-label"] = field.label
                self.fields[name] = field

    @property
    def first(self) -> list[forms.BoundField]:
        return [self[name] for name in self.first_names]

    @property
    def rows(self) -> list[tuple[Site, forms.BoundField, forms.BoundField]]:
        return [(site, self[f"who{site.pk}"], self[f"at{site.pk}"]) for site in self.sites]

    def clean(self) -> None:
        answers, reached = self.cleaned_data, {}
        usual = answers.pop("at", None)
        for site in self.sites:
            who, at = answers.pop(f"who{site.pk}", ""), answers.pop(f"at{site.pk}", None)
            if who:
                reached[site.pk] = Reached(who, at or usual)
            elif at:
                self.add_error(f"who{site.pk}", "Name whom you reached, or clear the time.")
        answers["reached"] = reached


class PhonedCallForm(ReachedForm, CallForm):
    def __init__(self, years: list[ProgramYear], **kwargs: Any) -> None:
        super().__init__(years, **kwargs)
        self.fields["start"].widget.attrs = {}


class PhonedSitesForm(ReachedForm, TimesForm):
    pass


class PhonedEndingForm(ReachedForm):
    how = forms.ChoiceField(
        label="What were they told?",
        choices={"release": "That it ends early", "cancel": "That it is cancelled"},
        widget=forms.RadioSelect,
        help_text="A site that had already begun to cut is released from the quarter hour after it was reached.",
    )
    end = MomentField(label="The new end, if it ends early", help_text="On a quarter hour.", required=False)

    def clean(self) -> None:
        super().clean()
        if self.cleaned_data.pop("how", None) != "release":
            self.cleaned_data["end"] = None
        elif not self.cleaned_data.get("end") and "end" not in self.errors:
            self.add_error("end", "Enter the time at which they were told that it ends.")


class WrongRecordsForm(ToldReasonForm):
    records = forms.TypedMultipleChoiceField(
        label="Which calls were recorded by mistake?", coerce=int, widget=forms.CheckboxSelectMultiple
    )
    field_order = ["records"]

    def __init__(self, records: Iterable[Announcement], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        choices = [(each.pk, f"{each.participation.site}: {each}, {formats.when(each.at)}") for each in records]
        self.fields["records"].choices = choices  # type: ignore[attr-defined]
