from datetime import date
from typing import Any

from django import forms
from django_filters import ChoiceFilter, FilterSet

from enrollment.core.forms import DateField, ReasonField
from settlement.ledger.models import Dispute, Prompt
from settlement.rules.baseline import BASELINE_DAYS


class DisputeForm(forms.Form):
    message = ReasonField(
        label="What looks wrong?",
        help_text="Tell us what you expected and why: a reading, a baseline day, or a notice that you did not get.",
    )


class BaselineRequestForm(forms.Form):
    message = ReasonField(
        label="Why do the usual days not fit?", help_text="For example, the plant was shut for maintenance that week."
    )

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        for number in range(1, BASELINE_DAYS + 1):
            self.fields[f"day_{number}"] = DateField(label=f"Day {number} that you suggest", required=False)
        self.fields["day_1"].help_text = "Give all five days, or leave them empty and staff will choose."

    @property
    def days(self) -> list[date]:
        return [day for name, day in self.cleaned_data.items() if name.startswith("day_") and day]


class BaselineRequestAheadForm(BaselineRequestForm):
    first_day = DateField(label="For events from")
    last_day = DateField(label="Up to and including")
    field_order = ["first_day", "last_day"]


class AnswerForm(forms.Form):
    outcome = forms.ChoiceField(
        label="Do you agree with the customer?",
        choices=[(Dispute.Status.AGREED.value, "Yes"), (Dispute.Status.DECLINED.value, "No")],
        widget=forms.RadioSelect,
    )
    answer = ReasonField(label="Your answer", help_text="The customer gets this by e-mail and in the portal.")


class ReviewForm(forms.Form):
    note = ReasonField(label="What did you find, or do?", help_text="Only staff see this note.")


class DisputeFilter(FilterSet):
    status = ChoiceFilter(choices=Dispute.Status.choices, empty_label="Any")
    kind = ChoiceFilter(choices=Dispute.Kind.choices, empty_label="Any")


class PromptFilter(FilterSet):
    kind = ChoiceFilter(label="Reason", choices=Prompt.Kind.choices, empty_label="Any")
