from django.contrib.sessions.backends.db import SessionStore

from enrollment.agreements.tasks import ask_to_confirm_contacts as ask_to_confirm_contacts
from enrollment.core import clock
from enrollment.core.background import sweep
from enrollment.customers.actions.account_numbers import bring_numbers_into_force
from enrollment.customers.actions.concerns import ask
from enrollment.customers.actions.rate_changes import bring_into_force
from enrollment.customers.models import Concern


@sweep(seconds=3600)
def forget_old_sessions() -> None:
    SessionStore.clear_expired()


@sweep(seconds=600)
def bring_rate_changes_into_force() -> None:
    bring_into_force(now=clock.now())
    bring_numbers_into_force(now=clock.now())


@sweep(seconds=3600)
def ask_about_concerns() -> None:
    """Reminds managers, and reaches whoever has taken over from them."""
    for concern in Concern.objects.filter(company__isnull=False).select_related("company"):
        ask(concern, clock.now())
