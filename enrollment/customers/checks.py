"""Checks on what a form, a file or the API hands to an action."""

from typing import Any

from django import forms

from enrollment.core.mail import ENCODED_WORD_OPENS
from enrollment.tariff.refusal import Refused


def checked(kind: forms.Field, value: object, field: str) -> Any:
    try:
        return kind.clean(value)
    except forms.ValidationError as error:
        raise Refused(*error.messages, field=field) from None


def one_line(value: str, field: str, longest: int, *, required: bool = True) -> str:
    return checked(forms.CharField(max_length=longest, required=required), " ".join(value.split()), field)


def email_address(value: str, field: str, *, required: bool = True) -> str:
    wrong = {"invalid": "Enter one e-mail address, such as name@example.com."}
    if ENCODED_WORD_OPENS in value:  # Some mail servers would decode it, and deliver to another mailbox.
        raise Refused(f"An e-mail address cannot contain “{ENCODED_WORD_OPENS}”.", field=field)
    return checked(forms.EmailField(max_length=254, required=required, error_messages=wrong), value, field).lower()


def given_reason(reason: str, *, field: str = "reason") -> str:
    return checked(forms.CharField(max_length=2000), reason, field)
