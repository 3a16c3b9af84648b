"""Which events a device is sent, under which modification numbers."""

import secrets
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from django.db.models import Count
from django.urls import reverse

from enrollment.core.letters import public_url
from enrollment.core.tokens import digest
from enrollment.core.wording import one_line
from settlement.controls.models import Device, Exchange
from settlement.controls.openadr2.messages import Node, Reply, span, stamp
from settlement.events.models import Participation
from settlement.notices.openadr.objects import Stretch, stretches

NEAR = timedelta(minutes=30)


@dataclass
class Offer:
    """One site's part in an event, as it is about to be sent to one device."""

    part: Participation
    sent: Exchange | None
    now: datetime

    @property
    def cancelled(self) -> bool:
        """Also one that was released before it began, since a length of zero would mean no end."""
        return not self.part.counts or self.part.end <= self.part.start

    @property
    def stretches(self) -> list[Stretch]:
        return [Stretch(self.part.start, self.part.called_end, False)] if self.cancelled else stretches(self.part)

    @property
    def terms(self) -> str:
        asked = (self.stretches, self.part.scl_kw, self.part.event.price_per_kwh)
        return "cancelled" if self.cancelled else digest(repr(asked))

    @property
    def number(self) -> int:
        """It counts the site's notices, and also any change that needed none."""
        changes = max(self.part.told - 1, 0)  # type: ignore[attr-defined]
        if self.sent is None:
            return changes
        return self.sent.number if self.sent.terms == self.terms else max(changes, self.sent.number + 1)

    @property
    def status(self) -> str:
        if self.cancelled:
            return "cancelled"
        if self.now < self.part.start:
            return "near" if self.part.start - self.now <= NEAR else "far"
        return "active" if self.now < self.part.end else "completed"

    @property
    def answered(self) -> bool:
        return self.sent is not None and self.sent.answered == self.number

    @property
    def wanted(self) -> bool:
        """A cancellation goes until it is answered. A release that has passed goes once, as no answer is due."""
        if self.status == "completed":
            return self.sent is not None and self.sent.terms != self.terms
        return not (self.cancelled and self.answered)


def _offers(device: Device, now: datetime) -> list[Offer]:
    """Running events first, and then by their starts."""
    parts = Participation.objects.filter(site__in=device.credential.own_sites(), called_end__gt=now)
    found = list(parts.select_related("event", "site").defer("measurement").annotate(told=Count("announcements")))
    sent = {each.participation_id: each for each in device.exchanges.filter(participation__in=found)}
    offers = (Offer(part, sent.get(part.pk), now) for part in found)
    wanted = (each for each in offers if each.wanted)
    return sorted(wanted, key=lambda each: (each.status != "active", each.part.start, each.part.pk))


def _standing(offers: list[Offer]) -> str:
    return digest(repr([(each.part.pk, each.number, each.status) for each in offers if not each.cancelled]))


def poll(device: Device, message: Node, now: datetime) -> Reply:
    """A reply can be lost, so an event counts as changed until the device has answered it."""
    offers = _offers(device, now)
    unchanged = _standing(offers) == (device.last_sent or _standing([]))
    return Reply("oadrResponse") if unchanged and all(each.answered for each in offers) else _send(device, offers)


def request(device: Device, message: Node, now: datetime) -> Reply:
    return _send(device, _offers(device, now)[: message.count("replyLimit") or None], asked=True)


def _send(device: Device, offers: list[Offer], *, asked: bool = False) -> Reply:
    rows = [Exchange(device=device, participation=each.part, number=each.number, terms=each.terms) for each in offers]
    Exchange.objects.bulk_create(
        rows, update_conflicts=True, unique_fields=["device", "participation"], update_fields=["number", "terms"]
    )
    Device.objects.filter(pk=device.pk).update(last_sent=_standing([e for e in offers if e.status != "completed"]))
    facts = {
        "asked": asked,
        "distribution_id": secrets.token_hex(8),
        "market": public_url(reverse("agreements:program")),
        "several_sites": device.credential.own_sites().count() > 1,
        "events": list(map(_shown, offers)),
    }
    return Reply("oadrDistributeEvent", facts)


def _shown(offer: Offer) -> dict[str, Any]:
    part, parts = offer.part, offer.stretches
    running = next((each for each in parts if offer.status == "active" and each.start <= offer.now < each.end), None)

    def signal(name: str, kind: str, owed: Decimal | int, voluntary: Decimal | int = 0) -> dict[str, Any]:
        def value(stretch: Stretch | None) -> str:
            return "0" if stretch is None else f"{Decimal(owed if stretch.owed else voluntary).normalize():f}"

        intervals = [{"duration": span(each.end - each.start), "value": value(each)} for each in parts]
        return {"name": name, "type": kind, "intervals": intervals, "current": value(running)}

    price = part.event.price_per_kwh
    return {
        "id": str(part.pk),
        "number": str(offer.number),
        "status": offer.status,
        "created": stamp(part.event.called_at),
        "modified": stamp(part.changed_at),
        "account": one_line(part.site.account_number),
        "site": one_line(part.site.name),
        "start": stamp(part.start),
        "duration": span(parts[-1].end - part.start),
        "notice": span(max(part.start - part.event.called_at, timedelta(0))),
        "signals": [
            signal("SIMPLE", "level", 1),
            signal("ELECTRICITY_PRICE", "price", price, price),
            signal("LOAD_DISPATCH", "delta", -part.scl_kw),
        ],
    }
