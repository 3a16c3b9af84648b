from datetime import timedelta

from enrollment.core import clock
from enrollment.core.background import sweep
from portal.api.actions import WARNINGS, give_up_key, warn_of_expiry, warning_due
from portal.api.models import GRACE, ApiKey, Reply

REPLIES_KEPT = timedelta(days=7)


@sweep(seconds=3600)
def forget_old_replies() -> None:
    Reply.objects.filter(created_at__lt=clock.now() - REPLIES_KEPT).delete()


@sweep(seconds=600)
def watch_expiries() -> None:
    now = clock.now()
    for key in ApiKey.objects.filter(revoked_at=None, expires_at__lte=now + max(WARNINGS)):
        if warning_due(key, now) is not None:
            warn_of_expiry(key, now=now)
        if key.expired(now - GRACE):
            give_up_key(key, now=now)
