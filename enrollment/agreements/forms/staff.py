"""The forms behind what staff decide. Their fields are named as the actions' arguments are."""

from collections.abc import Iterable, Mapping
from typing import Any

from django import forms

from enrollment.agreements.actions.amending import Ground
from enrollment.agreements.models import ControlRequest
from enrollment.core.figures import FigureField, KilowattField
from enrollment.core.forms import DateField, ReasonField
from enrollment.tariff.calendar import standard_holidays
from enrollment.tariff.editions import EDITIONS, SERVICE_LEVELS, STATES, Prices


def told_reason() -> ReasonField:
    return ReasonField(help_text="The customer is told this.")


class ToldReasonForm(forms.Form):
    reason = told_reason()


class YearForm(forms.Form):
    year = forms.IntegerField(
        label="Contract year", help_text="It runs from April 1 of that year through the next March 31."
    )
    edition_code = forms.ChoiceField(label="Edition of the rider", widget=forms.RadioSelect)
    subscription_per_kw = FigureField(places=5, label="Subscription price, in dollars per kW a month")
    minimum_per_kwh = FigureField(places=5, label="Minimum event price, in dollars per kWh")

    def __init__(self, state: str, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        editions = [(code, f"{code}: {each.sheets}") for code, each in EDITIONS.items() if each.state == state]
        self.fields["edition_code"].choices = editions  # type: ignore[attr-defined]
        self.fields["edition_code"].error_messages["invalid_choice"] = f"Choose an edition for {STATES[state]}."
        for level in SERVICE_LEVELS:
            for kind in ("demand", "energy"):
                field = FigureField(places=5, label=f"SL{level} {kind} loss factor")
                field.widget.attrs["aria-label"] = field.label
                self.fields[f"{kind}_{level}"] = field

    @staticmethod
    def answers(sheet: Mapping[int, Prices]) -> dict[str, Any]:
        return {
            "subscription_per_kw": sheet[1].subscription_per_kw,
            "minimum_per_kwh": sheet[1].minimum_per_kwh,
            **{f"demand_{level}": prices.demand_laf for level, prices in sheet.items()},
            **{f"energy_{level}": prices.energy_laf for level, prices in sheet.items()},
        }

    @property
    def levels(self) -> list[tuple[int, forms.BoundField, forms.BoundField]]:
        return [(level, self[f"demand_{level}"], self[f"energy_{level}"]) for level in SERVICE_LEVELS]

    @property
    def sheet(self) -> dict[int, Prices]:
        given = self.cleaned_data
        prices = given["subscription_per_kw"], given["minimum_per_kwh"]
        return {level: Prices(*prices, given[f"demand_{level}"], given[f"energy_{level}"]) for level in SERVICE_LEVELS}


class CorrectionForm(YearForm):
    year = None  # type: ignore[assignment]
    reason = ReasonField(help_text="Customers who have signed are told this.")


class LimitsForm(forms.Form):
    most_customers = forms.IntegerField(
        label="Most customers", min_value=0, max_value=10**6, required=False, help_text="Each site counts as one."
    )
    most_kw = KilowattField(label="Most load in all, in kW", required=False)
    reason = ReasonField(help_text="Every customer in the state is told this.")


class UntilForm(ToldReasonForm):
    until = DateField(label="Last day to apply")
    field_order = ["until"]


class HolidayForm(forms.Form):
    name = forms.ChoiceField(label="Holiday", choices=[(name, name) for name in standard_holidays(2000)])
    day = DateField(label="Observed on")
    reason = ReasonField()


class PeakForm(ToldReasonForm):
    kw = KilowattField(label="Your estimate, in kW", required=False)
    seen_kw = FigureField(places=6, required=False, widget=forms.HiddenInput)
    field_order = ["kw"]


class StandingForm(ToldReasonForm):
    enrolled = forms.BooleanField(label="The site was enrolled in the contract year before", required=False)
    field_order = ["enrolled"]


class GroundForm(ToldReasonForm):
    ground = forms.ChoiceField(label="On what ground?", widget=forms.RadioSelect)

    def __init__(self, grounds: Iterable[Ground], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields["ground"].choices = [(each.value, each.label) for each in grounds]  # type: ignore[attr-defined]


class SclForm(GroundForm):
    scl_kw = KilowattField(label="New SCL, in kW")
    starts = DateField(
        label="From",
        help_text="A lower SCL applies to every event from this day. "
        "A higher one applies only where the site can still have its notice.",
    )
    field_order = ["scl_kw", "starts", "ground"]


class RemovalForm(GroundForm):
    ends = DateField(label="First day out of the program", help_text="Credits and events stop from this day.")
    field_order = ["ends", "ground"]


class RenewalForm(ToldReasonForm):
    decision = forms.ChoiceField(
        label="Decision",
        choices={"cap": "Allow it, up to a limit", "refuse": "Refuse it", "lift": "Lift an earlier restriction"},
        widget=forms.RadioSelect,
    )
    cap_kw = KilowattField(label="Most that it may promise, in kW", required=False, help_text="Only for a limit.")
    field_order = ["decision", "cap_kw"]

    def clean(self) -> None:
        if self.cleaned_data.get("decision") != "cap":
            self.cleaned_data["cap_kw"] = None
        elif self.cleaned_data.get("cap_kw", 0) is None:
            self.add_error("cap_kw", "Enter the limit.")


class ApprovalForm(ToldReasonForm):
    starts = DateField(label="Designated from", help_text="The higher factor applies from this day.")
    equipment_cost = FigureField(places=2, label="Cost of the equipment, in dollars", required=False)
    method_agreed = forms.BooleanField(label="We have agreed the control method with the customer", required=False)
    shown = forms.CharField(widget=forms.HiddenInput)
    field_order = ["method_agreed", "starts", "equipment_cost"]


class QuestionForm(forms.Form):
    question = ReasonField(label="What do you need from the customer?")


class EndingForm(ToldReasonForm):
    starts = DateField(label="First day without the designation")
    field_order = ["starts"]


class ChargeForm(forms.Form):
    description = forms.CharField(
        label="What is it for?", max_length=200, help_text="Such as “Upkeep: relay replaced”."
    )
    amount = FigureField(places=2, label="Amount, in dollars")
    payment = forms.ChoiceField(
        label="How is it paid?",
        choices=ControlRequest.Payment,
        widget=forms.RadioSelect,
        help_text="Upkeep is paid up front, as it occurs.",
    )
    first = DateField(label="Date of the charge, or of its first payment")


class PrepaymentForm(ToldReasonForm):
    amount = FigureField(places=2, label="Amount, in dollars")
    field_order = ["amount"]


class PaymentForm(forms.Form):
    paid_on = DateField(label="Paid on", required=False, help_text="Leave it empty if the charge is unpaid.")
