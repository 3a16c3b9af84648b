from datetime import datetime

from django.db import models
from django.db.models import Q
from django.urls import reverse

from enrollment.core.access import Owned
from enrollment.customers.grants import BuildingGrant
from enrollment.customers.models import Company, Site, User
from settlement.events.models import Participation


class Credential(BuildingGrant):
    """An OAuth client that may read the events of some of one company's sites."""

    company = models.ForeignKey(Company, models.PROTECT, related_name="+")
    sites = models.ManyToManyField(Site, related_name="+")
    name = models.CharField(max_length=120)
    client_id = models.CharField(max_length=40, unique=True)
    secret_digest = models.CharField(max_length=64)
    created_at = models.DateTimeField()
    fingerprint = models.CharField(max_length=29, blank=True, db_default="", help_text="Of a client certificate.")
    last_seen_at = models.DateTimeField(null=True)
    revoked_at = models.DateTimeField(null=True)
    replaced_by = models.ForeignKey("self", models.PROTECT, null=True, related_name="+")

    company_path, site_path = "company", "sites"
    objects = Owned.as_manager()

    class Meta:
        ordering = ["-pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["fingerprint"],
                condition=models.Q(revoked_at=None) & ~models.Q(fingerprint=""),
                name="a_certificate_is_one_client",
            )
        ]

    def __str__(self) -> str:
        return self.name

    @classmethod
    def resting_on(cls, user: User) -> "Owned[Credential]":
        """Those of a company that they have left were put up for review when they did."""
        made = Q(made_by=user) if user.is_staff else Q(made_by=user, company__in=user.company_ids)
        managed = cls.objects.filter(sites__in=Site.objects.managed_by(user), company__in=user.company_ids)
        return cls.objects.filter(made | Q(pk__in=managed), revoked_at=None)

    @classmethod
    def serving(cls, site: Site, now: datetime) -> "list[Credential]":
        return list(cls.objects.filter(sites=site, revoked_at=None))

    @property
    def review_url(self) -> str:
        return reverse("openadr:review", args=[self.pk])

    def own_sites(self) -> models.QuerySet[Site]:
        return self.sites.filter(company=self.company_id)


class Submitted(models.Model):
    """An object that a client wrote. `content` holds its fields as OpenADR names them."""

    credential = models.ForeignKey(Credential, models.PROTECT, related_name="%(class)ss")
    content = models.JSONField()
    created_at = models.DateTimeField()
    modified_at = models.DateTimeField()

    class Meta:
        abstract = True
        ordering = ["pk"]


class Ven(Submitted):
    def __str__(self) -> str:
        return self.content["venName"]


class Report(Submitted):
    """What a client says it did. Its usage is also live load. None of it enters settlement."""

    participation = models.ForeignKey(Participation, models.PROTECT, related_name="+")

    def __str__(self) -> str:
        return f"Report {self.pk}"
