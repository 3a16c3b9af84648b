from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from enrollment.core import clock
from enrollment.customers.actions.staff import reset_second_factor
from enrollment.customers.queries import account_holder
from enrollment.tariff.refusal import Refused


class Command(BaseCommand):
    help = "Turn off a user's second factor, for when no administrator can sign in to do it."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email")

    def handle(self, email: str, **options: Any) -> None:
        if (user := account_holder(email)) is None:
            raise CommandError(f"No account has the address {email}.")
        try:
            reset_second_factor(user, "Reset from the command line", by=None, now=clock.now())
        except Refused as refusal:
            raise CommandError(str(refusal)) from None
        self.stdout.write(f"{user.email} can now sign in with a password, and set up a new second factor.")
