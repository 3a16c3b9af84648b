from django.db import models


class Letter(models.Model):
    """An e-mail other than an event notice. It commits with the change that it reports."""

    key = models.CharField(max_length=200, null=True)  # noqa: DJ001 - letters with no key never collide
    to = models.EmailField()
    subject = models.CharField(max_length=255)
    body = models.TextField()
    secret = models.BooleanField(default=False, help_text="It holds a code or a link that is erased once sent.")
    due_at = models.DateTimeField(null=True, db_index=True, help_text="Empty once sent or given up.")
    attempts = models.PositiveSmallIntegerField(default=0)
    sent_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["key", "to"], name="a_keyed_letter_goes_once")]

    def __str__(self) -> str:
        return self.subject
