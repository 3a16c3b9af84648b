from datetime import date
from functools import cached_property
from typing import Any

from django.db import models

from settlement.rules.rates.documents import rate_from
from settlement.rules.rates.rate import Program, Rate, RateClass, Unit
from settlement.rules.rates.riders import Factor, Period, Rider


class RateVersion(models.Model):
    """A rate that staff entered. A change of prices is a new version with a later date."""

    document: "models.JSONField[Any, Any]" = models.JSONField(help_text="See settlement.rules.rates.documents.")

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.document["code"]

    @cached_property
    def rate(self) -> Rate:
        return rate_from(self.document)


class RiderTerms(models.Model):
    """A rider that staff added, or their change to a filed rider's terms."""

    code = models.CharField(max_length=20, unique=True)
    name = models.CharField(max_length=100)
    unit = models.CharField(max_length=5)
    per_kw_if_demand_billed = models.BooleanField(default=False)
    starts = models.DateField(null=True)
    ends = models.DateField(null=True)
    only_for = models.CharField(max_length=20, blank=True)
    exempt_programs = models.JSONField(default=list)
    exempt_classes = models.JSONField(default=list)
    exempt_levels = models.JSONField(default=list)

    class Meta:
        ordering = ["code"]

    def __str__(self) -> str:
        return self.code

    @property
    def rider(self) -> Rider:
        return Rider(
            code=self.code,
            name=self.name,
            unit=Unit(self.unit),
            per_kw_if_demand_billed=self.per_kw_if_demand_billed,
            starts=self.starts or date.min,
            ends=self.ends or date.max,
            only_for=Program(self.only_for) if self.only_for else None,
            exempt_programs=tuple(map(Program, self.exempt_programs)),
            exempt_classes=tuple(map(RateClass, self.exempt_classes)),
            exempt_levels=tuple(self.exempt_levels),
        )


class RiderFactor(models.Model):
    """A factor that staff entered. A blank class, level or period means all of them."""

    rider_code = models.CharField(max_length=20)
    component = models.CharField(max_length=20, blank=True)
    amount = models.DecimalField(max_digits=14, decimal_places=8)
    unit = models.CharField(max_length=5)
    starts = models.DateField()
    ends = models.DateField(null=True)
    rate_class = models.CharField(max_length=30, blank=True)
    service_level = models.PositiveSmallIntegerField(null=True)
    period = models.CharField(max_length=20, blank=True)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"{self.rider_code} from {self.starts}"

    @property
    def factor(self) -> Factor:
        return Factor(
            amount=self.amount,
            unit=Unit(self.unit),
            component=self.component,
            starts=self.starts,
            ends=self.ends or date.max,
            rate_class=RateClass(self.rate_class) if self.rate_class else None,
            service_level=self.service_level,
            period=Period(self.period) if self.period else None,
        )


class NoFactor(models.Model):
    """Staff's word that a rider has no factor for these months, beyond any that is on file."""

    rider_code = models.CharField(max_length=20)
    starts = models.DateField()
    ends = models.DateField(null=True)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"{self.rider_code} from {self.starts}"

    @property
    def dates(self) -> tuple[date, date]:
        return self.starts, self.ends or date.max
