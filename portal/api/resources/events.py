from datetime import datetime
from functools import cached_property
from typing import Any

from django_filters import FilterSet, IsoDateTimeFilter
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers as fields
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from enrollment.agreements.queries import current_calendar
from enrollment.core.forms import date_in_range
from enrollment.tariff.calendar import local
from portal.api import scopes
from portal.api.fields import Exact, IdFilter, Money, ReasonSerializer
from portal.api.resource import Readable
from settlement.events import workings
from settlement.events.actions.changes import void_site
from settlement.events.estimates import estimates_of
from settlement.events.models import Participation
from settlement.events.other_tariffs import BillResults, bill_results
from settlement.events.queries import with_workings
from settlement.notices.actions.acknowledging import acknowledge_event
from settlement.notices.queries import acknowledged_at, latest_announcement
from settlement.notices.stakes import stakes_of


class BillResultSerializer(fields.Serializer):
    reduction_kwh = Exact(help_text="The contracted base line, less use.")
    credit = Money()
    charge = Money()
    net = Money()


class EventSerializer(fields.ModelSerializer):
    call = fields.IntegerField(source="event_id")
    price_per_kwh = Exact(source="event.price_per_kwh")
    told_price_per_kwh = Exact(
        allow_null=True,
        help_text="Set where the price was corrected without the site's notice. The credit then uses the higher of the "
        "two, and the buy-through the lower.",
    )
    demonstration = fields.BooleanField(source="event.demonstration")
    hold = fields.CharField(help_text="Empty, or `held`, `waived` or `upheld` when no notice left in time.")
    buy_through_charge = Money(source="charge_due", allow_null=True, help_text="Zero while held, and once waived.")
    buy_through_before_hold = Money(source="buy_through_charge", allow_null=True)
    net = Money(allow_null=True)
    acknowledged_at = fields.DateTimeField(allow_null=True)
    on_bill = fields.SerializerMethodField(
        help_text="The result of its hours on DAP or FP, which is part of the month's energy charge and of no other "
        "field here. Null without such hours, or until they have their readings and prices."
    )
    voluntary_from = fields.SerializerMethodField(
        help_text="When the site passes its hour limit. From then on it owes no cut."
    )

    class Meta:
        model = Participation
        fields = [
            "id",
            "call",
            "site",
            "start",
            "end",
            "price_per_kwh",
            "demonstration",
            "status",
            "scl_kw",
            "acknowledged_at",
        ]
        fields += ["reduction_kwh", "buy_through_kwh", "performance_credit", "buy_through_charge", "hold", "net"]
        fields += ["buy_through_before_hold", "on_bill", "voluntary_from", "told_price_per_kwh"]

    def get_voluntary_from(self, part: Participation) -> datetime | None:
        since = workings.voluntary_from(part)
        return since and local(since)

    @cached_property
    def _bill_results(self) -> BillResults:
        shown: Any = self.root.instance
        pks = [shown.pk] if isinstance(shown, Participation) else [part.pk for part in shown]
        return bill_results(Participation.objects.filter(pk__in=pks))

    @extend_schema_field(BillResultSerializer(allow_null=True))
    def get_on_bill(self, part: Participation) -> Any:
        return BillResultSerializer(result).data if (result := self._bill_results.get(part.pk)) else None


class RowSerializer(fields.Serializer):
    start = fields.DateTimeField(source="span.start")
    end = fields.DateTimeField(source="span.end")
    obligated = fields.BooleanField(source="span.obligated")
    baseline_kwh = Exact(source="baseline", allow_null=True)
    target_kwh = Exact(source="target", allow_null=True, help_text="The most to use without falling short.")
    actual_kwh = Exact(source="actual", allow_null=True)
    reduction_kwh = Exact(source="reduction", allow_null=True)
    due_kwh = Exact(source="due")
    shortfall_kwh = Exact(source="shortfall", allow_null=True)
    multiplier = Exact(source="span.multiplier")
    baseline_quality = fields.SerializerMethodField(help_text="`actual`, `estimated` or `missing`.")
    actual_quality = fields.SerializerMethodField(help_text="`actual`, `estimated` or `missing`.")

    def get_baseline_quality(self, row: workings.Line) -> str:
        return self.context["estimates"].qualities(row).baseline

    def get_actual_quality(self, row: workings.Line) -> str:
        return self.context["estimates"].qualities(row).actual


class WorkingsSerializer(fields.Serializer):
    baseline_days = fields.ListField(source="measured.days", child=fields.DateField())
    passed_over = fields.DictField(child=fields.CharField(), help_text="Why each other day was not used.")
    waiting_for = fields.ListField(source="measured.waiting_for", child=fields.CharField())
    provisional = fields.BooleanField(help_text="Readings are still due that can move the baseline and the targets.")
    rows = RowSerializer(many=True)
    credit_formula = fields.CharField(source="settled.credit_formula", allow_null=True)
    charge_formula = fields.CharField(source="settled.charge_formula", allow_null=True)


class StretchSerializer(fields.Serializer):
    start = fields.DateTimeField()
    end = fields.DateTimeField()
    limit_kw = Exact(allow_null=True, help_text="The load to stay under, or null until it is known.")
    cost_per_kwh = Exact(help_text="What each kWh short costs.")


class StakesSerializer(fields.Serializer):
    """What the site's notices say. Sites on DAP or FP have this too, though they have no workings."""

    owed = StretchSerializer(source="stretches", many=True, help_text="Voluntary time is left out.")
    provisional = fields.BooleanField(help_text="Readings are still due that can move the limits.")
    direct_control = fields.BooleanField(source="controlled")


class EventDetailSerializer(EventSerializer):
    workings = fields.SerializerMethodField()
    stakes = fields.SerializerMethodField()

    class Meta(EventSerializer.Meta):
        fields = [*EventSerializer.Meta.fields, "workings", "stakes"]

    @extend_schema_field(StakesSerializer(allow_null=True))
    def get_stakes(self, part: Participation) -> Any:
        told = latest_announcement(part.pk)
        return StakesSerializer(stakes_of([told])[told.pk]).data if told and part.counts else None

    @extend_schema_field(WorkingsSerializer(allow_null=True))
    def get_workings(self, part: Participation) -> Any:
        if (measured := part.measured) is None:
            return None
        rows, settled = workings.laid_out(part, current_calendar())
        found = {"measured": measured, "passed_over": dict(measured.passed_over), "rows": rows, "settled": settled}
        found |= {"provisional": workings.is_provisional(measured)}
        return WorkingsSerializer(found, context={"estimates": estimates_of(part)}).data


class PeriodFilter(FilterSet):
    ends_after = IsoDateTimeFilter("end", "gt", validators=[date_in_range])
    starts_before = IsoDateTimeFilter("start", "lt", validators=[date_in_range])


class EventFilter(PeriodFilter):
    site = IdFilter()
    call = IdFilter("event")
    year = IdFilter("event__program_year__year")

    class Meta:
        model = Participation
        fields = ["status"]


class Events(Readable):
    """One site's part in a call, latest first. A single event carries its workings, before it starts as well."""

    queryset = with_workings().annotate(acknowledged_at=acknowledged_at())
    filterset_class = EventFilter

    def get_serializer_class(self) -> type[EventSerializer]:
        return EventSerializer if self.action == "list" else EventDetailSerializer

    @extend_schema(request=None)
    @action(["post"], detail=True, writes=scopes.NOTICES)
    def acknowledge(self, request: Request, pk: str) -> Response:
        """Confirm that the site has the latest notice."""
        part = self.get_object()
        acknowledge_event(part, **self.acting)
        return self.shown(part)

    @extend_schema(request=ReasonSerializer)
    @action(["post"], detail=True, writes=scopes.EVENTS)
    def void(self, request: Request, pk: str) -> Response:
        """Void the event for this site, because a system emergency interrupted its service."""
        part = self.get_object()
        void_site(part, **self.given(ReasonSerializer), **self.acting)
        return self.shown(part)
