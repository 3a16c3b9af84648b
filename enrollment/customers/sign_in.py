"""How django-allauth speaks and behaves here. Its e-mail goes through the outbox, like every other letter."""

import logging
import time
from typing import Any
from urllib.parse import urlsplit

from allauth.account.adapter import DefaultAccountAdapter
from allauth.account.models import EmailAddress
from django.conf import settings
from django.contrib import messages
from django.contrib.auth import update_session_auth_hash
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from enrollment.core import clock
from enrollment.core.letters import write_letter
from enrollment.customers.actions.accounts import end_sessions
from enrollment.customers.actions.sign_on import log_staff_sign_in, password_will_do
from enrollment.customers.audit import record
from enrollment.customers.models import User
from enrollment.customers.queries import unproven_users
from enrollment.customers.sessions import SIGNED_IN_AT

logger = logging.getLogger(__name__)

BY_PROVIDER = "by_provider"  # Marks a sign-in for which the utility's identity provider has vouched.
IGNORE = "If it was not you, ignore this message."
CONFIRM = (
    "Confirm your e-mail address",
    f"Open this link within a day to confirm your address. {IGNORE}",
    "activate_url",
)
LINKS = {  # allauth's name: the subject, the text, and which of its addresses the letter links to.
    "email_confirmation": CONFIRM,
    "email_confirmation_signup": CONFIRM,
    "password_reset_key": (
        "Reset your password",
        f"Someone asked to reset your password. This link works once, for an hour. {IGNORE}",
        "password_reset_url",
    ),
    "account_already_exists": (
        "You already have an account",
        f"Someone tried to use this address for a new account, but it has one. {IGNORE} To reset your password:",
        "password_reset_url",
    ),
    "unknown_account": (
        "There is no account for this address",
        f"Someone asked to reset a password for this address, but it has no account. {IGNORE} To create one:",
        "signup_url",
    ),
}
CHANGES = {
    "password_changed": "Password changed",
    "password_set": "Password set",
    "password_reset": "Password reset",
    "email_changed": "E-mail address changed",
    "email_deleted": "Change of e-mail address cancelled",
    "totp_activated": "Two-step sign-in turned on",
    "totp_deactivated": "Two-step sign-in turned off",
    "recovery_codes_generated": "New recovery codes made",
}
MESSAGES = {
    "logged_in": "",
    "logged_out": "You have signed out.",
    "email_confirmation_sent": "We sent a link to {email}.",
    "email_confirmed": "You have confirmed {email}.",
    "email_deleted": "Your address stays as it was.",
    "password_changed": "Your password is changed, and your other devices are signed out.",
    "recovery_codes_generated": "",
    "totp_activated": "Two-step sign-in is on.",
    "totp_deactivated": "Two-step sign-in is off.",
}


def _name(template: str) -> str:
    return template.rpartition("/")[2].removesuffix(".txt")


def _by_provider(login: dict[str, Any]) -> bool:
    return BY_PROVIDER in (login["signal_kwargs"] or {})


class AccountAdapter(DefaultAccountAdapter):
    error_messages = DefaultAccountAdapter.error_messages | {
        "email_password_mismatch": "The e-mail address or the password is not right.",
        "too_many_login_attempts": "Too many failed tries. Wait five minutes, or reset your password.",
        "enter_current_password": "That is not your current password.",
    }

    def send_mail(self, template_prefix: str, email: str, context: dict[str, Any]) -> None:
        subject, text, link = LINKS[_name(template_prefix)]
        # Only the path is taken, so that a forged Host header cannot point the link elsewhere.
        write_letter([email], subject, text, now=clock.now(), path=urlsplit(context[link]).path, secret=True)

    def send_notification_mail(
        self, template_prefix: str, user: User, context: dict[str, Any] | None = None, email: str | None = None
    ) -> None:
        """allauth calls this after every change to a user's credentials."""
        name, now, moved = _name(template_prefix), clock.now(), context or {}
        what = CHANGES[name]
        before = {"Account": moved["from_email"]} if "from_email" in moved else {}
        after = {"Account": moved.get("to_email", user.email)}
        record(what, by=user if user.last_login else None, now=now, before=before, after=after)
        news = f"{what} for {after['Account']}. If it was not you, reset your password now and tell the program staff."
        write_letter([email or user.email], what, news, now=now, path=reverse("account_reset_password"))
        if name in ("totp_activated", "email_changed"):
            end_sessions(user)
            if self.request.user == user:
                self.request.user.session_epoch = user.session_epoch
                update_session_auth_hash(self.request, self.request.user)

    def add_message(
        self,
        request: HttpRequest,
        level: int,
        message_template: str | None = None,
        message_context: dict[str, Any] | None = None,
        extra_tags: str = "",
        message: str | None = None,
    ) -> None:
        if (ours := MESSAGES.get(_name(message_template or ""))) is not None:
            message_template, message = None, ours.format_map(message_context or {})
        super().add_message(request, level, message_template, message_context, extra_tags, message)

    def pre_login(self, request: HttpRequest, user: User, **login: Any) -> HttpResponse | None:
        if not user.is_active or _by_provider(login) or password_will_do(user):
            return super().pre_login(request, user, **login)
        messages.error(request, "Your account signs in with the button for utility staff, not with a password.")
        then = login["redirect_url"]
        return redirect(reverse("account_login", query={"next": then} if then else None))

    def post_login(self, request: HttpRequest, user: User, **login: Any) -> HttpResponse:
        if settings.OIDC_ISSUER and user.is_staff:
            log_staff_sign_in(user, by_provider=_by_provider(login), now=clock.now())
        return super().post_login(request, user, **login)

    def login(self, request: HttpRequest, user: User) -> None:
        super().login(request, user)
        request.session[SIGNED_IN_AT] = time.time()
        logger.info("User %s signed in.", user.pk)

    def authentication_failed(self, request: HttpRequest, **credentials: Any) -> None:
        logger.info("A sign-in failed.")

    def confirm_email(self, request: HttpRequest, email_address: EmailAddress) -> bool:
        unproven_users(email_address.email).exclude(pk=email_address.user_id).delete()
        return super().confirm_email(request, email_address)

    def get_signup_redirect_url(self, request: HttpRequest) -> str:
        return reverse("agreements:start")

    def get_password_change_redirect_url(self, request: HttpRequest) -> str:
        return reverse("customers:account")
