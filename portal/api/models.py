from datetime import datetime, timedelta
from typing import Self

from django.db import models

from enrollment.core.access import Who
from enrollment.customers.grants import PersonalGrant
from enrollment.customers.models import User
from enrollment.customers.shares import Shares
from portal.api.scopes import FOR_MANAGERS, SCOPES

GRACE = timedelta(days=30)  # In which an expired key can still be renewed.
SEASONAL = timedelta(days=366)  # A building may ask for its events only in summer.


class ApiKey(PersonalGrant):
    owner = models.ForeignKey(User, models.PROTECT, related_name="api_keys")
    name = models.CharField(max_length=120)
    hint = models.CharField(max_length=12, help_text="The key's first characters.")
    digest = models.CharField(max_length=64, unique=True)
    scopes = models.JSONField()
    created_at = models.DateTimeField()
    expires_at = models.DateTimeField(null=True, help_text="Release 1's keys have none.")
    warned_at = models.DateTimeField(null=True, help_text="When its expiry was last announced.")
    revoked_at = models.DateTimeField(null=True)

    noun, list_route, holder_field = "API key", "api:keys", "owner"
    ended_entry, in_company_history = "API key revoked", True

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return self.name

    @classmethod
    def resting_on(cls, user: User) -> models.QuerySet[Self]:
        return cls.objects.filter(owner=user, revoked_at=None)

    @property
    def called(self) -> str:
        return f"API key “{self.name}”"

    def details(self) -> dict[str, str]:
        return {"Name": self.name, **super().details(), "Scopes": ", ".join(self.scopes)}

    def expired(self, now: datetime) -> bool:
        return self.expires_at is not None and self.expires_at <= now

    def renewable(self, now: datetime) -> bool:
        return self.revoked_at is None and self.expires_at is not None and not self.expired(now - GRACE)

    def manages(self) -> bool:
        return not FOR_MANAGERS.isdisjoint(self.scopes)

    def relied_on(self, now: datetime) -> bool:
        return self.revoked_at is None and self.last_used_at is not None and now - self.last_used_at < SEASONAL

    def staff_roles(self) -> set[Who]:
        return {who for name in self.scopes for who in SCOPES[name].who} - {Who.SIGNED_IN, Who.CUSTOMER}

    def scopes_beyond(self, holder: User, left: Shares) -> list[str]:
        manages = holder.is_staff or any(share.manager for share in left.values())
        return [
            name for name in self.scopes if not SCOPES[name].admits(holder) or (name in FOR_MANAGERS and not manages)
        ]

    def shed(self, scopes: list[str]) -> bool:
        kept = [name for name in self.scopes if name not in scopes]
        return bool(kept and ApiKey.objects.filter(pk=self.pk).update(scopes=kept))

    def close(self, now: datetime) -> bool:
        return bool(ApiKey.objects.filter(pk=self.pk, revoked_at=None).update(revoked_at=now))


class Reply(models.Model):
    """The answer to a POST that carried an Idempotency-Key. It commits with what the POST did."""

    api_key = models.ForeignKey(ApiKey, models.CASCADE, related_name="+")
    idempotency_key = models.CharField(max_length=64, help_text="As a digest.")
    fingerprint = models.CharField(max_length=64)
    status = models.PositiveSmallIntegerField(default=0)
    body = models.TextField(blank=True)
    created_at = models.DateTimeField(db_index=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["api_key", "idempotency_key"], name="a_post_acts_once")]

    def __str__(self) -> str:
        return f"Reply {self.pk}"
