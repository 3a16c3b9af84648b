"""The question that comes with a change to a dated detail: is it new from a day, or was it always wrong?"""

from django import forms

from enrollment.core.forms import DateField


def meaning_field(question: str) -> forms.Field:
    choices = {
        "new": "It is new from a day. Earlier bills stay as they are",
        "wrong": "The present one was always wrong. Bills that used it are corrected",
    }
    return forms.ChoiceField(label=question, choices=choices, widget=forms.RadioSelect, required=False)


class DatingForm(forms.Form):
    """Its answers are the actions' `starts` and `always_wrong`. It is needed once a field in `dated` has changed."""

    dated: tuple[str, ...] = ()

    meaning = meaning_field("Is it new, or was it always wrong?")
    starts = DateField(
        label="First day, if it is new",
        help_text="What is in force on a month's first day prices the whole month.",
        required=False,
    )

    def clean(self) -> None:
        answers = self.cleaned_data
        meaning = answers.pop("meaning", "") or ("new" if answers.get("starts") else "")
        answers["always_wrong"] = meaning == "wrong"
        if meaning == "new" and not answers.get("starts") and "starts" not in self.errors:
            self.add_error("starts", "Enter the first day on which it is true.")
        elif not meaning and set(self.dated) & set(self.changed_data):
            self.add_error("meaning", "Say whether it is new from a day, or was always wrong.")
