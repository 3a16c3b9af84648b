from typing import Any

from django_filters import CharFilter, FilterSet
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from enrollment.customers.actions import accounts
from enrollment.customers.models import Company, Site
from portal.api import scopes
from portal.api.fields import IdFilter, Visible
from portal.api.resource import Readable


class CompanySerializer(serializers.ModelSerializer):
    class Meta:
        model = Company
        fields = ["id", "name"]
        extra_kwargs: dict[str, Any] = {"name": {"validators": []}}


class CompanyFilter(FilterSet):
    name = CharFilter(lookup_expr="icontains")


class Companies(Readable):
    queryset = Company.objects.order_by("pk")
    serializer_class = CompanySerializer
    filterset_class = CompanyFilter
    writes = scopes.ACCOUNTS

    def create(self, request: Request) -> Response:
        return self.shown(accounts.add_company(self.given(CompanySerializer)["name"], **self.acting), 201)

    def update(self, request: Request, pk: str) -> Response:
        company = self.get_object()
        return self.shown(accounts.rename_company(company, self.given(CompanySerializer)["name"], **self.acting))


class SiteSerializer(serializers.ModelSerializer):
    company = Visible(queryset=Company.objects.all())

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
        fields += ["interval_meter", "email_on_file"]
        extra_kwargs = {"account_number": {"validators": []}, "email_on_file": {"write_only": True}}


class SiteFilter(FilterSet):
    company = IdFilter()

    class Meta:
        model = Site
        fields = ["account_number", "meter_number", "state"]


class Sites(Readable):
    queryset = Site.objects.order_by("pk")
    serializer_class = SiteSerializer
    filterset_class = SiteFilter
    writes = scopes.ACCOUNTS

    def create(self, request: Request) -> Response:
        return self.shown(accounts.add_site(**self.given(SiteSerializer), **self.acting), 201)

    def partial_update(self, request: Request, pk: str) -> Response:
        site = self.get_object()
        return self.shown(accounts.change_site(site, **self.given(SiteSerializer, partial=True), **self.acting))
