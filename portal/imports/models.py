from django.db import models
from django.urls import reverse

from enrollment.customers.models import Company, Membership, User


class ListImport(models.Model):
    """One spreadsheet, from its upload to its undo. Its cells are kept only until it is imported."""

    class Status(models.TextChoices):
        QUESTION = "question", "Columns to choose"
        FAULTY = "faulty", "Has faults"
        PREVIEW = "preview", "Not imported yet"
        IMPORTED = "imported"
        UNDONE = "undone"

    DRAFTS = (Status.QUESTION, Status.FAULTY, Status.PREVIEW)

    kind = models.CharField(max_length=20)
    name = models.CharField(max_length=200)
    status = models.CharField(max_length=10, choices=Status, default=Status.QUESTION)
    by = models.ForeignKey(User, models.PROTECT, related_name="+")
    at = models.DateTimeField(help_text="When it was uploaded, and then when it was imported.")
    table = models.JSONField(default=list)
    layout = models.CharField(max_length=64, help_text="A digest of its headings, by which choices are remembered.")
    places = models.JSONField(null=True, help_text="The columns, if staff chose them.")
    answers = models.JSONField(default=dict, help_text="To the list's own questions, as they were posted.")
    report = models.JSONField(default=dict, help_text="Its faults, or what it adds and changes.")
    summary = models.TextField(blank=True)
    fingerprint = models.CharField(max_length=64, blank=True)
    made = models.JSONField(default=list, help_text="[model, ids] of the rows that it added, in order.")
    edits = models.JSONField(default=list)
    priced_sites = models.JSONField(default=list)
    last_closed = models.DateField(null=True, help_text="The latest month that was closed when it was imported.")
    undone_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    undone_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-at", "-pk"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("imports:import", args=[self.pk])

    @property
    def tag(self) -> tuple[str, str]:
        return self.get_status_display(), {"imported": "good", "undone": "quiet", "faulty": "bad"}.get(
            self.status, "warn"
        )

    def ids(self, model: type[models.Model]) -> list[int]:
        """Of the rows of this model that it added."""
        return dict(self.made).get(model._meta.label, [])


class HeldInvitation(models.Model):
    """An invitation from a list. It becomes a real one, and its days start to run, when staff send it."""

    company = models.ForeignKey(Company, models.CASCADE, related_name="+")
    email = models.EmailField()
    role = models.CharField(max_length=10, choices=Membership.Role)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["company", "email"], name="one_held_invitation")]

    def __str__(self) -> str:
        return self.email
