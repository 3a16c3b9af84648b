from django.db import models

from enrollment.customers.models import Site


class MeterDay(models.Model):
    """The readings that count for money: one site's quarter hours on one Central-time day."""

    site = models.ForeignKey(Site, models.PROTECT, related_name="meter_days", db_index=False)
    day = models.DateField()
    values = models.BinaryField(help_text="Whole milliwatt-hours, packed as 64-bit integers.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["site", "day"], name="one_row_for_a_meter_and_day")]

    def __str__(self) -> str:
        return f"{self.site} {self.day}"
