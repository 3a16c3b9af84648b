"""Adds to each operation in the OpenAPI schema what all of them share."""

from typing import Any

from drf_spectacular.openapi import AutoSchema
from drf_spectacular.utils import OpenApiParameter

from portal.api.errors import ErrorSerializer


class Schema(AutoSchema):
    def get_description(self) -> str:
        return f"{super().get_description()}\n\nScope: `{self.view.scope_for(self.method).name}`.".strip()

    def get_override_parameters(self) -> list[Any]:
        if self.method != "POST":
            return []
        about = "Any unique text. For seven days, a retry that repeats it gets the first answer and does nothing."
        return [OpenApiParameter("Idempotency-Key", str, OpenApiParameter.HEADER, description=about)]

    def _get_response_bodies(self, direction: Any = "response") -> dict[str, Any]:
        error = self._get_response_for_code(ErrorSerializer, "4XX", ["application/json"], direction)
        about = "400 a bad field, 401 no key, 403 not allowed, 404 not found, 409 a rule refuses it, 429 too many."
        return super()._get_response_bodies(direction) | {"4XX": error | {"description": about}}
