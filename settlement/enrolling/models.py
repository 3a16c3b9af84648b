from django.db import models

from enrollment.core.access import Owned
from enrollment.customers.models import Site, User


class SignatureRequest(models.Model):
    """Choices for one site that someone has sent on to be signed. Sites that were sent together share a token."""

    site = models.OneToOneField(Site, models.CASCADE, related_name="signature_request")
    year = models.PositiveSmallIntegerField()
    choices = models.JSONField()
    application = models.TextField(blank=True, help_text="How the site's application stood. Any change ends this.")
    contact = models.EmailField(blank=True, help_text="For event notices, if the site has no contact by then.")
    email = models.EmailField(help_text="Who is asked to sign.")
    note = models.TextField(blank=True)
    token_hash = models.CharField(max_length=64, db_index=True)
    sent_by = models.ForeignKey(User, models.CASCADE, related_name="+")
    sent_at = models.DateTimeField()

    company_path = "site__company"
    objects = Owned.as_manager()

    def __str__(self) -> str:
        return f"{self.site}, sent to {self.email}"
