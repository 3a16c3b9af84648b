from django.db import models

from enrollment.core.access import Owned
from enrollment.customers.models import Company, Site
from settlement.events.models import Participation


class Credential(models.Model):
    """An OAuth client that may read the events of some of one company's sites."""

    company = models.ForeignKey(Company, models.PROTECT, related_name="+")
    sites = models.ManyToManyField(Site, related_name="+")
    name = models.CharField(max_length=120)
    client_id = models.CharField(max_length=40, unique=True)
    secret_digest = models.CharField(max_length=64)
    created_at = models.DateTimeField()
    last_seen_at = models.DateTimeField(null=True)
    revoked_at = models.DateTimeField(null=True)

    company_path, site_path = "company", "sites"
    objects = Owned.as_manager()

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return self.name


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
    """What a client says it did. Reports are kept for the record and never enter settlement."""

    participation = models.ForeignKey(Participation, models.PROTECT, related_name="+")

    def __str__(self) -> str:
        return f"Report {self.pk}"
