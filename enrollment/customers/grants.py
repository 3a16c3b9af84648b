"""What a machine holds on a person's authority: an API key, a calendar address, or a building's credentials.

Each kind is a model in its own app. `actions/grants.py` finds them all, and makes them follow that person's access.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, ClassVar, Self

from django.apps import apps
from django.db import models

from enrollment.core import formats
from enrollment.core.access import Who
from enrollment.customers.models import Membership, Site, User
from enrollment.customers.shares import Share, Shares, common

NOTED_EVERY = timedelta(minutes=1)


class Grant(models.Model):
    class Meta:
        abstract = True

    @classmethod
    def resting_on(cls, user: User) -> models.QuerySet[Self]:
        """Those that have not ended, and that a change to this person's access could touch."""
        raise NotImplementedError

    @classmethod
    def serving(cls, site: Site, now: datetime) -> list[Self]:
        """Those through which this site's building may be getting its events."""
        raise NotImplementedError

    def takes(self, shares: Shares) -> Shares:
        """As much of this access as it has a use for."""
        raise NotImplementedError

    @property
    def about(self) -> str:
        return about(self)


class PersonalGrant(Grant):
    """It acts as its holder, so it cannot outlive their access."""

    ceiling = models.JSONField(null=True, help_text="What was left of its access, once it has lost some.")
    last_used_at = models.DateTimeField(null=True)

    noun: ClassVar[str]
    list_route: ClassVar[str]
    holder_field: ClassVar[str]
    ended_entry: ClassVar[str]
    in_company_history: ClassVar[bool]

    class Meta:
        abstract = True

    @classmethod
    def serving(cls, site: Site, now: datetime) -> list[Self]:
        holders = Membership.objects.reaching([site.pk]).values("user")
        held = cls._default_manager.filter(**{f"{cls.holder_field}__in": holders})
        return [each for each in held if each.relied_on(now)]

    @property
    def holder(self) -> User:
        return getattr(self, self.holder_field)

    @property
    def called(self) -> str:
        return self.noun

    @property
    def most(self) -> Shares | None:
        if self.ceiling is None:
            return None
        return {
            each["company"]: Share(each["manager"], None if each["sites"] is None else frozenset(each["sites"]))
            for each in self.ceiling
        }

    def keep_to(self, shares: Shares) -> None:
        self.ceiling = [
            {"company": company, "manager": manager, "sites": None if sites is None else sorted(sites)}
            for company, (manager, sites) in sorted(shares.items())
        ]
        self.save(update_fields=["ceiling"])

    def takes(self, shares: Shares) -> Shares:
        shares = common(shares, shares if (most := self.most) is None else most)
        return {company: Share(manager and self.manages(), sites) for company, (manager, sites) in shares.items()}

    def actor(self) -> User:
        """Its holder, with nothing that it once lost and they have since been given again."""
        if (most := self.most) is not None:
            self.holder.keep_to(common(self.holder.shares, most))
        return self.holder

    def details(self) -> dict[str, str]:
        """For the audit log."""
        return {"Owner": self.holder.email}

    def note_use(self, now: datetime) -> None:
        if self.last_used_at is None or abs(now - self.last_used_at) > NOTED_EVERY:
            type(self)._default_manager.filter(pk=self.pk).update(last_used_at=now)

    def manages(self) -> bool:
        """Whether it does anything that needs a company's manager."""
        return False

    def relied_on(self, now: datetime) -> bool:
        """Whether a building or a feed may depend on it, so that others than its holder must hear of its end."""
        return False

    def staff_roles(self) -> set[Who]:
        """Those whose work it does."""
        return set()

    def scopes_beyond(self, holder: User, left: Shares) -> list[str]:
        """Those of its scopes that the holder can no longer use."""
        return []

    def shed(self, scopes: list[str]) -> bool:
        """Give these up for good, unless that would leave it nothing to do. This object keeps what it had."""
        return True

    def close(self, now: datetime) -> bool:
        """Make it stop working. False if it already had."""
        raise NotImplementedError


class BuildingGrant(Grant):
    """It acts for some of a company's sites, so it outlives the person who made it."""

    made_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")

    company_id: int

    class Meta:
        abstract = True

    def own_sites(self) -> models.QuerySet[Site]:
        raise NotImplementedError

    @property
    def review_url(self) -> str:
        raise NotImplementedError

    def takes(self, shares: Shares) -> Shares:
        own = {self.company_id: Share(True, frozenset(self.own_sites().values_list("pk", flat=True)))}
        return {company: share for company, share in common(shares, own).items() if share.manager}


def about(row: models.Model) -> str:
    """How a `Concern` names a row of any model."""
    return f"{row._meta.label_lower}:{row.pk}"


def kinds() -> Iterator[Any]:
    return (model for model in apps.get_models() if issubclass(model, Grant))


def grants_of(user: User) -> list[PersonalGrant | BuildingGrant]:
    return [grant for kind in kinds() for grant in kind.resting_on(user)]


def keys_in_use(user: User, now: datetime, company_id: int | None = None) -> list[tuple[str, str]]:
    """A fact for a page on which someone is about to lose access, if anything may depend on it."""
    uses = [
        each.last_used_at
        for each in grants_of(user)
        if isinstance(each, PersonalGrant) and each.last_used_at and each.relied_on(now)
        if company_id is None or company_id in each.takes(user.shares)
    ]
    warning = "Whatever uses them loses for good the access that this takes away."
    return [("API keys in use", f"{len(uses)}, last on {formats.when(max(uses))}. {warning}")] if uses else []
