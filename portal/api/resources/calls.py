from decimal import Decimal
from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers as fields
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from enrollment.agreements.models import ProgramYear
from enrollment.core import clock
from enrollment.core.access import Who
from portal.api import scopes
from portal.api.fields import Exact, Id, IdFilter, Ids, Moment, Money, Visible
from portal.api.resource import Readable
from portal.api.resources.events import PeriodFilter
from settlement.events.actions import calling, changes
from settlement.events.models import Event
from settlement.events.planning import plan_call
from settlement.events.queries import sites_without_a_working_contact
from settlement.notices.forecast import delays, outages
from settlement.rules.calling import Call


class CallSerializer(fields.ModelSerializer):
    class Meta:
        model = Event
        fields = [
            "id",
            "program_year",
            "start",
            "end",
            "price_per_kwh",
            "by_quarter",
            "demonstration",
            "revision",
            "called_at",
            "cancelled_at",
        ]


class SitesSerializer(fields.Serializer):
    sites = Ids(source="site_ids", required=False, min_length=1, help_text="Leave out for all.")


class ProposalSerializer(SitesSerializer):
    program_year = Visible(queryset=ProgramYear.objects.all(), source="year")
    start = Moment()
    end = Moment()
    price_per_kwh = fields.DecimalField(9, 5, min_value=Decimal(0))
    by_quarter = fields.BooleanField(default=False, help_text="Assess buy-through by quarter hour.")
    demonstration = fields.BooleanField(default=False)

    def validate(self, given: dict[str, Any]) -> dict[str, Any]:
        call = Call(*(given.pop(name) for name in ("start", "end", "price_per_kwh", "by_quarter")))
        return given | {"call": call}


class OrderSerializer(ProposalSerializer):
    fingerprint = fields.CharField(max_length=100, required=False, help_text="Refuse if the preview no longer holds.")


class LeftOutSerializer(fields.Serializer):
    site = fields.IntegerField()
    why = fields.CharField()


class PreviewSerializer(fields.Serializer):
    sites = fields.ListField(child=fields.IntegerField(), source="plan.site_ids")
    megawatts = Exact(source="plan.megawatts")
    cost = Money(source="plan.cost")
    left_out = LeftOutSerializer(many=True)
    into_voluntary_hours = fields.ListField(child=fields.IntegerField())
    no_working_contact = fields.ListField(child=fields.IntegerField())
    fingerprint = fields.CharField(source="plan.fingerprint")
    warnings = fields.ListField(child=fields.CharField(), help_text="What is down, or cannot all leave in time.")


class ChangeSerializer(SitesSerializer):
    revision = Id(required=False, help_text="Refuse if the call has changed since this revision.")


class ExtensionSerializer(ChangeSerializer):
    end = Moment()


class AdditionSerializer(ExtensionSerializer):
    start = Moment()


class CancellationSerializer(ChangeSerializer):
    reason = fields.CharField(max_length=2000, required=False)


class ReleaseSerializer(ExtensionSerializer, CancellationSerializer):
    pass


class CallFilter(PeriodFilter):
    program_year = IdFilter()


class Calls(Readable):
    """An event as the utility called it. Each site's part is under `/events/?call=ID`."""

    who = Who.STAFF
    queryset = Event.objects.all()
    serializer_class = CallSerializer
    filterset_class = CallFilter
    writes = scopes.EVENTS

    @extend_schema(request=ProposalSerializer, responses=PreviewSerializer)
    @action(["post"], detail=False)
    def preview(self, request: Request) -> Response:
        """Who would be called, and who left out. Nothing is sent."""
        proposal, now = self.given(ProposalSerializer), clock.now()
        plan = plan_call(**proposal, now=now)
        found = {
            "plan": plan,
            "left_out": [{"site": site.pk, "why": why} for site, why in plan.left_out],
            "into_voluntary_hours": [each.site.pk for each in plan.voluntary],
            "no_working_contact": sorted(sites_without_a_working_contact(plan.site_ids)),
            "warnings": outages(plan.site_ids, now) + delays(plan.site_ids, proposal["call"].start, now),
        }
        return Response(PreviewSerializer(found).data)

    @extend_schema(request=OrderSerializer)
    def create(self, request: Request) -> Response:
        """Call the sites that the rules allow, and send their notices."""
        return self.shown(calling.call_event(**self.given(OrderSerializer), **self.acting), 201)

    @extend_schema(request=AdditionSerializer)
    @action(["post"], detail=True, url_path="add-sites")
    def add_sites(self, request: Request, pk: str) -> Response:
        return self.shown(calling.add_sites(self.get_object(), **self.given(AdditionSerializer), **self.acting))

    @extend_schema(request=ExtensionSerializer)
    @action(["post"], detail=True)
    def extend(self, request: Request, pk: str) -> Response:
        return self.shown(changes.extend_event(self.get_object(), **self.given(ExtensionSerializer), **self.acting))

    @extend_schema(request=ReleaseSerializer)
    @action(["post"], detail=True)
    def release(self, request: Request, pk: str) -> Response:
        return self.shown(changes.release_event(self.get_object(), **self.given(ReleaseSerializer), **self.acting))

    @extend_schema(request=CancellationSerializer)
    @action(["post"], detail=True)
    def cancel(self, request: Request, pk: str) -> Response:
        return self.shown(changes.cancel_event(self.get_object(), **self.given(CancellationSerializer), **self.acting))
