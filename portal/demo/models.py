from django.db import models


class InboxMessage(models.Model):
    """A message that the demo kept instead of sending."""

    at = models.DateTimeField()
    channel = models.CharField(max_length=10)
    to = models.CharField(max_length=254)
    subject = models.TextField(blank=True)
    body = models.TextField()

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return self.subject
