from collections.abc import Mapping
from typing import IO, Any

from rest_framework import parsers
from rest_framework.exceptions import ParseError, ValidationError

from enrollment.core.bodies import read_json
from enrollment.tariff.refusal import Refused


class JSONParser(parsers.JSONParser):
    def parse(
        self, stream: IO[Any], media_type: str | None = None, parser_context: Mapping[str, Any] | None = None
    ) -> Any:
        assert parser_context
        try:
            # Django holds `body` to its limit, but not the stream.
            return read_json(parser_context["request"].body.decode(parser_context["encoding"]))
        except UnicodeError as error:
            raise ParseError(f"The body is not JSON: {error}.") from None
        except Refused as refusal:
            raise ValidationError({refusal.field or "non_field_errors": str(refusal)}) from None
