"""The two ways onto the event screen, and what each may see and do there."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from django.db import transaction
from django.http import HttpRequest
from django.urls import reverse

from enrollment.customers.models import User
from settlement.events.models import Participation
from settlement.events.told import CALLS_OFF, Announcement, revised
from settlement.notices.actions.acknowledging import acknowledge_event, acknowledge_notices
from settlement.notices.models import Notice
from settlement.notices.views.acknowledging import revisions_seen


@dataclass(frozen=True)
class LinkHolder:
    """Links get forwarded, so this may be anyone: they see no DAP or FP price, even if they are signed in too."""

    token: str
    notices: dict[int, Notice]  # By participation.
    user = None
    may_acknowledge = True

    def may_act(self, part: Participation) -> bool:
        return True

    def address(self, part: Participation) -> str:
        return reverse("notices:acknowledge", args=[self.token], query={"site": part.pk})

    def list_beside(self, part: Participation) -> str:
        """The address of the list that this site is in, if there are others."""
        return reverse("notices:acknowledge", args=[self.token]) if len(self.notices) > 1 else ""

    def name(self, part: Participation) -> str:
        return f"{self.notices[part.pk].contact.name}, by the notice's link"

    def acknowledge(self, request: HttpRequest, participation_ids: Collection[int], now: datetime) -> None:
        seen = revisions_seen(request, participation_ids)
        if any(each.announcement and each.announcement.start < now for each in self.notices.values()):
            ended = Announcement.objects.filter(~revised(), participation__in=seen, end__lte=now)
            for pk in ended.exclude(change__in=CALLS_OFF).values_list("participation", flat=True):
                del seen[pk]
        acknowledge_notices({self.notices[pk]: revision for pk, revision in seen.items()}, now=now)


@dataclass(frozen=True)
class SignedIn:
    user: User
    token = ""

    @property
    def may_acknowledge(self) -> bool:
        return not self.user.is_staff

    def may_act(self, part: Participation) -> bool:
        return self.user.manages(part.site)

    def address(self, part: Participation) -> str:
        return reverse("live:site", args=[part.pk])

    def list_beside(self, part: Participation) -> str:
        others = Participation.objects.visible_to(self.user).filter(event=part.event_id).exclude(pk=part.pk)
        return reverse("live:screen", args=[part.event_id]) if not self.user.is_staff and others.exists() else ""

    def name(self, part: Participation) -> str:
        return f"{self.user}, signed in"

    @transaction.atomic
    def acknowledge(self, request: HttpRequest, participation_ids: Collection[int], now: datetime) -> None:
        seen = revisions_seen(request, participation_ids)
        for part in Participation.objects.filter(pk__in=seen).only("pk").order_by("pk"):
            acknowledge_event(part, seen[part.pk], by=self.user, now=now)


Visitor = LinkHolder | SignedIn
