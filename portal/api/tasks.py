from datetime import timedelta

from enrollment.core import clock
from enrollment.core.background import sweep
from portal.api.models import Reply

REPLIES_KEPT = timedelta(days=7)


@sweep(seconds=3600)
def forget_old_replies() -> None:
    Reply.objects.filter(created_at__lt=clock.now() - REPLIES_KEPT).delete()
