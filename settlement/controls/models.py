"""What OpenADR 2.0b makes a server remember. Its credentials are those of OpenADR 3."""

from django.db import models

from settlement.events.models import Participation
from settlement.live.models import Shutdown
from settlement.notices.openadr.models import Credential


class Device(models.Model):
    """A registered VEN. Several may share credentials, and each is told every event."""

    credential = models.ForeignKey(Credential, models.CASCADE, related_name="devices")
    ven_id = models.CharField(max_length=128)
    name = models.CharField(max_length=128, blank=True)
    registration_id = models.CharField(max_length=40)
    points = models.JSONField(default=list, help_text="The data points that it was asked to report.")
    last_sent = models.CharField(max_length=64, blank=True, help_text="A digest of the events that it was last sent.")

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(fields=["credential", "ven_id"], name="a_ven_registers_once")]

    def __str__(self) -> str:
        return self.name or self.ven_id


class Exchange(models.Model):
    """What one device has been sent of one event, and what it has answered."""

    device = models.ForeignKey(Device, models.CASCADE, related_name="exchanges", db_index=False)
    participation = models.ForeignKey(Participation, models.CASCADE, related_name="+")
    number = models.PositiveIntegerField(help_text="The modification number that was last sent.")
    terms = models.CharField(max_length=64, help_text="A digest of what that number stands for.")
    answered = models.PositiveIntegerField(null=True, help_text="The highest number that it has answered.")
    answered_out = models.BooleanField(default=False, help_text="Whether that answer was to opt out.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["device", "participation"], name="one_exchange_for_an_event")]

    def __str__(self) -> str:
        return f"{self.participation} to {self.device}"


class OptOut(models.Model):
    """What an opt-out did, so that cancelling it can undo that."""

    device = models.ForeignKey(Device, models.CASCADE, related_name="opt_outs", db_index=False)
    opt_id = models.CharField(max_length=128)
    participation = models.ForeignKey(Participation, models.CASCADE, null=True, related_name="+")
    shutdown = models.ForeignKey(Shutdown, models.CASCADE, null=True, related_name="+")

    class Meta:
        indexes = [models.Index(fields=["device", "opt_id"], name="opt_outs_of_a_device")]

    def __str__(self) -> str:
        return self.opt_id
