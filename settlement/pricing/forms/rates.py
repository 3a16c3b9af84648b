from decimal import Decimal
from typing import Any

from django import forms

from enrollment.core.forms import DateField
from enrollment.tariff.editions import SERVICE_LEVELS
from settlement.pricing.forms.prices import RangesField
from settlement.pricing.wording import DAYS, PROGRAMS
from settlement.rules.rates.documents import hours_text, months_text, parse_hours, parse_months
from settlement.rules.rates.rate import RateClass, Unit
from settlement.rules.rates.riders import Period, Rider

CLASSES = [(each.value, each.value) for each in RateClass]
LEVELS = [(level, f"SL{level}") for level in SERVICE_LEVELS]
UNITS = [(each.value, f"per {each}") for each in Unit]
CHARGE_KEYS = ("label", "unit", "price", "above", "months", "days", "hours", "on_peak")
SPARE_ROWS, MOST_ROWS = 2, 60
UNTIL = "The first day without it. What is in force on a month's first day prices the whole month."


def code_field(**kwargs: Any) -> forms.Field:
    message = {"invalid": "Use letters, digits and hyphens."}
    return forms.RegexField(r"^[A-Za-z0-9-]+\Z", max_length=20, strip=True, error_messages=message, **kwargs)


def dollars_field(label: str, **kwargs: Any) -> forms.Field:
    return forms.DecimalField(label=label, min_value=Decimal(0), max_digits=10, decimal_places=2, **kwargs)


def level_field() -> forms.Field:
    return forms.TypedChoiceField(choices=[("", "Every level"), *LEVELS], coerce=int, empty_value=None, required=False)


def _charge_fields() -> dict[str, forms.Field]:
    return {
        "label": forms.CharField(label="Name on the bill", max_length=80),
        "unit": forms.ChoiceField(label="Kind", choices={Unit.KWH.value: "Energy, kWh", Unit.KW.value: "Demand, kW"}),
        "price": forms.DecimalField(label="Price, $", max_digits=14, decimal_places=8),
        "above": forms.DecimalField(label="Block starts above", min_value=Decimal(0), max_digits=13, decimal_places=3),
        "months": RangesField(parse_months, label="Months", widget=forms.TextInput({"placeholder": "All"})),
        "days": forms.ChoiceField(label="Days", choices={day.value: name for day, name in DAYS.items()}),
        "hours": RangesField(parse_hours, label="Hours", widget=forms.TextInput({"placeholder": "All"})),
        "on_peak": forms.BooleanField(label="On-peak for riders"),
    }


class RateForm(forms.Form):
    """A rate with `rows` rows of prices. A row with no name and no price is left out."""

    code = code_field(help_text="The sites' rate schedule, such as PL-TOU.")
    name = forms.CharField(max_length=100)
    rate_class = forms.ChoiceField(help_text="It decides the riders' factors.", choices=[("", "Choose"), *CLASSES])
    service_level = level_field()
    effective = DateField(label="In force from", help_text="The first of a month. It holds until a later version.")
    source = forms.CharField(help_text="The sheets that it comes from.", max_length=200, required=False)
    customer_charge = dollars_field("Customer charge, $ a month")
    minimum_bill = dollars_field("Minimum bill, $ a month", required=False)
    senior_discount = dollars_field("Senior discount, $ a summer month", required=False)
    best_bill = forms.BooleanField(label="The first year has a Best Bill guarantee", required=False)

    def __init__(self, rows: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.head = [self[name] for name in self.fields]
        self.count = min(rows, MOST_ROWS)
        for row in range(self.count):
            for key, field in _charge_fields().items():
                field.required = False
                self.fields[f"{key}_{row}"] = field

    @property
    def rows(self) -> list[list[forms.BoundField]]:
        return [[self[f"{key}_{row}"] for key in CHARGE_KEYS] for row in range(self.count)]

    def clean(self) -> None:
        for row in range(self.count):
            keys = f"label_{row}", f"price_{row}"
            blank = [key for key in keys if self.cleaned_data.get(key) in (None, "") and key not in self.errors]
            others = any(self.cleaned_data.get(f"{key}_{row}") for key in ("above", "months", "hours"))
            for key in blank if others or len(blank) == 1 else ():
                self.add_error(key, f"Price {row + 1} needs this.")

    def document(self) -> dict[str, Any]:
        def written(key: str, value: Any) -> Any:
            if isinstance(value, frozenset):
                return months_text(value) if key == "months" else hours_text(value)
            if isinstance(value, Decimal):
                return f"{value:f}"
            return " ".join(value.split()) or None if isinstance(value, str) else value

        answers = self.cleaned_data
        charges = [
            {key: written(key, answers[f"{key}_{row}"]) for key in CHARGE_KEYS}
            for row in range(self.count)
            if answers[f"label_{row}"]
        ]
        head = {field.name: written(field.name, answers[field.name]) for field in self.head}
        return head | {"effective": answers["effective"].isoformat(), "charges": charges}


def rate_initial(document: dict[str, Any]) -> dict[str, Any]:
    rows = enumerate(document["charges"])
    return document | {f"{key}_{row}": value for row, charge in rows for key, value in charge.items()}


class RiderForm(forms.Form):
    code = code_field()
    name = forms.CharField(max_length=100)
    unit = forms.ChoiceField(label="Charged", choices=UNITS)
    per_kw_if_demand_billed = forms.BooleanField(label="Per kW instead on a rate with a demand charge", required=False)
    starts = DateField(label="In force from", required=False)
    ends = DateField(label="Ends on", help_text=UNTIL, required=False)
    only_for = forms.ChoiceField(label="Applies to", choices={"": "Every customer"} | PROGRAMS, required=False)
    exempt_programs = forms.MultipleChoiceField(
        label="Exempt customers", choices=PROGRAMS, required=False, widget=forms.CheckboxSelectMultiple
    )
    exempt_classes = forms.MultipleChoiceField(choices=CLASSES, required=False, widget=forms.CheckboxSelectMultiple)
    exempt_levels = forms.TypedMultipleChoiceField(
        label="Exempt service levels",
        help_text="With exempt classes, only those classes at these levels are exempt.",
        choices=LEVELS,
        coerce=int,
        required=False,
        widget=forms.CheckboxSelectMultiple,
    )


class FactorForm(forms.Form):
    component = forms.ChoiceField(label="Part")
    amount = forms.DecimalField(label="Factor, $", help_text="A credit is negative.", max_digits=14, decimal_places=8)
    unit = forms.ChoiceField(label="Charged")
    rate_class = forms.ChoiceField(choices=[("", "Every class"), *CLASSES], required=False)
    service_level = level_field()
    period = forms.ChoiceField(
        help_text="Plain summer is for rates with no time of use.",
        choices=[("", "All year"), *((each.value, each.capitalize()) for each in Period)],
        required=False,
    )
    starts = DateField(label="In force from", help_text="The first of a month. It holds until a later factor.")
    ends = DateField(label="Ends on", help_text=UNTIL, required=False)

    def __init__(self, rider: Rider, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        chosen: Any = self.fields
        chosen["component"].choices = [(part, part) for part in rider.components]
        chosen["unit"].choices = [choice for choice in UNITS if choice[0] in rider.units]
        if rider.components == ("",):
            del self.fields["component"]


class NoFactorForm(forms.Form):
    starts = DateField(label="From", help_text="The first of a month.")
    ends = DateField(
        label="Ends on",
        help_text="The first day on which bills wait for it again. Left empty, it holds until a later factor.",
        required=False,
    )
