from typing import Any

from django_filters import FilterSet
from drf_spectacular.utils import extend_schema
from rest_framework import serializers as fields
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from enrollment.agreements.actions import applying
from enrollment.agreements.models import Agreement, Amendment, ProgramYear
from enrollment.agreements.offers import offer_to, signed_digest
from enrollment.agreements.projection import Choices
from enrollment.core import clock
from enrollment.customers.models import Site
from enrollment.tariff.calendar import local_date
from portal.api import scopes
from portal.api.fields import IdFilter, ReasonSerializer, Visible
from portal.api.resource import Readable
from portal.api.resources.projections import ChoicesSerializer, SeasonCreditSerializer


class ProgramYearSerializer(fields.ModelSerializer):
    edition = fields.CharField(source="edition_code")

    class Meta:
        model = ProgramYear
        fields = [
            "id",
            "state",
            "year",
            "edition",
            "subscription_per_kw",
            "minimum_per_kwh",
            "loss_factors",
            "demonstrated_on",
        ]
        fields += ["most_customers", "most_kw"]


class ProgramYearFilter(FilterSet):
    year = IdFilter()

    class Meta:
        model = ProgramYear
        fields = ["state"]


class ProgramYears(Readable):
    queryset = ProgramYear.objects.all()
    serializer_class = ProgramYearSerializer
    filterset_class = ProgramYearFilter

    def get_queryset(self) -> object:
        return ProgramYear.objects.all()  # Prices are public.


class AmendmentSerializer(fields.ModelSerializer):
    class Meta:
        model = Amendment
        fields = ["starts", "scl_kw", "direct_control", "reason"]


class ApplicationSerializer(fields.ModelSerializer):
    reference = fields.CharField()
    year = fields.IntegerField(source="program_year.year")
    amendments = AmendmentSerializer(many=True)
    credit = SeasonCreditSerializer(source="season_credit")
    signed_digest = fields.SerializerMethodField(help_text="Changes when the customer signs other terms.")

    class Meta:
        model = Agreement
        fields = [
            "id",
            "reference",
            "site",
            "program_year",
            "year",
            "status",
            "scl_kw",
            "peak_kw",
            "notice_minutes",
            "hour_limit",
            "continuing",
        ]
        fields += [
            "effective",
            "ends",
            "signer",
            "signed_at",
            "decided_at",
            "staff_reason",
            "amendments",
            "credit",
            "signed_digest",
        ]

    def to_representation(self, agreement: Agreement) -> Any:
        return super().to_representation(agreement.as_of(local_date(clock.now())))

    def get_signed_digest(self, agreement: Agreement) -> str:
        return signed_digest(agreement)


class SigningSerializer(ChoicesSerializer):
    site = Visible(queryset=Site.objects.all())
    signer = fields.CharField(max_length=120, help_text="The name of the person who accepts the terms.")
    terms_digest = fields.CharField(max_length=100, help_text="From the site's projection for these choices.")


class AcceptanceSerializer(fields.Serializer):
    signed_digest = fields.CharField(
        max_length=100, required=False, help_text="Refuse if the terms are no longer these."
    )


class ApplicationFilter(FilterSet):
    site = IdFilter()
    company = IdFilter("site__company")
    year = IdFilter("program_year__year")

    class Meta:
        model = Agreement
        fields = ["status"]


class Applications(Readable):
    """An application becomes the agreement when staff accept it."""

    queryset = Agreement.objects.select_related("site", "program_year").prefetch_related("amendments").order_by("pk")
    serializer_class = ApplicationSerializer
    filterset_class = ApplicationFilter
    writes = scopes.APPLICATIONS

    @extend_schema(request=SigningSerializer)
    def create(self, request: Request) -> Response:
        """Sign an application. Signing again while the window is open changes it."""
        given = self.given(SigningSerializer)
        site, signer, shown = self.managed(given.pop("site")), given.pop("signer"), given.pop("terms_digest")
        year = offer_to(site, clock.now()).program_year
        return self.shown(
            applying.sign_up(site, year, Choices(**given), shown=shown, signer=signer, **self.acting), 201
        )

    @extend_schema(request=None)
    @action(["post"], detail=True)
    def withdraw(self, request: Request, pk: str) -> Response:
        return self.shown(applying.withdraw(self.managed(self.get_object()), **self.acting))

    @extend_schema(request=AcceptanceSerializer)
    @action(["post"], detail=True, writes=scopes.APPROVALS)
    def accept(self, request: Request, pk: str) -> Response:
        shown = self.given(AcceptanceSerializer).get("signed_digest")
        return self.shown(applying.accept(self.get_object(), shown=shown, **self.acting))

    @extend_schema(request=ReasonSerializer)
    @action(["post"], detail=True, writes=scopes.APPROVALS)
    def decline(self, request: Request, pk: str) -> Response:
        return self.shown(applying.decline(self.get_object(), **self.given(ReasonSerializer), **self.acting))
