"""What a client may send, as the OpenADR 3.1 schema has it. Fields that are not listed are ignored."""

from typing import Any

from rest_framework import serializers as fields

from enrollment.core.bodies import Items, MomentField

OPTIONAL: dict[str, Any] = {"required": False, "allow_null": True}
DURATION = r"^-?P(?=\d|T\d)(\d+Y)?(\d+M)?(\d+[DW])?(T(\d+H)?(\d+M)?(\d+(\.\d+)?S)?)?$"
ID = r"^[0-9]{1,18}$"


def name(**options: Any) -> fields.CharField:
    return fields.CharField(max_length=128, **options)


class Query(fields.Serializer):
    skip = fields.IntegerField(min_value=0, max_value=2**31 - 1, default=0)
    limit = fields.IntegerField(min_value=0, max_value=50, default=50)
    active = fields.BooleanField(default=False)
    targets = fields.ListField(child=name(allow_blank=True), required=False, max_length=500)
    programID = name(required=False)
    eventID = name(required=False)
    clientName = name(required=False)
    venName = name(required=False)


class ValuesMap(fields.Serializer):
    type = name()
    values = fields.ListField()


class IntervalPeriod(fields.Serializer):
    start = name(required=False)
    duration = fields.RegexField(DURATION, max_length=128, required=False)
    randomizeStart = fields.RegexField(DURATION, max_length=128, required=False)

    def validate_start(self, start: str) -> str:
        MomentField().run_validation(start)
        return start


class Interval(fields.Serializer):
    id = fields.IntegerField()
    intervalPeriod = IntervalPeriod(**OPTIONAL)
    payloads = Items(child=ValuesMap())


class Resource(fields.Serializer):
    resourceName = name()
    intervalPeriod = IntervalPeriod(**OPTIONAL)
    intervals = Items(child=Interval())


class PayloadDescriptor(fields.Serializer):
    objectType = fields.HiddenField(default="REPORT_PAYLOAD_DESCRIPTOR")
    payloadType = name()
    readingType = name(**OPTIONAL)
    units = name(**OPTIONAL)
    accuracy = fields.FloatField(min_value=0, max_value=1e30, **OPTIONAL)
    confidence = fields.IntegerField(min_value=0, max_value=100, **OPTIONAL)


class VenRequest(fields.Serializer):
    venName = name()
    attributes = Items(child=ValuesMap(), **OPTIONAL)


class ReportRequest(fields.Serializer):
    eventID = fields.RegexField(ID, error_messages={"invalid": "There is no such event."})
    clientName = name()
    reportName = name(**OPTIONAL)
    payloadDescriptors = Items(child=PayloadDescriptor(), **OPTIONAL)
    resources = Items(child=Resource())
