from drf_spectacular.utils import extend_schema
from rest_framework import serializers as fields
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from enrollment.customers.models import Site
from portal.api import scopes
from portal.api.fields import Moment
from portal.api.resource import Resource
from settlement.metering.actions.meters import add_meter, change_meter, exchange_meter, remove_meter
from settlement.metering.service import service_of


class MeterSerializer(fields.Serializer):
    number = fields.CharField(max_length=60)
    starts = Moment(allow_null=True, help_text="On a quarter hour. Null if it was in service before any reading.")
    ends = Moment(allow_null=True, default=None, help_text="The first moment out of service, or null.")
    reason = fields.CharField(max_length=2000, default="", write_only=True)


class NamedMeterSerializer(fields.Serializer):
    meter = fields.CharField(max_length=60, allow_blank=True, help_text="The number that it has now.")
    reason = fields.CharField(max_length=2000, default="")


class MeterExchangeSerializer(NamedMeterSerializer):
    number = fields.CharField(max_length=60, help_text="The new meter's.")
    starts = Moment()


class MeterChangeSerializer(NamedMeterSerializer):
    number = fields.CharField(max_length=60, allow_blank=True)
    starts = Moment(allow_null=True)
    ends = Moment(allow_null=True)


METERS = MeterSerializer(many=True)


class Meters(Resource):
    """A site's load is the sum of its meters in service. A change sums it again, and answers with the whole list."""

    queryset = Site.objects.all()
    pagination_class = None
    filter_backends = ()
    writes = scopes.READINGS

    def _listed(self, status: int = 200) -> Response:
        return Response(MeterSerializer(service_of(self.get_object()).meters, many=True).data, status=status)

    @extend_schema(responses=METERS)
    @action(["get"], detail=True)
    def meters(self, request: Request, pk: str) -> Response:
        return self._listed()

    @extend_schema(request=MeterSerializer, responses={201: METERS})
    @meters.mapping.post
    def add(self, request: Request, pk: str) -> Response:
        """Add a meter beside the others."""
        add_meter(self.get_object(), **self.given(MeterSerializer), **self.acting)
        return self._listed(201)

    @extend_schema(request=MeterExchangeSerializer, responses=METERS)
    @action(["post"], detail=True, url_path="meters/exchange")
    def exchange(self, request: Request, pk: str) -> Response:
        """End one meter, and start another in its place."""
        exchange_meter(self.get_object(), **self.given(MeterExchangeSerializer), **self.acting)
        return self._listed()

    @extend_schema(request=MeterChangeSerializer, responses=METERS)
    @action(["post"], detail=True, url_path="meters/change")
    def change(self, request: Request, pk: str) -> Response:
        """Correct a meter's number or its dates, or end its service."""
        change_meter(self.get_object(), **self.given(MeterChangeSerializer), **self.acting)
        return self._listed()

    @extend_schema(request=NamedMeterSerializer, responses=METERS)
    @action(["post"], detail=True, url_path="meters/remove")
    def remove(self, request: Request, pk: str) -> Response:
        """Remove a meter that was recorded by mistake."""
        remove_meter(self.get_object(), **self.given(NamedMeterSerializer), **self.acting)
        return self._listed()
