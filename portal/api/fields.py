"""Fields and filters that several resources use."""

from typing import Any

from django import forms
from django_filters import NumberFilter
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from enrollment.core.bodies import MomentField
from enrollment.core.forms import date_in_range

LARGEST_ID = 2**31 - 1


class Exact(serializers.DecimalField):
    """A quantity on its way out, with all of its digits and no trailing zeros."""

    def __init__(self, **options: Any) -> None:
        super().__init__(None, None, normalize_output=True, **options)


class Money(serializers.DecimalField):
    def __init__(self, **options: Any) -> None:
        super().__init__(15, 2, **options)


class Moment(MomentField):
    default_validators = [date_in_range]


class Day(serializers.DateField):
    default_validators = [date_in_range]


class Id(serializers.IntegerField):
    def __init__(self, **options: Any) -> None:
        super().__init__(min_value=1, max_value=LARGEST_ID, **options)


class Ids(serializers.ListField):
    """Only the first that is at fault is told."""

    child = Id()

    def run_child_validation(self, data: Any) -> list[int]:
        ids: list[int] = []
        try:
            ids.extend(map(self.child.run_validation, data))
        except serializers.ValidationError as error:
            raise serializers.ValidationError({str(len(ids)): error.detail}) from None
        return ids


class EachOnce(serializers.ManyRelatedField):
    """Each id costs a query, so one that is repeated is looked up once."""

    def to_internal_value(self, data: Any) -> Any:
        return super().to_internal_value(list(dict.fromkeys(Ids().run_validation(data))))


class Visible(serializers.PrimaryKeyRelatedField):
    """The id of a row. Another company's does not exist, as far as this key can tell."""

    def to_internal_value(self, data: Any) -> Any:
        return super().to_internal_value(Id().run_validation(data))

    def get_queryset(self) -> Any:
        user, rows = self.context["request"].user, super().get_queryset()
        return rows if user.is_staff else rows.visible_to(user)


class ReasonSerializer(serializers.Serializer):
    reason = serializers.CharField(max_length=2000)


@extend_schema_field(int)
class IdFilter(NumberFilter):
    field_class = forms.IntegerField

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, min_value=1, max_value=LARGEST_ID, **options)
