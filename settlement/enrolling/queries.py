from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

from django.db.models import QuerySet

from enrollment.agreements.offers import Offer, offers, saved_choices
from enrollment.agreements.projection import Choices
from enrollment.customers.models import Sites
from settlement.enrolling.models import SignatureRequest

LIFETIME = timedelta(days=30)


def open_offers(sites: Sites, now: datetime) -> list[Offer]:
    return [offer for offer in offers(sites.current().select_related("company"), now) if offer.may_apply]


def unsigned(found: Iterable[Offer]) -> list[Offer]:
    return [offer for offer in found if not offer.live_is_signed or (offer.live and offer.live.unsigned_change)]


def application_mark(offer: Offer) -> str:
    latest = offer.latest
    return f"{latest.pk} {latest.status} {latest.signed_at} {saved_choices(latest)}" if latest else ""


def is_signed_for(offer: Offer, choices: Choices) -> bool:
    return offer.live is not None and offer.live_is_signed and Choices.of(offer.live.terms) == choices


@dataclass
class Sent:
    """A request for a signature, beside the site's offer as it is today."""

    request: SignatureRequest
    offer: Offer

    @cached_property
    def choices(self) -> Choices:
        return Choices.from_json(self.request.choices)

    @property
    def is_signed(self) -> bool:
        return is_signed_for(self.offer, self.choices)

    @cached_property
    def is_waiting(self) -> bool:
        unchanged = application_mark(self.offer) == self.request.application
        return self.offer.may_apply and unchanged and not self.offer.objections(self.choices)


def sent(requests: QuerySet[SignatureRequest], now: datetime) -> list[Sent]:
    """Those of these requests that have not run out, by site."""
    recent = requests.filter(sent_at__gt=now - LIFETIME, sent_by__is_active=True)
    rows = list(recent.select_related("site__company", "sent_by").order_by("site__name", "pk"))
    found = offers([row.site for row in rows], now) if rows else []
    return [Sent(row, offer) for row, offer in zip(rows, found, strict=True) if row.year == offer.year]


def waiting(requests: QuerySet[SignatureRequest], now: datetime) -> list[Sent]:
    return [each for each in sent(requests, now) if each.is_waiting]


def sent_with_authority(token_hash: str, now: datetime) -> list[Sent]:
    """What a link opens. It lends the sender's authority, and so ends with it."""
    found = sent(SignatureRequest.objects.filter(token_hash=token_hash), now)
    sender = found[0].request.sent_by if found else None
    return [each for each in found if sender and sender.manages(each.offer.site)]
