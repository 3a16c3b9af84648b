from datetime import timedelta
from typing import Self

from django.db import models
from django.db.models import Q
from django.urls import reverse

from enrollment.core.tokens import new_token
from enrollment.customers.models import User

KEPT = timedelta(hours=24)


class Jobs(models.QuerySet["Job"]):
    def unfinished(self) -> Self:
        return self.filter(status=Job.Status.WAITING)


class Job(models.Model):
    """A request that takes too long to answer at once, and then its reply. Its files are in the default storage."""

    class Status(models.TextChoices):
        WAITING = "waiting", "In progress"
        DONE = "done", "Finished"
        FAILED = "failed"
        STOPPED = "stopped"

    token = models.CharField(max_length=64, unique=True, default=new_token)
    by = models.ForeignKey(User, models.CASCADE, related_name="jobs")
    at = models.DateTimeField()
    title = models.CharField(max_length=200)
    back = models.TextField(help_text="The page from which it can be started again.")
    method = models.CharField(max_length=4)
    address = models.TextField()
    form = models.TextField(blank=True, help_text="What was posted, URL-encoded.")
    uploads = models.JSONField(default=list, help_text="The field, name and type of each file that was posted.")
    key = models.CharField(max_length=64, help_text="A digest of the request.")
    status = models.CharField(max_length=10, choices=Status, default=Status.WAITING)
    attempts = models.PositiveSmallIntegerField(default=0)
    finished_at = models.DateTimeField(null=True)
    headers = models.JSONField(default=dict, help_text="Of the reply.")
    messages = models.JSONField(default=list, help_text="The level and text of each that the reply came with.")
    access = models.CharField(max_length=64, blank=True, help_text="A digest of what its user could see when it ran.")
    failure = models.TextField(blank=True)
    seen = models.BooleanField(default=False, help_text="Its user knows how it ended.")

    objects = Jobs.as_manager()

    class Meta:
        ordering = ["-pk"]
        constraints = [
            models.UniqueConstraint(fields=["by", "key"], condition=Q(status="waiting"), name="a_job_is_started_once")
        ]

    def __str__(self) -> str:
        return self.title

    def get_absolute_url(self) -> str:
        return reverse("jobs:job", args=[self.token])

    @property
    def unfinished(self) -> bool:
        return self.status == self.Status.WAITING

    @property
    def is_download(self) -> bool:
        return "Content-Disposition" in self.headers

    @property
    def tag(self) -> tuple[str, str]:
        return self.get_status_display(), {"done": "good", "failed": "bad", "stopped": "quiet"}.get(self.status, "info")

    def upload_file(self, number: int) -> str:
        return f"jobs/{self.token}.upload{number}"

    def reply_file(self, attempt: int | None = None) -> str:
        """Each attempt has its own, so one that was given up for dead cannot spoil a later one's."""
        return f"jobs/{self.token}.reply{attempt or self.attempts}"
