"""What each site was told of an event, which bounds what it can owe."""

from collections.abc import Collection
from datetime import datetime

from django.db import models
from django.db.models import Exists, OuterRef, Q

from enrollment.core.access import Owned
from enrollment.core.bulk import among
from enrollment.tariff.calendar import QUARTER
from settlement.events.models import Participation, counted
from settlement.rules.calling import Duty


class Change(models.TextChoices):
    CALLED = "called", "Event called"
    EXTENDED = "extended", "Event extended"
    RELEASED = "released", "Released early"
    CANCELLED = "cancelled", "Event cancelled"
    VOIDED = "voided", "Event voided"
    UPDATED = "updated", "Cut updated"  # The same times, but another SCL or other voluntary hours.
    REPRICED = "repriced", "Price corrected"
    RESTORED = "restored", "Put back in the event"  # A record of what it owes after an undo. It is never sent.


ASKS_A_CUT = (Change.CALLED, Change.EXTENDED, Change.UPDATED, Change.REPRICED)
CALLS_OFF = (Change.CANCELLED, Change.VOIDED)


def _when_set(field: str) -> models.Index:
    """Sweeps look only at the few rows that have something still to do."""
    return models.Index(fields=[field], condition=Q(**{f"{field}__isnull": False}), name=f"announcement_{field}")


class Announcement(models.Model):
    """What one site is told at one revision of an event. Each `_at` of a follow-up is emptied once it is done."""

    participation = models.ForeignKey(Participation, models.PROTECT, related_name="announcements")
    revision = models.PositiveIntegerField()
    change = models.CharField(max_length=10, choices=Change)
    at = models.DateTimeField()
    start = models.DateTimeField()
    end = models.DateTimeField()
    price_per_kwh = models.DecimalField(max_digits=9, decimal_places=5)
    scl_kw = models.DecimalField(max_digits=12, decimal_places=3)
    obligated_quarters = models.PositiveIntegerField()
    adds_from = models.DateTimeField(null=True, help_text="The start of the event time that this adds.")
    deadline = models.DateTimeField(null=True, help_text="The site's elected notice before that time.")
    matters_until = models.DateTimeField(db_index=True)

    nudge_at = models.DateTimeField(null=True)
    alert_at = models.DateTimeField(null=True)
    remind_at = models.DateTimeField(null=True)
    close_at = models.DateTimeField(null=True)
    judge_at = models.DateTimeField(null=True)

    by_phone = models.BooleanField(default=False, help_text="Staff told the site at `at`, and recorded it later.")
    missed_deadline = models.BooleanField(default=False)
    acknowledged_at = models.DateTimeField(null=True)
    acknowledged_by = models.TextField(blank=True)

    company_path = "participation__site__company"
    objects = Owned.as_manager()

    class Meta:
        app_label = "notices"  # Its table and its migrations were released there.
        constraints = [models.UniqueConstraint(fields=["participation", "revision"], name="a_revision_is_told_once")]
        indexes = [_when_set(field) for field in ("nudge_at", "alert_at", "remind_at", "close_at", "judge_at")]

    def __str__(self) -> str:
        return self.get_change_display()

    @property
    def calls_off(self) -> bool:
        return self.change in CALLS_OFF

    @property
    def voluntary_from(self) -> datetime | None:
        moment = self.start + QUARTER * self.obligated_quarters
        return moment if moment < self.end else None


def revised(path: str = "") -> Exists:
    """Whether the site has a later announcement than the one that `path` leads to."""
    later = {"participation": OuterRef(f"{path}participation"), "revision__gt": OuterRef(f"{path}revision")}
    return Exists(Announcement.objects.filter(**later))


def last_told(participation_ids: Collection[int]) -> dict[int, Duty]:
    """What the latest notice asked of each site that has had one."""
    told = Announcement.objects.filter(participation__in=among(participation_ids)).order_by("revision")
    return {pk: Duty(kw, count) for pk, kw, count in told.values_list("participation", "scl_kw", "obligated_quarters")}


def overtaken(path: str = "") -> Q:
    """Revised, or asking a cut of a site that has since left the program."""
    left = ~counted(f"{path}participation__") & ~Q(**{f"{path}change__in": CALLS_OFF})
    return Q(revised(path)) | left & Q(**{f"{path}revision__isnull": False})  # A test notice has no announcement.
