from typing import Any

from django import forms

from settlement.enrolling.actions import LONGEST_NOTE


class SendForm(forms.Form):
    """Its answers are the keyword arguments of `send_for_signature`."""

    email = forms.EmailField(
        label="Their e-mail address", max_length=254, widget=forms.EmailInput({"list": "managers"})
    )
    note = forms.CharField(label="A note", required=False, max_length=LONGEST_NOTE)
    contact = forms.EmailField(
        label="Where should event notices go?", max_length=254, help_text="A manager can add texts and calls later."
    )

    def __init__(self, *, needs_contact: bool, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if not needs_contact:
            del self.fields["contact"]
