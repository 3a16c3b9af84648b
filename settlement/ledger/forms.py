from datetime import date
from typing import Any

from django import forms
from django_filters import ChoiceFilter, FilterSet

from enrollment.core.attachments import Attached, AttachmentField
from enrollment.core.forms import DateField, ReasonField
from settlement.ledger.models import Dispute, DisputeMessage, Prompt
from settlement.rules.baseline import BASELINE_DAYS

Step = DisputeMessage.Step
MOST_FILES_AT_ONCE = 5


class FilesField(AttachmentField):
    def __init__(self) -> None:
        super().__init__(label="Files", required=False)
        self.help_text = f"Up to {MOST_FILES_AT_ONCE}, such as a log or a photo. Each is {self.help_text}"
        self.widget.allow_multiple_selected = self.widget.attrs["multiple"] = True

    def clean(self, data: Any, initial: Any = None) -> list[Attached]:
        if len(files := data or []) > MOST_FILES_AT_ONCE:
            raise forms.ValidationError(f"Attach at most {MOST_FILES_AT_ONCE} files to one message.")
        checked = []
        for file in files:
            try:
                checked.append(super().clean(file))
            except forms.ValidationError as error:
                raise forms.ValidationError(f"{file.name}: {' '.join(error.messages)}") from None
        return list(filter(None, checked))


class DisputeForm(forms.Form):
    message = ReasonField(
        label="What looks wrong?",
        help_text="Tell us what you expected and why: a reading, a baseline day, or a notice that you did not get.",
    )
    files = FilesField()  # type: ignore[assignment]


class BaselineRequestForm(forms.Form):
    message = ReasonField(
        label="Why do the usual days not fit?", help_text="For example, the plant was shut for maintenance that week."
    )

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        for number in range(1, BASELINE_DAYS + 1):
            self.fields[f"day_{number}"] = DateField(label=f"Day {number} that you suggest", required=False)
        self.fields["day_1"].help_text = "Give all five days, or leave them empty and staff will choose."
        self.fields["files"] = FilesField()

    @property
    def days(self) -> list[date]:
        return [day for name, day in self.cleaned_data.items() if name.startswith("day_") and day]


class BaselineRequestAheadForm(BaselineRequestForm):
    first_day = DateField(label="For events from")
    last_day = DateField(label="Up to and including")
    field_order = ["first_day", "last_day"]


class ReplyForm(forms.Form):
    """A customer's. It offers to withdraw what is open, and to reopen what is not."""

    message = ReasonField(label="Your message")
    files = FilesField()  # type: ignore[assignment]
    withdraw = forms.BooleanField(label="Withdraw it: we no longer need an answer", required=False)
    reopen = forms.BooleanField(label="Reopen it: we ask staff to look again", required=False)

    def __init__(self, dispute: Dispute, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        del self.fields["reopen" if dispute.is_open else "withdraw"]

    @property
    def step(self) -> str:
        if self.cleaned_data.get("withdraw"):
            return Step.WITHDRAWN
        return Step.REOPENED if self.cleaned_data.get("reopen") else Step.NOTE


class AnswerForm(forms.Form):
    UPDATE = "update"

    answer = ReasonField(label="Your message", help_text="The customer gets this by e-mail and in the portal.")
    files = FilesField()  # type: ignore[assignment]
    outcome = forms.ChoiceField(
        label="What is it?",
        choices=[
            (UPDATE, "An update"),
            (Step.ASKED.value, "A question: we wait for the customer"),
            (Step.AGREED.value, "Our answer: we agree"),
            (Step.DECLINED.value, "Our answer: we do not agree"),
        ],
        widget=forms.RadioSelect,
    )


class ReviewForm(forms.Form):
    note = ReasonField(label="What did you find, or do?", help_text="Only staff see this note.")


class DisputeFilter(FilterSet):
    status = ChoiceFilter(choices=Dispute.Status.choices, empty_label="Any")
    kind = ChoiceFilter(choices=Dispute.Kind.choices, empty_label="Any")


class PromptFilter(FilterSet):
    kind = ChoiceFilter(label="Reason", choices=Prompt.Kind.choices, empty_label="Any")
