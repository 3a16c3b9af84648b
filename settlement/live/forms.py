from django import forms

from enrollment.core.figures import KilowattField
from enrollment.core.forms import DateField
from settlement.live.actions.cannot_cut import LONGEST_REASON
from settlement.live.actions.plans import EARLIEST_MINUTES, LONGEST_NAME, LONGEST_STEP
from settlement.live.figures import LARGEST_KW


class KwField(KilowattField):
    def __init__(self, label: str, help_text: str = "", initial: int | None = None) -> None:
        super().__init__(label=label, help_text=help_text, initial=initial, max_value=LARGEST_KW - 1)


class LoadForm(forms.Form):
    kw = KwField("Load now, in kW")


class CannotCutForm(forms.Form):
    can_cut_kw = KwField("How much can you cut, in kW?", "0 if you can cut nothing.", initial=0)
    reason = forms.CharField(label="Why?", max_length=LONGEST_REASON, required=False)


class TickForm(forms.Form):
    step = forms.IntegerField(min_value=1, max_value=2**62)
    done = forms.BooleanField(required=False)


class StepForm(forms.Form):
    what = forms.CharField(label="What to switch off", max_length=LONGEST_STEP, help_text="Such as “Stop chiller 2”.")
    kw = KwField("Load it saves, in kW", "0 for a step that only prepares, such as cooling ahead.")
    minutes_before = forms.IntegerField(
        label="Minutes before the start", min_value=0, max_value=EARLIEST_MINUTES, initial=15
    )
    who = forms.CharField(
        label="Who does it", max_length=LONGEST_NAME, required=False, help_text="Anyone with a notice's link sees this."
    )


class ShutdownForm(forms.Form):
    first_day = DateField(label="First day")
    last_day = DateField(label="Last day", required=False, help_text="Leave empty for one day.")
    note = forms.CharField(label="Note for the dispatcher", max_length=LONGEST_REASON, required=False)


class AlertsForm(forms.Form):
    alerts = forms.ChoiceField(
        label="Tell this site's contacts when it goes over its limit?",
        help_text="They are told once in an event, with what it is costing. Event notices go out either way.",
        choices=[("on", "Yes, tell them"), ("off", "No, turn these alerts off")],
        widget=forms.RadioSelect,
    )
