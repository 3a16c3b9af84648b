from datetime import datetime

from django.db import transaction
from django.db.models import Q, QuerySet

from enrollment.core.background import wake
from enrollment.core.models import Letter
from enrollment.core.tasks import send_letters
from enrollment.customers.audit import record
from enrollment.customers.models import Contact, User
from settlement.events.told import overtaken
from settlement.notices.addressing import may_be_told
from settlement.notices.models import Notice
from settlement.notices.tasks import send_notices

State = Notice.State


def failed_notices(now: datetime) -> QuerySet[Notice]:
    """Those that failed, for now or for good, and are still worth sending. Only its owner can lift a STOP."""
    given_up = Q(state=State.FAILED) & (Q(kind=Notice.Kind.NEWS) | Q(announcement=None))
    failed = Notice.objects.filter(given_up | Q(state=State.WAITING, problem__gt=""), expires_at__gt=now)
    return (
        failed.filter(may_be_told() | Q(announcement=None, contact__removed_at=None))
        .exclude(overtaken("announcement__"))
        .exclude(channel=Contact.Channel.TEXT, address__in=Contact.objects.stopped().values("address"))
    )


@transaction.atomic
def retry_failed(*, by: User, now: datetime) -> int:
    """Make them all due at once, with any letters that failed. Gives the number of notices."""
    failed = failed_notices(now).select_for_update(skip_locked=True, no_key=True, of=["self"])
    rows = Notice.objects.filter(pk__in=list(failed.values_list("pk", flat=True)))
    rows.filter(state=State.FAILED).update(cause="")
    count = rows.update(state=State.WAITING, due_at=now)
    Letter.objects.filter(due_at__gt=now, attempts__gt=0).update(due_at=now)
    record("Failed notices tried again", by=by, now=now, after={"Notices": count})
    wake(send_notices)
    wake(send_letters)
    return count
