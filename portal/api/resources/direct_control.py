from decimal import Decimal
from typing import Any

from django_filters import FilterSet
from drf_spectacular.utils import extend_schema
from rest_framework import serializers as fields
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from enrollment.agreements.actions import direct_control
from enrollment.agreements.models import Agreement, ControlMessage, ControlRequest
from portal.api import scopes
from portal.api.fields import Day, IdFilter, Money, ReasonSerializer, Visible
from portal.api.resource import Readable


class ControlMessageSerializer(fields.ModelSerializer):
    class Meta:
        model = ControlMessage
        fields = ["at", "what", "text"]


class DirectControlSerializer(fields.ModelSerializer):
    application = Visible(source="agreement", queryset=Agreement.objects.all())
    method = fields.CharField(max_length=2000, help_text="The proposed control method.")
    messages = ControlMessageSerializer(many=True, read_only=True)

    class Meta:
        model = ControlRequest
        fields = ["id", "application", "status", "method", "payment", "applied_at", "messages"]
        read_only_fields = ["status", "applied_at"]
        validators: list[Any] = []


class ApprovalSerializer(ReasonSerializer):
    starts = Day()
    method_agreed = fields.BooleanField()
    equipment_cost = Money(min_value=Decimal(0), required=False)


class TextSerializer(fields.Serializer):
    text = fields.CharField(max_length=2000)


class DirectControlFilter(FilterSet):
    site = IdFilter("agreement__site")

    class Meta:
        model = ControlRequest
        fields = ["status"]


class DirectControl(Readable):
    queryset = ControlRequest.objects.prefetch_related("messages")
    serializer_class = DirectControlSerializer
    filterset_class = DirectControlFilter
    writes = scopes.APPLICATIONS

    def create(self, request: Request) -> Response:
        """Apply for Direct Load Control."""
        given = self.given(DirectControlSerializer)
        agreement = self.managed(given.pop("agreement"))
        return self.shown(direct_control.apply_for_direct_control(agreement, **given, **self.acting), 201)

    @extend_schema(request=TextSerializer)
    @action(["post"], detail=True)
    def answer(self, request: Request, pk: str) -> Response:
        asked = self.managed(self.get_object())
        direct_control.add_information(asked, **self.given(TextSerializer), **self.acting)
        return self.shown(asked)

    @extend_schema(request=TextSerializer)
    @action(["post"], detail=True, writes=scopes.APPROVALS)
    def ask(self, request: Request, pk: str) -> Response:
        asked = self.get_object()
        direct_control.ask_for_more(asked, question=self.given(TextSerializer)["text"], **self.acting)
        return self.shown(asked)

    @extend_schema(request=ApprovalSerializer)
    @action(["post"], detail=True, writes=scopes.APPROVALS)
    def approve(self, request: Request, pk: str) -> Response:
        asked = self.get_object()
        direct_control.approve_direct_control(asked, **self.given(ApprovalSerializer), **self.acting)
        return self.shown(asked)

    @extend_schema(request=ReasonSerializer)
    @action(["post"], detail=True, writes=scopes.APPROVALS)
    def decline(self, request: Request, pk: str) -> Response:
        asked = self.get_object()
        direct_control.decline_direct_control(asked, **self.given(ReasonSerializer), **self.acting)
        return self.shown(asked)
