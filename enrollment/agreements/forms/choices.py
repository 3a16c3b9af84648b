"""The customer's forms."""

from collections.abc import Mapping
from dataclasses import asdict
from decimal import ROUND_CEILING, Decimal
from typing import Any

from django import forms

from enrollment.agreements.models import ControlRequest, ProgramYear
from enrollment.agreements.offers import Offer
from enrollment.agreements.projection import Basis, Choices
from enrollment.core.figures import FigureField as FigureField
from enrollment.core.figures import KilowattField
from enrollment.core.figures import PlainNumberInput as PlainNumberInput
from enrollment.core.forms import DateField, ReasonField
from enrollment.tariff.calendar import contract_start
from enrollment.tariff.editions import SERVICE_LEVELS, Edition, notice_label


class ChoicesForm(forms.Form):
    scl_kw = KilowattField(label="Load you will cut, in kW")
    notice_minutes = forms.TypedChoiceField(label="Warning you need before an event", coerce=int)
    hour_limit = forms.TypedChoiceField(label="Most event hours in a year", coerce=int)

    def __init__(self, edition: Edition, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        offered = {
            "notice_minutes": [(minutes, notice_label(minutes)) for minutes in edition.notice_factors],
            "hour_limit": [(hours, f"{hours} hours") for hours in edition.hour_factors],
        }
        for name, options in offered.items():
            self.fields[name].choices = options  # type: ignore[attr-defined]
            self.fields[name].error_messages |= dict.fromkeys(
                ("required", "invalid_choice"), "Choose one of the options."
            )

    @property
    def choices(self) -> Choices:
        return Choices(*(self.cleaned_data[name] for name in ("scl_kw", "notice_minutes", "hour_limit")))


def starting_answers(offer: Offer, given: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The given or else the last answers, where the edition offers them. Otherwise the least demanding."""
    edition, (least, most) = offer.basis.edition, offer.scl_range
    tenth = ((offer.peak_kw or least) / 10).quantize(Decimal(1), ROUND_CEILING)
    answers: dict[str, Any] = asdict(offer.choices) if offer.choices else {"scl_kw": min(max(tenth, least), most)}
    answers |= given or {}
    for name, offered in (("notice_minutes", edition.notice_factors), ("hour_limit", edition.hour_factors)):
        if str(answers.get(name)) not in map(str, offered):
            answers[name] = next(iter(offered))
    return answers


class SiteRowForm(ChoicesForm):
    """One site's line among many."""

    chosen = forms.BooleanField(required=False)

    def __init__(self, offer: Offer, **kwargs: Any) -> None:
        chosen = bool(offer.previous or offer.live)
        initial = starting_answers(offer) | {"chosen": chosen}
        super().__init__(offer.basis.edition, prefix=f"site{offer.site.pk}", initial=initial, **kwargs)
        self.offer = offer
        for name in ("scl_kw", "notice_minutes", "hour_limit"):
            self.fields[name].widget.attrs["aria-label"] = f"{offer.site}: {self.fields[name].label}"

    def clean(self) -> None:
        if not self.errors:
            for reason in self.offer.objections(self.choices):
                self.add_error("scl_kw", reason)


class EstimateForm(ChoicesForm):
    """Choices with their basis. The journey sends the basis in hidden fields, so a projection reads no site."""

    peak_kw = KilowattField(
        places=6,
        label="Your highest summer demand, in kW",
        required=False,
        help_text="From last June to September's bills.",
    )
    service_level = forms.TypedChoiceField(
        label="Service level",
        choices=[(level, f"SL{level}") for level in SERVICE_LEVELS],
        coerce=int,
        help_text="It is on your bill. If you are not sure, leave it at SL5.",
    )
    continuing = forms.BooleanField(label="The site was enrolled the year before", required=False)
    cap_kw = KilowattField(places=6, required=False)
    effective = DateField(required=False)
    co_subscribed = forms.BooleanField(required=False)
    signed_scl_kw = KilowattField(required=False)
    signed_notice_minutes = forms.TypedChoiceField(coerce=int, required=False)
    signed_hour_limit = forms.TypedChoiceField(coerce=int, required=False)

    def __init__(self, year: ProgramYear, **kwargs: Any) -> None:
        super().__init__(year.edition, **kwargs)
        self.year = year
        for name in ("notice_minutes", "hour_limit"):
            self.fields[f"signed_{name}"].choices = self.fields[name].choices  # type: ignore[attr-defined]

    @property
    def _signed_in_window(self) -> Choices | None:
        given = [self.cleaned_data[f"signed_{name}"] for name in ("scl_kw", "notice_minutes", "hour_limit")]
        return None if None in given or "" in given else Choices(*given)

    @property
    def basis(self) -> Basis:
        year, answers = self.year, self.cleaned_data
        return Basis(
            year.edition,
            year.prices(answers["service_level"]),
            year.year,
            answers["peak_kw"],
            answers["continuing"],
            answers["effective"] or contract_start(year.year),
            year.demonstrated_on,
            answers["cap_kw"],
            answers["co_subscribed"],
            self._signed_in_window,
        )


def basis_fields(offer: Offer) -> dict[str, str]:
    """What `EstimateForm` needs to rebuild this offer's basis."""
    basis = offer.basis
    fields = {
        "program_year": offer.program_year.pk,
        "service_level": offer.rate.service_level,
        "peak_kw": basis.peak_kw,
        "continuing": basis.continuing,
        "effective": basis.effective,
        "cap_kw": basis.cap_kw,
        "co_subscribed": basis.co_subscribed,
    }
    if basis.signed_in_window:
        fields |= {f"signed_{name}": value for name, value in asdict(basis.signed_in_window).items()}
    return {name: str(value) for name, value in fields.items() if value is not None}


class SignatureForm(forms.Form):
    signer = forms.CharField(
        label="Your full name, as your signature",
        max_length=120,
        error_messages={"required": "Type your name to sign."},
        widget=forms.TextInput({"autocomplete": "name"}),
    )
    agree = forms.BooleanField(
        label="I accept these terms, and I am authorized to sign for the company",
        error_messages={"required": "Tick the box to accept the terms."},
    )


class ControlRequestForm(forms.Form):
    method = ReasonField(
        label="How would we control the load?",
        help_text="Name the equipment that we would switch, how we would reach it, and how much load it drops.",
        widget=forms.Textarea({"rows": 6}),
        max_length=4000,
    )
    payment = forms.ChoiceField(
        label="How will you pay for any equipment?",
        choices=ControlRequest.Payment,
        widget=forms.RadioSelect,
        help_text="We agree its cost with you first. Upkeep is charged as it occurs. "
        "A charge that is unpaid for 30 days is cause to end the designation.",
    )


class AnswerForm(forms.Form):
    text = ReasonField(label="Your answer, or anything to add", max_length=4000)
