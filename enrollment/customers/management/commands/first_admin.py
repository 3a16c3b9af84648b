import sys
from typing import Any

from allauth.account.forms import default_token_generator
from allauth.account.utils import user_pk_to_url_str
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import DatabaseError
from django.urls import reverse

from enrollment.core import clock
from enrollment.core.letters import public_url
from enrollment.customers.actions.staff import create_first_admin
from enrollment.customers.models import User
from enrollment.tariff.refusal import Refused


class Command(BaseCommand):
    help = "Create the first administrator, with every staff role, and print a link at which to choose a password."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email")
        parser.add_argument("--name", default="")
        parser.add_argument("--password-stdin", action="store_true", help="read the password from standard input")

    def handle(self, email: str, name: str, password_stdin: bool, **options: Any) -> None:
        password = sys.stdin.readline().rstrip("\r\n") if password_stdin else None
        try:
            if password is not None:
                validate_password(password, User(email=email, name=name))
            user = create_first_admin(email, name=name, password=password, now=clock.now())
        except ValidationError as error:
            raise CommandError(" ".join(error.messages)) from None
        except Refused as refusal:
            raise CommandError(str(refusal)) from None
        except DatabaseError as error:
            raise CommandError(f"The database is not ready ({error}). Run `lrportal migrate` first.") from None
        if password is None:
            link = reverse(
                "account_reset_password_from_key",
                args=[user_pk_to_url_str(user), default_token_generator.make_token(user)],
            )
            self.stdout.write(
                f"{user.email} is the administrator. Choose a password within an hour, at\n{public_url(link)}"
            )
        else:
            self.stdout.write(f"{user.email} is the administrator. Sign in at\n{public_url(reverse('account_login'))}")
