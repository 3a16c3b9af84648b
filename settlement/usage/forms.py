from datetime import date, datetime, time
from typing import Any

from django import forms

from enrollment.core.forms import ReasonField
from enrollment.tariff.calendar import CENTRAL, local
from settlement.metering.forms import ReadingDateField
from settlement.metering.models import Meter
from settlement.usage.estimating import Option

NUMBER_HELP = "As meter files give it."


def _time_field() -> forms.TimeField:
    widget = forms.TimeInput({"type": "time", "step": "900"}, format="%H:%M")
    return forms.TimeField(label="At", required=False, widget=widget, help_text="Leave it empty for the day's start.")


class ServiceForm(forms.Form):
    """`starts` and `ends` are each asked as a day and a time, and given as one moment."""

    def clean(self) -> None:
        for name in {"starts", "ends"} & self.fields.keys():
            day: date | None = self.cleaned_data.get(name)
            clock: time | None = self.cleaned_data.pop(f"{name}_at", None)
            if day:
                self.cleaned_data[name] = datetime.combine(day, clock or time(), CENTRAL)
            elif clock and name not in self.errors:
                self.add_error(name, "Enter the day too.")


class MeterForm(ServiceForm):
    number = forms.CharField(label="Meter number", max_length=60, help_text=NUMBER_HELP)
    starts = ReadingDateField(label="In service from", required=False, help_text="Leave it empty if it always was.")
    starts_at = _time_field()
    ends = ReadingDateField(label="Out of service from", required=False, help_text="Leave it empty if it is in use.")
    ends_at = _time_field()
    reason = ReasonField(required=False)

    @staticmethod
    def initial_for(meter: Meter) -> dict[str, Any]:
        initial: dict[str, Any] = {"number": meter.number}
        for name, moment in (("starts", meter.starts), ("ends", meter.ends)):
            if moment:
                initial |= {name: local(moment).date(), f"{name}_at": local(moment).time() or None}
        return initial


class ExchangeForm(ServiceForm):
    number = forms.CharField(label="The new meter's number", max_length=60, help_text=NUMBER_HELP)
    starts = ReadingDateField(label="Exchanged on")
    starts_at = _time_field()
    reason = ReasonField(required=False)


class EstimateForm(forms.Form):
    in_events = forms.ChoiceField(
        label="What should the gaps inside events be filled with?",
        widget=forms.RadioSelect,
        error_messages={"required": "Choose what to do with the gaps inside events."},
    )
    reason = ReasonField(label="Why will the readings not come?", help_text="The customer can read this.")

    def __init__(self, options: list[Option], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if choices := [(each.choice.value, each.choice.label) for each in options if each.choice]:
            self.fields["in_events"].choices = choices  # type: ignore[attr-defined]
        else:
            del self.fields["in_events"]
