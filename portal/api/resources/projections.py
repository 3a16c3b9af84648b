from decimal import Decimal

from drf_spectacular.utils import extend_schema
from rest_framework import serializers as fields
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from enrollment.agreements.offers import offer_to
from enrollment.agreements.projection import Choices, project
from enrollment.agreements.wording import clauses
from enrollment.core import clock
from enrollment.customers.models import Site
from portal.api.fields import Exact, Money
from portal.api.resource import Resource


class ChoicesSerializer(fields.Serializer):
    scl_kw = fields.DecimalField(12, 3, min_value=Decimal(0))
    notice_minutes = fields.IntegerField(min_value=1, max_value=1440)
    hour_limit = fields.IntegerField(min_value=1, max_value=8784)


class MonthCreditSerializer(fields.Serializer):
    month = fields.DateField()
    amount = Money()
    formula = fields.CharField()


class SeasonCreditSerializer(fields.Serializer):
    total = Money()
    months = MonthCreditSerializer(many=True)


class FactorSerializer(fields.Serializer):
    code = fields.CharField(source="factor.code")
    meaning = fields.CharField(source="factor.label")
    value = Exact(source="factor.value")
    adds = Money(allow_null=True)


class OptionSerializer(fields.Serializer):
    field = fields.CharField()
    value = fields.IntegerField()
    total = Money()
    adds = Money()


class StakeSerializer(fields.Serializer):
    hours = fields.IntegerField()
    earned_in_full = Money()
    owed_for_nothing = Money()


class ProjectionSerializer(fields.Serializer):
    credit = SeasonCreditSerializer(source="projection.credit")
    factors = FactorSerializer(source="projection.lines", many=True)
    options = OptionSerializer(source="projection.options", many=True)
    stakes = StakeSerializer(source="projection.stakes", many=True, help_text="Event hours at the minimum price.")
    with_direct_control = Money(source="projection.with_direct_control", allow_null=True)
    terms = fields.DictField(child=fields.CharField(), help_text="What an application signs, by heading.")
    terms_digest = fields.CharField(help_text="Send it with the application.")


class ObstacleSerializer(fields.Serializer):
    why = fields.CharField()
    next_step = fields.CharField()


class OfferSerializer(fields.Serializer):
    year = fields.IntegerField()
    edition = fields.CharField(source="basis.edition.code")
    may_apply = fields.BooleanField()
    last_day = fields.DateField()
    closed = ObstacleSerializer(allow_null=True)
    obstacles = ObstacleSerializer(many=True)
    peak_kw = Exact(allow_null=True)
    scl_range = fields.ListField(child=Exact(), help_text="The least and the most, in kW.")
    notice_minutes = fields.ListField(source="basis.edition.notice_factors", child=fields.IntegerField())
    hour_limits = fields.ListField(source="basis.edition.hour_factors", child=fields.IntegerField())


class Offers(Resource):
    queryset = Site.objects.all()

    @extend_schema(responses=OfferSerializer)
    @action(detail=True)
    def offer(self, request: Request, pk: str) -> Response:
        """Whether the site may enroll this year, and on which terms."""
        return Response(OfferSerializer(offer_to(self.get_object(), clock.now())).data)

    @extend_schema(parameters=[ChoicesSerializer], responses=ProjectionSerializer)
    @action(detail=True)
    def projection(self, request: Request, pk: str) -> Response:
        """What these choices would earn and risk, with the terms to sign."""
        offer = offer_to(self.get_object(), clock.now())
        choices, basis = Choices(**self.given(ChoicesSerializer, query=True)), offer.basis
        offer.check(choices)
        late = offer.is_late(choices)
        terms = dict(clauses(basis.edition, offer.year, basis.terms(choices), basis.prices, late=late))
        found = {"projection": project(basis, choices), "terms": terms, "terms_digest": offer.digest(choices)}
        return Response(ProjectionSerializer(found).data)
