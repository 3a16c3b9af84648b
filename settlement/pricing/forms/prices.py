from collections.abc import Callable
from decimal import Decimal
from typing import Any

from django import forms

from enrollment.tariff.refusal import Refused
from settlement.rules.rates.documents import parse_hours

HOURS_HINT = "By the clock: 14-19 runs from 2:00 to 7:00 PM."


class RangesField(forms.CharField):
    """Months or hours, written as ranges."""

    def __init__(self, parse: Callable[[str], frozenset[int]], **kwargs: Any) -> None:
        super().__init__(max_length=100, **kwargs)
        self.parse = parse

    def clean(self, value: Any) -> frozenset[int] | None:
        try:
            return self.parse(text) if (text := super().clean(value)) else None
        except Refused as refusal:
            raise forms.ValidationError(str(refusal)) from refusal


class ImportForm(forms.Form):
    file = forms.FileField(label="SPP's day-ahead file", help_text="DA-LMP-SL-….csv as published, or several joined.")
    cost = forms.DecimalField(label="Capacity cost, $ per kWh", required=False, max_digits=9, decimal_places=6)
    hours = RangesField(parse_hours, label="Hours with that capacity cost", help_text=HOURS_HINT, required=False)
    keep_lower = forms.BooleanField(
        label="Where a price may no longer be raised, keep the posted one and take the rest", required=False
    )

    def clean(self) -> None:
        given = {name: self.cleaned_data.get(name) is not None or name in self.errors for name in ("cost", "hours")}
        if given["cost"] != given["hours"]:
            self.add_error("hours" if given["cost"] else "cost", "A capacity cost needs both its amount and its hours.")


class CapacityForm(forms.Form):
    hours = RangesField(parse_hours, help_text=HOURS_HINT)
    cost = forms.DecimalField(
        label="Capacity cost, $ per kWh", help_text="It replaces those hours' cost.", max_digits=9, decimal_places=6
    )


class LowerForm(forms.Form):
    hours = RangesField(parse_hours, help_text=HOURS_HINT)
    cost = forms.DecimalField(label="Highest marginal cost, $ per kWh", max_digits=9, decimal_places=6)


class AlertForm(forms.Form):
    above = forms.DecimalField(
        label="E-mail me when a price is above, $ per kWh",
        help_text="0.15 is 15 cents. Leave it empty for no alert.",
        required=False,
        min_value=Decimal(0),
        max_value=Decimal(100),
        decimal_places=5,
    )
