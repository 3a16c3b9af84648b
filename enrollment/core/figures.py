"""Fields for numbers, as people write them."""

import re
from decimal import Decimal
from typing import Any

from django import forms


class PlainNumberInput(forms.TextInput):
    """A text box with the number keypad: a number box changes under the mouse wheel and drops "1,500"."""

    def __init__(self) -> None:
        super().__init__({"inputmode": "decimal", "autocomplete": "off", "class": "figure"})

    def format_value(self, value: Any) -> str | None:
        return f"{value.normalize():f}" if isinstance(value, Decimal) else super().format_value(value)


class FigureField(forms.DecimalField):
    widget = PlainNumberInput
    default_error_messages = {"invalid": "Enter a number, such as 250 or 1,200.5.", "required": "Enter a number."}
    THOUSANDS = r"\s*[1-9]\d{0,2}([,\s]\d{3})+(\.\d*)?\s*"

    def __init__(self, *, places: int = 3, **kwargs: Any) -> None:
        super().__init__(min_value=0, max_digits=9 + places, decimal_places=places, **kwargs)

    def to_python(self, value: Any) -> Any:
        if isinstance(value, str) and re.fullmatch(self.THOUSANDS, value):
            value = re.sub(r"[,\s]", "", value)
        number: Any = super().to_python(value)
        return Decimal(0) if number is not None and number.is_zero() else number


class KilowattField(FigureField):
    """Reads 300 kW, 1,200 and 1.2 MW, and answers in kW."""

    default_error_messages = {
        "invalid": "Enter a number, such as 300 kW, 1,200 or 1.2 MW.",
        "energy": "That is an amount of energy. Enter a load, in kW or MW.",
    }
    WITH_UNIT = re.compile(r"([\d.][\d.,\s]{0,24})(?:(kw|kilowatt)|(mw|megawatt))[ -]?(h|hr|hour)?s?\.?", re.I)

    def to_python(self, value: Any) -> Any:
        written = self.WITH_UNIT.fullmatch(value.strip()) if isinstance(value, str) else None
        if written is None:
            return super().to_python(value)
        figure, _, mega, hours = written.groups()
        if hours:
            raise forms.ValidationError(self.error_messages["energy"], code="energy")
        number = super().to_python(figure)
        return Decimal(f"{number.scaleb(3):f}") if mega else number
