from django import forms

from enrollment.core.forms import DateField, ReasonField

SEEN = "The customer sees this."


class SuspendForm(forms.Form):
    reason = ReasonField(label="What was disclosed, and to whom", help_text=SEEN)
    recover = forms.BooleanField(
        label="Recover the difference from the ordinary rate, for all use billed on this tariff",
        initial=True,
        required=False,
    )


class EndServiceForm(forms.Form):
    starts = DateField(label="First day off the tariff", help_text="The first of a month.")
    reason = ReasonField(help_text=SEEN)


class FacilitiesForm(forms.Form):
    description = forms.CharField(label="What it pays for", help_text=SEEN, max_length=200)
    monthly = forms.TypedChoiceField(
        label="How it is paid",
        choices={"monthly": "A charge each month", "once": "A one-time contribution"},
        coerce="monthly".__eq__,
        widget=forms.RadioSelect,
    )
    amount = forms.DecimalField(label="Amount, $", max_digits=11, decimal_places=2)
    starts = DateField(label="First bill to carry it", help_text="The first of that month.")


class StopFacilitiesForm(forms.Form):
    ends = DateField(
        label="First month without it",
        help_text="The first of that month. If it was always wrong, give its own first month.",
    )
    reason = ReasonField(help_text=SEEN)
