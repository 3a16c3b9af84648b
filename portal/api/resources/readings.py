import csv
import io
from datetime import UTC, datetime
from typing import Any

from django.core.files import File
from django.core.files.base import ContentFile
from django.db import transaction
from django_filters import DateFilter, FilterSet
from drf_spectacular.utils import extend_schema
from rest_framework import serializers as fields
from rest_framework.mixins import ListModelMixin
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from enrollment.core.access import Who
from enrollment.core.bodies import Items
from enrollment.customers.models import Site
from enrollment.tariff.calendar import midnight
from enrollment.tariff.refusal import Refused
from portal.api import scopes
from portal.api.fields import IdFilter, Moment, Visible
from portal.api.resource import Readable, Resource
from settlement.metering.actions import uploading
from settlement.metering.matching import SITE_METER
from settlement.metering.models import MeterDay, Upload
from settlement.metering.packed import ESTIMATED, Day, unpack
from settlement.metering.store import QUALITIES, quality
from settlement.metering.tasks import begin
from settlement.rules.load import MISSING, kwh


class ImportSerializer(fields.ModelSerializer):
    report = fields.DictField(help_text="What was read, left out and replaced; or the question or the refusal.")

    class Meta:
        model = Upload
        fields = ["id", "name", "status", "site", "at", "added", "replaced", "report", "kind", "held_back"]


def _imported(resource: Resource, file: "File[Any]", site: Site | None, answers: dict[str, str]) -> Response:
    """A small file is imported or refused at once. A large one is left with the worker."""
    with transaction.atomic():
        upload = uploading.receive(file, site=site, answers=answers, preview=False, **resource.acting)
        begin(upload)
        upload.refresh_from_db()
        if upload.status in (Upload.Status.REFUSED, Upload.Status.QUESTION):
            upload.original.delete(save=False)
            question = upload.report.get("question", {})
            field = "meter" if question.get("option") == SITE_METER and isinstance(resource, Readings) else None
            raise Refused(question.get("text") or upload.report["refusal"], field=field or question.get("option"))
    return Response(ImportSerializer(upload).data, status=202 if upload.busy else 201)


class DaySerializer(fields.ModelSerializer):
    start = fields.SerializerMethodField()
    kwh = fields.SerializerMethodField(help_text="By quarter hour from `start`: 96, 92 or 100. Null is missing.")
    quality = fields.SerializerMethodField(help_text="For each of `kwh`: `actual`, `estimated` or `missing`.")

    class Meta:
        model = MeterDay
        fields = ["site", "day", "start", "minutes", "kwh", "quality"]

    def get_start(self, row: MeterDay) -> datetime:
        return fields.DateTimeField().to_representation(midnight(row.day))

    def get_kwh(self, row: MeterDay) -> list[str | None]:
        return [None if value == MISSING else f"{kwh(value).normalize():f}" for value in unpack(bytes(row.values))]

    def get_quality(self, row: MeterDay) -> list[str]:
        day = Day(bytes(row.values), row.minutes, bytes(row.marks))
        return [quality(missing=value == MISSING, estimated=mark == ESTIMATED) for value, mark in day.quarters()]


class ReadingSerializer(fields.Serializer):
    start = Moment()
    kwh = fields.DecimalField(15, 6, allow_null=True)
    quality = fields.ChoiceField(QUALITIES, default="actual", help_text="The `kwh` of a missing one is not used.")


class BatchSerializer(fields.Serializer):
    site = Visible(queryset=Site.objects.all())
    minutes = fields.ChoiceField([1, 5, 15, 30, 60], default=15)
    readings = Items(child=ReadingSerializer(), allow_empty=False)
    meter = fields.CharField(max_length=60, required=False, help_text="Its number. Needed if the site has several.")


class DayFilter(FilterSet):
    site = IdFilter()
    first = DateFilter("day", "gte")
    last = DateFilter("day", "lte")


class Readings(ListModelMixin, Resource):
    """The readings that count for money, one row for each site and Central-time day: the sum of its meters."""

    queryset = MeterDay.objects.read().order_by("site_id", "day")
    serializer_class = DaySerializer
    filterset_class = DayFilter
    writes = scopes.READINGS

    def get_queryset(self) -> Any:
        user, rows = self.request.user, self.queryset.all()
        return rows.filter(site__in=Site.objects.visible_to(user)) if user.is_authenticated else rows.none()

    @extend_schema(request=BatchSerializer, responses={201: ImportSerializer})
    def create(self, request: Request) -> Response:
        """Import one site's readings. They are kept as a file, so they can be traced and undone like any other."""
        given, text = self.given(BatchSerializer), io.StringIO()
        rows = (
            (
                each["start"].astimezone(UTC).isoformat(),
                ("0" if each["quality"] == "missing" else "") if each["kwh"] is None else f"{each['kwh']:f}",
                each["quality"],
            )
            for each in given["readings"]
        )
        columns = 2 if all(each["quality"] == "actual" for each in given["readings"]) else 3
        csv.writer(text).writerows(row[:columns] for row in [("Interval start", "kWh", "Quality"), *rows])
        answers = {"minutes": str(given["minutes"]), "decimal": "point", "values": "interval"}
        answers[SITE_METER] = given.get("meter", "")
        return _imported(self, ContentFile(text.getvalue().encode(), "api-readings.csv"), given["site"], answers)


class FileSerializer(fields.Serializer):
    file = fields.FileField()
    site = Visible(queryset=Site.objects.all(), required=False, help_text="Leave out to match meters by number.")
    site_meter = fields.CharField(max_length=60, required=False, help_text="Which of that site's meters it is from.")

    def get_fields(self) -> dict[str, Any]:
        answers = {option: fields.CharField(max_length=200, required=False) for option in uploading.OPTIONS}
        return super().get_fields() | answers


class ImportFilter(FilterSet):
    class Meta:
        model = Upload
        fields = ["status"]


class Imports(Readable):
    who = Who.STAFF
    queryset = Upload.objects.filter(company=None)
    serializer_class = ImportSerializer
    filterset_class = ImportFilter
    parser_classes = [MultiPartParser]
    writes = scopes.READINGS

    @extend_schema(request=FileSerializer, responses={201: ImportSerializer, 202: ImportSerializer})
    def create(self, request: Request) -> Response:
        """Import a meter file. The other fields answer what it cannot say. After a 202, poll until it is done."""
        given = self.given(FileSerializer)
        return _imported(self, given.pop("file"), given.pop("site", None), given)
