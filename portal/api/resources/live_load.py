from collections import defaultdict
from datetime import UTC, timedelta

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.exceptions import PermissionDenied
from rest_framework.request import Request
from rest_framework.response import Response

from enrollment.core import clock
from enrollment.core.bodies import Items
from enrollment.customers.models import Site
from portal.api import scopes
from portal.api.fields import Id, Moment
from portal.api.resource import Resource
from settlement.live.actions.load import MOST_FIGURES, record_live_load
from settlement.live.figures import Figure
from settlement.live.models import Source


class FigureSerializer(serializers.Serializer):
    site = Id()
    kw = serializers.DecimalField(None, None, help_text="The whole site's demand. Export is negative.")
    at = Moment(required=False, help_text="When it was measured, within the last 24 hours. Now, if left out.")
    minutes = serializers.IntegerField(
        min_value=1, max_value=60, required=False, help_text="Makes `kw` the mean over this long, from `at`."
    )

    def validate(self, given: dict[str, object]) -> dict[str, object]:
        if "minutes" in given and "at" not in given:
            raise serializers.ValidationError({"at": "Give the start of the interval."})
        return given


class FiguresSerializer(serializers.Serializer):
    figures = Items(child=FigureSerializer(), allow_empty=False, max_length=MOST_FIGURES)


class RecordedSerializer(serializers.Serializer):
    recorded = serializers.IntegerField()


class LiveLoad(Resource):
    writes = scopes.LOAD

    @extend_schema(request=FiguresSerializer, responses={201: RecordedSerializer})
    def create(self, request: Request) -> Response:
        """Send what sites are drawing, for the event screen and its alert. None of it is used for money."""
        given, now, figures = self.given(FiguresSerializer)["figures"], clock.now(), defaultdict(list)
        for number, each in enumerate(given):
            at = each.get("at", now).astimezone(UTC)
            figure = Figure(at, each["kw"], at + timedelta(minutes=each["minutes"]) if "minutes" in each else None)
            if obstacle := figure.obstacle(now):
                raise serializers.ValidationError({"figures": f"Figure {number + 1}: {obstacle}"})
            figures[each["site"]].append(figure)
        user = request.user
        sites = Site.objects.visible_to(user).only("company").in_bulk(figures)
        if unknown := sorted(set(figures) - set(sites)):
            raise serializers.ValidationError({"figures": f"There is no site {unknown[0]}."})
        if not (user.is_staff or all(map(user.manages, sites.values()))):
            raise PermissionDenied("Only a manager of a site can send its load.")
        record_live_load(figures, Source.FEED if user.is_staff else Source.API, now=now)
        return Response({"recorded": len(given)}, status=201)
