from datetime import date
from typing import Any

from django_filters import CharFilter, FilterSet
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from enrollment.customers.actions import accounts
from enrollment.customers.models import Company, RateChange, Site
from portal.api import scopes
from portal.api.fields import Day, IdFilter, Visible
from portal.api.resource import Readable

ABOUT_A_CHANGE = ("starts", "always_wrong", "reason")


class CompanySerializer(serializers.ModelSerializer):
    class Meta:
        model = Company
        fields = ["id", "name"]
        extra_kwargs: dict[str, Any] = {"name": {"validators": []}}


class CompanyFilter(FilterSet):
    name = CharFilter(lookup_expr="icontains")


class Register(Readable):
    def get_queryset(self) -> Any:
        """What is archived leaves the list, and is still found by its id."""
        rows = super().get_queryset()
        return rows.filter(archived_at=None) if self.action == "list" else rows


class Companies(Register):
    queryset = Company.objects.order_by("pk")
    serializer_class = CompanySerializer
    filterset_class = CompanyFilter
    writes = scopes.ACCOUNTS

    def create(self, request: Request) -> Response:
        return self.shown(accounts.add_company(self.given(CompanySerializer)["name"], **self.acting), 201)

    def update(self, request: Request, pk: str) -> Response:
        company = self.get_object()
        return self.shown(accounts.rename_company(company, self.given(CompanySerializer)["name"], **self.acting))


class RateChangeSerializer(serializers.ModelSerializer):
    starts = serializers.SerializerMethodField(help_text="Null: from the start.")

    class Meta:
        model = RateChange
        fields = ["field", "starts", "value", "was", "corrects", "reason", "at"]

    def get_starts(self, change: RateChange) -> date | None:
        return change.starts if change.has_first_day else None


class SiteSerializer(serializers.ModelSerializer):
    company = Visible(queryset=Company.objects.all())
    starts = Day(
        write_only=True,
        required=False,
        help_text="In a PATCH: when a new account, schedule or service level starts. Today, unless `always_wrong`.",
    )
    always_wrong = serializers.BooleanField(
        write_only=True,
        required=False,
        help_text="In a PATCH: today's `schedule` or `service_level` was always wrong, so its bills are corrected.",
    )
    reason = serializers.CharField(
        write_only=True, required=False, max_length=2000, help_text="In a PATCH: for the site's history."
    )
    rate_changes = RateChangeSerializer(many=True, read_only=True)

    class Meta:
        model = Site
        fields = [
            "id",
            "company",
            "name",
            "account_number",
            "meter_number",
            "address",
            "state",
            "schedule",
            "service_level",
        ]
        fields += ["interval_meter", "email_on_file", *ABOUT_A_CHANGE, "rate_changes"]
        read_only_fields = ["bought_on", "sold_on", "archived_at"]
        fields += read_only_fields
        extra_kwargs = {"account_number": {"validators": []}, "email_on_file": {"write_only": True}}


class SiteFilter(FilterSet):
    company = IdFilter()
    account_number = CharFilter(method="numbered", help_text="An earlier number finds its site too.")

    class Meta:
        model = Site
        fields = ["account_number", "meter_number", "state"]

    def numbered(self, sites: Any, name: str, number: str) -> Any:
        return sites.numbered(number)


class Sites(Register):
    queryset = Site.objects.prefetch_related("rate_changes").order_by("pk")
    serializer_class = SiteSerializer
    filterset_class = SiteFilter
    writes = scopes.ACCOUNTS

    def create(self, request: Request) -> Response:
        details = {name: value for name, value in self.given(SiteSerializer).items() if name not in ABOUT_A_CHANGE}
        return self.shown(accounts.add_site(**details, **self.acting), 201)

    def partial_update(self, request: Request, pk: str) -> Response:
        site = self.get_object()
        return self.shown(accounts.change_site(site, **self.given(SiteSerializer, partial=True), **self.acting))
