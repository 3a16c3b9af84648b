from django.contrib.sessions.backends.db import SessionStore

from enrollment.agreements.tasks import ask_to_confirm_contacts as ask_to_confirm_contacts
from enrollment.core.background import sweep


@sweep(seconds=3600)
def forget_old_sessions() -> None:
    SessionStore.clear_expired()
