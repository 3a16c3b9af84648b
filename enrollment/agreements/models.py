from collections.abc import Iterable
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Self

from django.db import models
from django.db.models import Q
from django.urls import reverse

from enrollment.core.access import Owned
from enrollment.core.attachments import AttachedFile
from enrollment.customers.models import Site, User
from enrollment.tariff.calendar import DAY, contract_start, contract_year_of, effective_date
from enrollment.tariff.editions import EDITIONS, SERVICE_LEVELS, STATES, Edition, Prices, Standing
from enrollment.tariff.eligibility import TRUSTED_COMPLETENESS
from enrollment.tariff.subscription import SeasonCredit, season_credit
from enrollment.tariff.terms import Terms, Timeline, terms_on

# Sheet 51.37. Reading: the 30 days run from the close of the month that billed the charge.
TIME_TO_PAY = timedelta(days=30)


class ProgramYear(models.Model):
    """One state, one contract year, one edition and one price sheet."""

    state = models.CharField(max_length=2, choices=STATES)
    year = models.PositiveSmallIntegerField()
    edition_code = models.CharField("edition", max_length=10, choices={code: code for code in EDITIONS})
    subscription_per_kw = models.DecimalField(max_digits=9, decimal_places=5)
    minimum_per_kwh = models.DecimalField(max_digits=9, decimal_places=5)
    loss_factors = models.JSONField(help_text="Service level → [demand LAF, energy LAF], as strings.")
    demonstrated_on = models.DateField(null=True, blank=True)
    most_customers = models.PositiveIntegerField(null=True, blank=True)
    most_kw = models.DecimalField(max_digits=12, decimal_places=3, null=True, blank=True)
    extended_until = models.DateField(null=True, blank=True, help_text="The last day of an extended window.")
    reminded_on = models.DateField(null=True, blank=True)

    class Meta:
        ordering = ["-year", "-state"]
        constraints = [models.UniqueConstraint(fields=["state", "year"], name="one_program_year_in_a_state")]

    def __str__(self) -> str:
        return f"{STATES[self.state]} {self.year}"

    def get_absolute_url(self) -> str:
        return reverse("agreements:year", args=[self.pk])

    @property
    def last_day_to_apply(self) -> date:
        return self.extended_until or contract_start(self.year) - DAY

    @property
    def sheet(self) -> dict[int, Prices]:
        return {level: self.prices(level) for level in SERVICE_LEVELS}

    @property
    def edition(self) -> Edition:
        return EDITIONS[self.edition_code]

    def prices(self, service_level: int) -> Prices:
        demand, energy = self.loss_factors[str(service_level)]
        return Prices(self.subscription_per_kw, self.minimum_per_kwh, Decimal(demand), Decimal(energy))


class ObservedHoliday(models.Model):
    """A holiday that staff moved, added or dropped for one year."""

    year = models.PositiveSmallIntegerField()
    name = models.CharField(max_length=40)
    day = models.DateField()
    dropped = models.BooleanField(default=False, help_text="`day` is no longer a holiday.")
    filing = models.TextField(blank=True, default="", help_text="The filing that added or dropped it.")

    class Meta:
        ordering = ["year", "name"]
        constraints = [models.UniqueConstraint(fields=["year", "name"], name="a_holiday_is_observed_once")]

    def __str__(self) -> str:
        return f"{self.name} {self.year}"


class ResidentialSchedule(models.Model):
    """A schedule whose rate staff entered in the Residential class. The pricing app keeps this list."""

    code = models.TextField(primary_key=True)

    def __str__(self) -> str:
        return self.code


class Peak(models.Model):
    """A site's on-peak maximum for one contract year, from the summer before, under one edition's hours."""

    site = models.ForeignKey(Site, models.CASCADE, related_name="peaks")
    year = models.PositiveSmallIntegerField()
    edition_code = models.CharField(max_length=10)
    measured_kw = models.DecimalField(max_digits=15, decimal_places=6, null=True)
    measured_at = models.DateTimeField(null=True)
    quarters_read = models.PositiveIntegerField(default=0)
    quarters_due = models.PositiveIntegerField(default=0)
    confirmed = models.BooleanField(default=False)
    estimated_kw = models.DecimalField(max_digits=15, decimal_places=6, null=True)
    asked_at = models.DateTimeField(null=True, help_text="When the customer asked staff to look, until they have.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["site", "year", "edition_code"], name="one_peak_a_year")]

    def __str__(self) -> str:
        return f"{self.site} {self.year}"

    @property
    def kw(self) -> Decimal | None:
        return self.measured_kw if self.estimated_kw is None else self.estimated_kw

    @property
    def completeness(self) -> Fraction:
        return Fraction(self.quarters_read, self.quarters_due or 1)

    @property
    def percent_read(self) -> Decimal:
        """Rounded down, so that a summer just short of a threshold never reads as reaching it."""
        return Decimal(int(self.completeness * 1000)).scaleb(-1)

    @property
    def well_measured(self) -> bool:
        return self.measured_kw is not None and self.completeness >= TRUSTED_COMPLETENESS

    @property
    def needs_confirming(self) -> bool:
        return self.measured_kw is not None and self.estimated_kw is None and not (self.well_measured or self.confirmed)


class SclCap(models.Model):
    """A ceiling on a site's SCL for one contract year: from staff, or from its DAP or FP base line."""

    class Source(models.TextChoices):
        STAFF = "staff"
        BASE_LINE = "base_line"

    site = models.ForeignKey(Site, models.CASCADE, related_name="scl_caps")
    year = models.PositiveSmallIntegerField()
    source = models.CharField(max_length=10, choices=Source)
    kw = models.DecimalField(max_digits=15, decimal_places=6)
    reason = models.TextField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["site", "year", "source"], name="one_cap_from_a_source")]

    def __str__(self) -> str:
        return f"{self.site} {self.year}: {self.kw} kW"


class Ruling(models.Model):
    """What staff have decided about one site's enrollment in one contract year."""

    site = models.ForeignKey(Site, models.CASCADE, related_name="rulings")
    year = models.PositiveSmallIntegerField()
    late_until = models.DateField(null=True, help_text="The last day on which the site may enroll late.")
    refusal = models.TextField(blank=True, help_text="Why the site may not enroll, if it may not.")
    enrolled_before = models.BooleanField(default=False, help_text="In the year before, under no agreement held here.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["site", "year"], name="one_ruling_a_year")]

    def __str__(self) -> str:
        return f"{self.site} {self.year}"


class Agreements(Owned["Agreement"]):
    def accepted(self) -> Self:
        """A removed site's agreement is among them, with its `ends`."""
        return self.filter(status=Agreement.Status.ACCEPTED)

    def signed(self) -> Self:
        return self.filter(status__in=[Agreement.Status.SUBMITTED, Agreement.Status.ACCEPTED])

    def unexpired(self, today: date) -> Self:
        """For this contract year or one to come, and not ended."""
        return self.filter(Q(ends=None) | Q(ends__gt=today), program_year__year__gte=contract_year_of(today))


class Agreement(models.Model):
    """An application, which becomes the agreement when staff accept it. Prices and the peak are frozen in it."""

    class Status(models.TextChoices):
        DRAFT = "draft"
        SUBMITTED = "submitted", "Waiting for a decision"
        ACCEPTED = "accepted"
        DECLINED = "declined"
        WITHDRAWN = "withdrawn"

    site = models.ForeignKey(Site, models.PROTECT, related_name="agreements")
    program_year = models.ForeignKey(ProgramYear, models.PROTECT, related_name="agreements")
    status = models.CharField(max_length=10, choices=Status, default=Status.DRAFT)
    scl_kw = models.DecimalField(max_digits=12, decimal_places=3)
    peak_kw = models.DecimalField(max_digits=15, decimal_places=6, null=True)
    notice_minutes = models.PositiveSmallIntegerField()
    hour_limit = models.PositiveSmallIntegerField()
    continuing = models.BooleanField(default=False)
    subscription_per_kw = models.DecimalField(max_digits=9, decimal_places=5)
    minimum_per_kwh = models.DecimalField(max_digits=9, decimal_places=5)
    demand_laf = models.DecimalField(max_digits=6, decimal_places=5)
    energy_laf = models.DecimalField(max_digits=6, decimal_places=5)
    effective = models.DateField()
    ends = models.DateField(null=True, help_text="The first day out of the program, if the site was removed.")
    signed_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    signed_at = models.DateTimeField(null=True)
    signer = models.CharField(max_length=120, blank=True, help_text="The name as it was signed.")
    late = models.BooleanField(default=False, help_text="Signed after March 31.")
    unsigned_change = models.JSONField(null=True, help_text="New choices for a signed application, until signed too.")
    sent_back = models.BooleanField(default=False, help_text="Staff have asked for it to be signed again.")
    decided_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    decided_at = models.DateTimeField(null=True)
    staff_reason = models.TextField(blank=True, help_text="Why it was sent back, declined or ended.")
    waiver = models.TextField(blank=True, help_text="Why compulsory Direct Load Control was waived, if it was.")
    revision = models.PositiveIntegerField(default=0, help_text="Raised by any change that can alter a result.")
    secured = models.JSONField(null=True, help_text="The choices last signed in time, and whether they were `late`.")
    taken_over_from = models.OneToOneField(
        "self", models.PROTECT, null=True, related_name="+", help_text="The seller's, if it came with a sale."
    )

    company_path = "site__company"
    objects = Agreements.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["site", "program_year"],
                condition=Q(status__in=["draft", "submitted", "accepted"]),
                name="one_live_agreement_a_year",
            )
        ]

    def __str__(self) -> str:
        return self.reference

    def get_absolute_url(self) -> str:
        return reverse("agreements:agreement", args=[self.pk])

    @property
    def last_day(self) -> date:
        return (self.ends or contract_start(self.program_year.year + 1)) - DAY

    @property
    def ended_by_sale(self) -> bool:
        return self.ends is not None and str(self.pk) in (self.site.before_sale or {}).get("agreements", ())

    @property
    def reference(self) -> str:
        return f"LR-{self.program_year.year}-{self.pk:05}"

    @property
    def edition(self) -> Edition:
        return self.program_year.edition

    @property
    def prices(self) -> Prices:
        return Prices(self.subscription_per_kw, self.minimum_per_kwh, self.demand_laf, self.energy_laf)

    @property
    def has_other_loss_factors(self) -> bool:
        """Than those of the site's service level on its first day, as when that was corrected after it was accepted."""
        own = self.program_year.prices(self.site.rate_on(self.effective).service_level)
        return (own.demand_laf, own.energy_laf) != (self.demand_laf, self.energy_laf)

    @property
    def terms(self) -> Terms:
        """The terms as signed, or as since corrected."""
        standing = Standing.CONTINUING if self.continuing else Standing.FIRST_YEAR
        return Terms(self.scl_kw, self.peak_kw, self.notice_minutes, self.hour_limit, standing)

    @property
    def timeline(self) -> Timeline:
        """Prefetch `amendments` when reading many."""
        return self.timeline_with(self.amendments.all())

    def timeline_with(self, amendments: "Iterable[Amendment]") -> Timeline:
        terms = self.terms
        entries: list[tuple[date, Terms | None]] = [(self.effective, terms)]
        for change in amendments:
            if change.scl_kw is not None:
                terms = replace(terms, scl_kw=change.scl_kw)
            if change.direct_control is not None:
                terms = replace(
                    terms, standing=Standing.DIRECT_CONTROL if change.direct_control else self.terms.standing
                )
            entries.append((max(change.starts, self.effective), terms))
        if self.ends:
            entries = [*(entry for entry in entries if entry[0] < self.ends), (self.ends, None)]
        return entries

    def as_of(self, today: date) -> Self:
        """As if accepted today: from April 1, an application's start moves with each day. Nothing is saved."""
        if self.status in (self.Status.DRAFT, self.Status.SUBMITTED):
            self.effective = effective_date(self.program_year.year, today)
        return self

    def terms_on(self, day: date) -> Terms | None:
        return terms_on(self.timeline, day)

    def terms_nearest(self, day: date) -> Terms:
        """For display: the first terms before the agreement starts, and the last after it ends."""
        return self.terms_on(max(min(day, self.last_day), self.effective)) or self.terms

    def terms_from(self, day: date) -> list[Terms]:
        """Each set of terms that holds on this day or later."""
        timeline = self.timeline
        held = (terms_on(timeline, start) for start in sorted({max(start, day) for start, _ in timeline}))
        return [terms for terms in held if terms]

    @property
    def signed_in_window(self) -> bool:
        return self.signed_at is not None and not self.late

    def credit_on(self, timeline: Timeline) -> SeasonCredit:
        """What this agreement would earn if its terms ran so."""
        year, in_window = self.program_year, self.signed_in_window
        return season_credit(
            self.edition, self.prices, year.year, timeline, year.demonstrated_on, signed_in_window=in_window
        )

    def season_credit(self) -> SeasonCredit:
        return self.credit_on(self.timeline)


class Amendment(models.Model):
    """A change to an agreement from a date. An empty field is left as it was."""

    agreement = models.ForeignKey(Agreement, models.PROTECT, related_name="amendments")
    starts = models.DateField()
    scl_kw = models.DecimalField(max_digits=12, decimal_places=3, null=True)
    direct_control = models.BooleanField(null=True)
    reason = models.TextField()

    class Meta:
        ordering = ["starts", "pk"]

    def __str__(self) -> str:
        return f"{self.agreement} from {self.starts}"


class ExecutedCopy(models.Model):
    """The PDF made when staff accepted an agreement. It is never made again."""

    agreement = models.OneToOneField(Agreement, models.PROTECT, primary_key=True, related_name="executed_copy")
    pdf = models.BinaryField()

    def __str__(self) -> str:
        return str(self.agreement)


class Paper(models.Model):
    """Marks an agreement that was signed outside the portal, and so has no executed copy."""

    agreement = models.OneToOneField(Agreement, models.PROTECT, primary_key=True, related_name="paper")
    signed_on = models.DateField(null=True)
    listed = models.BooleanField(help_text="It came in a list of agreements that were already in force.")

    def __str__(self) -> str:
        return str(self.agreement)


class Scan(AttachedFile):
    """A signed paper. It has no agreement while its form is being filled in."""

    agreement = models.ForeignKey(Agreement, models.PROTECT, null=True, related_name="scans")
    by = models.ForeignKey(User, models.PROTECT, related_name="+")
    at = models.DateTimeField()

    @classmethod
    def lasting(cls) -> models.QuerySet["Scan"]:
        return cls.objects.exclude(agreement=None)


class Erratum(models.Model):
    """The amendment that stands beside a signed agreement once it is corrected. It holds all that its PDF says."""

    agreement = models.ForeignKey(Agreement, models.PROTECT, related_name="errata")
    number = models.PositiveIntegerField()
    parties = models.JSONField(help_text="[label, value], as they then stood.")
    changes = models.JSONField(help_text="[term, was, is].")
    months = models.JSONField(help_text="[month, formula, credit before, credit after].")
    reason = models.TextField()
    by = models.ForeignKey(User, models.PROTECT, related_name="+")
    at = models.DateTimeField()

    company_path = "agreement__site__company"
    objects = Owned.as_manager()

    class Meta:
        ordering = ["agreement_id", "number"]
        constraints = [models.UniqueConstraint(fields=["agreement", "number"], name="errata_are_numbered")]

    def __str__(self) -> str:
        return f"{self.agreement}-A{self.number}"

    def get_absolute_url(self) -> str:
        return reverse("corrections:amendment", args=[self.pk])


class ControlRequest(models.Model):
    """A written application for Direct Load Control (sheet 51.33)."""

    class Status(models.TextChoices):
        WAITING = "waiting", "Waiting for a decision"
        QUESTIONED = "questioned", "More information needed"
        APPROVED = "approved"
        DECLINED = "declined"
        WITHDRAWN = "withdrawn"

    class Payment(models.TextChoices):
        UP_FRONT = "up_front", "Up front"
        MONTHLY = "monthly", "Over 12 months"

    OPEN = (Status.WAITING, Status.QUESTIONED)

    agreement = models.ForeignKey(Agreement, models.PROTECT, related_name="control_requests")
    status = models.CharField(max_length=10, choices=Status, default=Status.WAITING)
    method = models.TextField()
    payment = models.CharField(max_length=10, choices=Payment)
    applied_at = models.DateTimeField()

    company_path = "agreement__site__company"
    objects = Owned.as_manager()

    class Meta:
        ordering = ["applied_at", "pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["agreement"], condition=Q(status__in=["waiting", "questioned"]), name="one_open_control_request"
            )
        ]

    def __str__(self) -> str:
        return f"Direct Load Control for {self.agreement}"

    def get_absolute_url(self) -> str:
        return reverse("agreements:control_request", args=[self.pk])

    @property
    def is_open(self) -> bool:
        return self.status in self.OPEN


class ControlMessage(models.Model):
    """A question, an answer or a decision on an application for Direct Load Control."""

    request = models.ForeignKey(ControlRequest, models.PROTECT, related_name="messages")
    by = models.ForeignKey(User, models.PROTECT, related_name="+")
    at = models.DateTimeField()
    what = models.CharField(max_length=60)
    text = models.TextField(blank=True)

    class Meta:
        ordering = ["at", "pk"]

    def __str__(self) -> str:
        return self.what


class EquipmentCharge(models.Model):
    """One payment for Direct Load Control equipment or its upkeep (sheet 51.37)."""

    agreement = models.ForeignKey(Agreement, models.PROTECT, related_name="equipment_charges")
    description = models.CharField(max_length=250)
    amount = models.DecimalField(max_digits=12, decimal_places=2)
    charged_on = models.DateField()
    paid_on = models.DateField(null=True)
    billed_on = models.DateField(null=True, help_text="The day on which the month that billed it was closed.")

    company_path = "agreement__site__company"
    objects = Owned.as_manager()

    class Meta:
        ordering = ["charged_on", "pk"]

    def __str__(self) -> str:
        return self.description

    @property
    def overdue_from(self) -> date | None:
        return self.billed_on and self.billed_on + TIME_TO_PAY

    def is_overdue(self, today: date) -> bool:
        return self.paid_on is None and self.overdue_from is not None and self.overdue_from <= today


class MeterPrepayment(models.Model):
    """What a site pays ahead for the meter that the rider needs (sheet 75.7, and condition 7 of 2009)."""

    site = models.ForeignKey(Site, models.PROTECT, related_name="meter_prepayments")
    amount = models.DecimalField(max_digits=12, decimal_places=2)
    reason = models.TextField()
    charged_on = models.DateField()
    paid_on = models.DateField(null=True)
    cancelled_on = models.DateField(null=True)
    cancel_reason = models.TextField(blank=True)

    OWED = Q(paid_on=None, cancelled_on=None)
    company_path = "site__company"
    objects = Owned.as_manager()

    class Meta:
        ordering = ["charged_on", "pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["site"], condition=Q(paid_on=None, cancelled_on=None), name="one_prepayment_owed_at_a_time"
            )
        ]

    def __str__(self) -> str:
        return f"Meter prepayment for {self.site}"

    @property
    def is_owed(self) -> bool:
        return self.paid_on is None and self.cancelled_on is None
