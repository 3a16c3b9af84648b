"""The one form pattern: a form, an action, and the action's refusal shown where the user can mend it."""

from collections.abc import Callable
from datetime import date, datetime
from typing import Any

from django import forms
from django.contrib import messages
from django.forms.renderers import TemplatesSetting
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from enrollment.core.typed import refill
from enrollment.tariff.refusal import Refused

YEARS = range(2000, 2101)


class Renderer(TemplatesSetting):
    form_template_name = "components/form.html"
    field_template_name = "components/field.html"


def date_in_range(value: date) -> None:
    if value.year not in YEARS:
        raise forms.ValidationError(f"Enter a date from {YEARS[0]} to {YEARS[-1]}.")


class DateField(forms.DateField):
    widget = forms.DateInput({"type": "date"}, format="%Y-%m-%d")
    default_validators = [date_in_range]


class MomentField(forms.DateTimeField):
    """A date and time on the Central clock. One that the clocks skip or repeat is refused."""

    widget = forms.DateTimeInput({"type": "datetime-local"}, format="%Y-%m-%dT%H:%M")
    default_validators = [date_in_range]

    def prepare_value(self, value: Any) -> Any:
        return super().prepare_value(value.replace(second=0, microsecond=0) if isinstance(value, datetime) else value)


class RowsField(forms.ModelMultipleChoiceField):
    def clean(self, value: Any) -> Any:
        try:
            return super().clean(value)
        except OverflowError:  # SQLite, given an id of more than 64 bits.
            raise forms.ValidationError(self.error_messages["invalid_choice"]) from None


class ReasonField(forms.CharField):
    def __init__(self, **kwargs: Any) -> None:
        usual: dict[str, Any] = {"label": "Reason", "max_length": 2000, "widget": forms.Textarea({"rows": 3})}
        super().__init__(**usual | kwargs)


class ReasonForm(forms.Form):
    reason = ReasonField()


def posted(request: HttpRequest) -> dict[str, Any]:
    """Arguments that bind a form on POST and leave it unbound on GET."""
    return {"data": request.POST, "files": request.FILES} if request.method == "POST" else {}


def show_refusal(form: forms.BaseForm, refusal: Refused) -> None:
    for reason in refusal.reasons:
        form.add_error(refusal.field if refusal.field in form.fields else None, reason)


def form_page(
    request: HttpRequest,
    form: forms.BaseForm,
    act: Callable[[dict[str, Any]], HttpResponse],
    *,
    template: str = "form_page.html",
    **context: Any,
) -> HttpResponse:
    """Run `act` on valid answers. The default template takes title, lead, facts, button, danger and back."""
    refill(request, form)
    if form.is_valid():
        try:
            return act(form.cleaned_data)
        except Refused as refusal:
            show_refusal(form, refusal)
    return render(request, template, {"form": form, **context})


def done(request: HttpRequest, message: str, to: Any, *args: Any) -> HttpResponse:
    messages.success(request, message)
    return redirect(to, *args)
