"""What staff should know before they send: what is down, and what cannot all leave in time."""

from collections import Counter
from collections.abc import Collection
from datetime import datetime
from math import ceil

from django.conf import settings
from django.db.models import Count, Max

from enrollment.agreements.models import Agreement
from enrollment.customers.models import Contact, channels_set_up
from enrollment.tariff.calendar import contract_year_of, local_date
from enrollment.tariff.money import counted
from settlement.notices.channels.email import Email
from settlement.notices.deadlines import too_late_from
from settlement.notices.models import Notice
from settlement.notices.proofs import channel_label
from settlement.notices.queries import sender_health
from settlement.rules.calling import notice_deadline

SENDER_DOWN = "The sender is not running, so no notice can leave. Ask whoever runs the portal to start it."
WHAT_IS_AT_STAKE = "A site that has no other contact would have its buy-through held. A later start avoids this."


def outages(site_ids: Collection[int], now: datetime) -> list[str]:
    """A sentence for the sender if it is down, and for each channel that these sites use and that cannot send."""
    health = sender_health(now)
    found = [] if health.running else [SENDER_DOWN]
    used = Contact.objects.live().filter(sites__in=site_ids).values_list("channel").order_by("channel")
    for name, contacts in used.annotate(Count("pk", distinct=True)):
        if name not in channels_set_up():
            found.append(
                f"{channel_label(name)} notices are not set up, so {counted(contacts, 'contact')} will get none."
            )
        elif name in health.troubles:
            found.append(health.troubles[name])
    return found


def delays(site_ids: Collection[int], start: datetime, now: datetime) -> list[str]:
    return list(
        filter(None, [calls_in_time_warning(site_ids, start, now), _mail_in_time_warning(site_ids, start, now)])
    )


def calls_in_time_warning(site_ids: Collection[int], start: datetime, now: datetime) -> str:
    """A sentence for staff if the voice calls cannot all start before their sites' deadlines, or else ""."""
    rate = settings.TWILIO_CALLS_PER_SECOND
    late, total = _late(Contact.Channel.VOICE, rate, site_ids, start, now)
    if not late:
        return ""
    return (
        f"{late:,} of the {total:,} voice calls cannot start before their site's deadline: at {rate:g} a second, "
        f"placing them takes about {ceil(total / rate / 60)} min. {WHAT_IS_AT_STAKE}"
    )


def _mail_in_time_warning(site_ids: Collection[int], start: datetime, now: datetime) -> str:
    if not (rate := Email().per_second):
        return ""
    late, total = _late(Contact.Channel.EMAIL, rate, site_ids, start, now)
    if not late:
        return ""
    return (
        f"{late:,} of the {total:,} e-mails cannot leave before their site's deadline: at "
        f"{settings.EMAIL_PER_MINUTE:g} a minute, sending them takes about {ceil(total / rate / 60)} min. "
        f"{WHAT_IS_AT_STAKE}"
    )


def _late(channel: str, rate: float, site_ids: Collection[int], start: datetime, now: datetime) -> tuple[int, int]:
    """How many messages would be late, and of how many. An address gets one, by the earliest of its deadlines."""
    addresses = (
        Agreement.objects.filter(
            site__in=site_ids,
            status=Agreement.Status.ACCEPTED,
            program_year__year=contract_year_of(local_date(start)),
            site__contact_links__backup=False,
            site__contact_links__contact__channel=channel,
            site__contact_links__contact__removed_at=None,
        )
        .values_list("site__contact_links__contact__address")
        .annotate(Max("notice_minutes"))
        .order_by()
    )
    total, late = 0, 0
    for notice_minutes, messages in sorted(Counter(minutes for _, minutes in addresses).items(), reverse=True):
        deadline = notice_deadline(start, notice_minutes)
        ahead = Notice.objects.filter(channel=channel, due_at__isnull=False, needed_by__lte=deadline)
        room = int((too_late_from(deadline) - now).total_seconds() * rate) - total
        late += messages - min(max(room - ahead.values("address").distinct().count(), 0), messages)
        total += messages
    return late, total
