"""django-allauth's forms, in the portal's words."""

from typing import Any

from allauth.account import forms as account
from allauth.mfa.base import forms as mfa
from allauth.mfa.totp import forms as totp
from django import forms
from django.core.validators import MaxLengthValidator
from django.db import IntegrityError, transaction
from django.http import HttpRequest
from django.shortcuts import redirect

from enrollment.core import clock
from enrollment.customers.actions.grants import end_grants
from enrollment.customers.models import User
from enrollment.customers.passwords import ADVICE


class Worded(forms.Form):
    """Labels and hints by field name. A placeholder that repeats the label is dropped."""

    words: dict[str, tuple[str, str]] = {}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name, field in self.fields.items():
            field.widget.attrs.pop("placeholder", None)
            if isinstance(field, forms.EmailField):
                field.validators = [*field.validators, MaxLengthValidator(254)]
            if name == "code":
                field.widget.attrs["inputmode"] = "numeric"
            if name in self.words:
                field.label, field.help_text = self.words[name]


EMAIL = ("E-mail address", "")
NEW_PASSWORD = {"password1": ("New password", ADVICE), "password2": ("New password again", "")}
CODE = {"code": ("Code", "Six digits from your authenticator app, or one of your recovery codes.")}


class LoginForm(Worded, account.LoginForm):
    words = {"login": EMAIL, "password": ("Password", "")}


class SignupForm(Worded, account.SignupForm):
    name = forms.CharField(label="Your name", max_length=120, widget=forms.TextInput({"autocomplete": "name"}))
    words = {"email": ("Work e-mail address", ""), "password1": ("Password", ADVICE)}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.order_fields(["name"])

    def try_save(self, request: HttpRequest) -> Any:
        try:
            with transaction.atomic():
                return super().try_save(request)
        except IntegrityError:  # A double click: the other request has just made the account.
            return None, redirect("account_email_verification_sent")

    def custom_signup(self, request: HttpRequest, user: User) -> None:
        user.name = " ".join(self.cleaned_data["name"].split())
        user.save(update_fields=["name"])


class AddEmailForm(Worded, account.AddEmailForm):
    words = {"email": ("New e-mail address", "It takes over when you open the link that we send to it.")}


class ChangePasswordForm(Worded, account.ChangePasswordForm):
    words = {"oldpassword": ("Current password", ""), **NEW_PASSWORD}


class ResetPasswordForm(Worded, account.ResetPasswordForm):
    words = {"email": EMAIL}


class ResetPasswordKeyForm(Worded, account.ResetPasswordKeyForm):
    words = NEW_PASSWORD

    @transaction.atomic
    def save(self) -> None:
        super().save()
        end_grants(self.user, f"the password of {self.user} was reset", by=self.user, now=clock.now(), staying=True)


class ReauthenticateForm(Worded, account.ReauthenticateForm):
    words = {"password": ("Password", "")}


class CodeForm(Worded, mfa.AuthenticateForm):
    words = CODE


class CodeAgainForm(Worded, mfa.ReauthenticateForm):
    words = CODE


class ActivateForm(Worded, totp.ActivateTOTPForm):
    words = {"code": ("Code from the app", "")}
