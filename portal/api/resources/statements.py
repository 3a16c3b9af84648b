from datetime import date
from typing import Any

from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers as fields
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from enrollment.core import clock
from enrollment.core.spreadsheets import csv_download
from enrollment.customers.models import Site
from portal.api import scopes
from portal.api.fields import Money
from portal.api.resource import Readable, Resource
from settlement.ledger import exports, statements
from settlement.ledger.models import ClosedMonth, Line

MONTH = "20[0-9]{2}-(?:0[1-9]|1[0-2])"
MONTH_IN_PATH = OpenApiParameter("month", str, OpenApiParameter.PATH, pattern=f"^{MONTH}$", description="Like 2026-07.")


def first_day(month: str) -> date:
    return date.fromisoformat(f"{month}-01")


class TotalsSerializer(fields.Serializer):
    lines = fields.IntegerField(source="count")
    credits = Money()
    charges = Money()
    net = Money()


class LineSerializer(fields.ModelSerializer):
    line_id = fields.CharField(source="reference", help_text="Stable. Empty until the month closes.")
    corrects_line_id = fields.CharField(source="original.reference", allow_null=True)
    amount = Money(help_text="Positive is a credit to the customer.")
    earned_account_number = fields.CharField(
        source="earned_account", required=False, help_text="The account on `day`. Absent if release 1 closed the month."
    )

    class Meta:
        model = Line
        fields = [
            "line_id",
            "site",
            "account_number",
            "day",
            "kind",
            "description",
            "amount",
            "corrects_line_id",
            "cause",
            "workings",
            "earned_account_number",
        ]

    def to_representation(self, line: Line) -> Any:
        shown = super().to_representation(line)
        if line.earned_account is None:
            del shown["earned_account_number"]
        return shown


class MonthSerializer(fields.Serializer):
    month = fields.CharField(help_text="Like 2026-07.")
    totals = TotalsSerializer()

    def to_representation(self, row: Any) -> Any:
        return super().to_representation(row) | {"month": f"{row.month:%Y-%m}"}


class StatementMonthSerializer(MonthSerializer):
    closed = fields.BooleanField(help_text="A closed month never changes.")

    def to_representation(self, row: Any) -> Any:
        return super().to_representation(row) | {"closed": bool(row.closed)}


class WaitingSerializer(fields.Serializer):
    description = fields.CharField()
    cause = fields.CharField()


class StatementSerializer(StatementMonthSerializer):
    lines = LineSerializer(many=True)
    waiting = WaitingSerializer(many=True)


class Statements(Resource):
    queryset = Site.objects.all()

    @extend_schema(responses=StatementMonthSerializer(many=True), operation_id="sites_statements_list")
    @action(detail=True, url_path="statements")
    def months(self, request: Request, pk: str) -> Response:
        """Each month with something on it, latest first."""
        page = self.paginate_queryset(statements.months(self.get_object(), now=clock.now()))
        return self.get_paginated_response(StatementMonthSerializer(page, many=True).data)

    @extend_schema(responses=StatementSerializer, parameters=[MONTH_IN_PATH])
    @action(detail=True, url_path=f"statements/(?P<month>{MONTH})")
    def statement(self, request: Request, pk: str, month: str) -> Response:
        if (found := statements.statement(self.get_object(), first_day(month), now=clock.now())) is None:
            raise Http404("There is no statement for that month.")
        return Response(StatementSerializer(found).data)


class ClosedMonthSerializer(MonthSerializer):
    closed_at = fields.DateTimeField()
    digest = fields.CharField()


in_a_month = extend_schema(parameters=[MONTH_IN_PATH])


class Billing(Readable):
    """Closed months, with their control totals."""

    queryset = ClosedMonth.objects.all()
    serializer_class = ClosedMonthSerializer
    reads = scopes.BILLING
    lookup_field, lookup_value_regex = "month", MONTH

    def get_object(self) -> ClosedMonth:
        return get_object_or_404(ClosedMonth, month=first_day(self.kwargs["month"]))

    @in_a_month
    def retrieve(self, request: Request, month: str) -> Response:
        return super().retrieve(request)

    @in_a_month
    @extend_schema(responses=LineSerializer(many=True))
    @action(detail=True)
    def lines(self, request: Request, month: str) -> Response:
        """The billing export, line by line."""
        page = self.paginate_queryset(self.get_object().lines.select_related("original"))
        return self.get_paginated_response(LineSerializer(page, many=True).data)

    @in_a_month
    @extend_schema(responses={(200, "text/csv"): OpenApiTypes.STR})
    @action(detail=True)
    def csv(self, request: Request, month: str) -> HttpResponse:
        """The billing export as the staff page gives it, with the control totals in its last row."""
        return csv_download(f"billing-{month}.csv", exports.billing_rows(self.get_object()))
