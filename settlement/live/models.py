from collections.abc import Collection
from datetime import date
from typing import Self

from django.db import models
from django.db.models import F, Q

from enrollment.core import formats
from enrollment.core.access import Owned
from enrollment.customers.models import Site
from settlement.events.models import Participation


class Source(models.TextChoices):
    FEED = "feed", "the utility's feed"
    API = "api", "your own system"
    OPENADR = "openadr", "your building controls"
    TYPED = "typed", "a typed figure"


class LiveSites(models.QuerySet["LiveSite"]):
    def locked(self, site_ids: Collection[int]) -> list["LiveSite"]:
        """Each site's row, made if need be. Writers of live data take it in place of the site's own lock."""
        rows = self.filter(site__in=site_ids).order_by("pk")
        if rows.count() < len(site_ids):
            self.bulk_create([LiveSite(site_id=pk) for pk in sorted(site_ids)], ignore_conflicts=True)
        return list(rows.select_for_update(no_key=True))

    def revise(self, site_id: int) -> None:
        """Lock the site's row, and have its open screens drawn again."""
        self.locked([site_id])
        self.filter(site=site_id).update(revision=F("revision") + 1)


class LiveSite(models.Model):
    """A site's live load, in one row so that a refresh reads no other. Settlement never reads it.

    `minutes` and `quarters` map a Unix minute to a demand, as the milliwatt-hours that it uses in a quarter hour.
    """

    site = models.OneToOneField(Site, models.CASCADE, primary_key=True, related_name="live")
    kw = models.DecimalField(max_digits=12, decimal_places=3, null=True, help_text="The latest figure.")
    at = models.DateTimeField(null=True)
    source = models.CharField(max_length=10, choices=Source, blank=True)
    minutes = models.JSONField(default=dict, help_text="The last hour's figures.")
    quarters = models.JSONField(default=dict, help_text="The mean of each recent quarter hour that had a figure.")
    alerts_off = models.BooleanField(default=False)
    revision = models.PositiveIntegerField(default=0, help_text="Raised by any change to its screen but load.")

    objects = LiveSites.as_manager()

    def __str__(self) -> str:
        return f"Live load of {self.site}"


class Step(models.Model):
    """One line of a site's plan."""

    site = models.ForeignKey(Site, models.CASCADE, related_name="steps")
    what = models.CharField(max_length=120)
    kw = models.DecimalField(max_digits=12, decimal_places=3)
    minutes_before = models.PositiveSmallIntegerField()
    who = models.CharField(max_length=60, blank=True)

    company_path = "site__company"
    objects = Owned.as_manager()

    class Meta:
        ordering = ["-minutes_before", "pk"]

    def __str__(self) -> str:
        return self.what


class Tick(models.Model):
    """A step that has been done for one event."""

    participation = models.ForeignKey(Participation, models.CASCADE, related_name="ticks", db_index=False)
    step = models.ForeignKey(Step, models.CASCADE, related_name="ticks")
    at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["participation", "step"], name="a_step_is_ticked_once")]

    def __str__(self) -> str:
        return f"{self.step}, done"


class CannotCut(models.Model):
    """A site's word that it will fall short in one event. Reading: it changes no money."""

    participation = models.OneToOneField(Participation, models.CASCADE, primary_key=True, related_name="cannot_cut")
    can_cut_kw = models.DecimalField(max_digits=12, decimal_places=3)
    reason = models.CharField(max_length=200, blank=True)
    who = models.TextField()
    at = models.DateTimeField()

    def __str__(self) -> str:
        return f"{self.participation} cannot cut"


class Shutdowns(Owned["Shutdown"]):
    def touching(self, first: date, last: date = date.max) -> Self:
        return self.filter(first_day__lte=last, last_day__gte=first)


class Shutdown(models.Model):
    """Days, both included, on which a site expects to have nothing to cut. It changes no money."""

    site = models.ForeignKey(Site, models.CASCADE, related_name="shutdowns")
    first_day = models.DateField()
    last_day = models.DateField(db_index=True)
    note = models.CharField(max_length=200, blank=True)

    company_path = "site__company"
    objects = Shutdowns.as_manager()

    class Meta:
        ordering = ["first_day", "pk"]
        constraints = [models.CheckConstraint(condition=Q(first_day__lte=F("last_day")), name="a_shutdown_has_a_day")]

    def __str__(self) -> str:
        return " to ".join(map(formats.day, sorted({self.first_day, self.last_day})))
