from typing import Any

from django import forms

from enrollment.core.forms import ReasonField
from enrollment.customers.forms.dating import DatingForm, meaning_field
from enrollment.customers.forms.pickers import CompanyField
from enrollment.customers.models import Company, Site, SiteRate
from enrollment.customers.site_details import LABELS

HINTS = {
    "account_number": "To date a new one, use “New account number” on the site's page.",
    "meter_number": "Meter files are matched by it. Record an exchange or a second meter under Usage → Meters.",
    "state": "It decides which tariff applies.",
    "schedule": "Its code on the bill, such as PL-TOU or LPL-TOU.",
    "service_level": "It sets the loss factors. An agreement keeps those with which it was accepted.",
    "email_on_file": "A code goes here when someone claims the account.",
}


class CompanyForm(forms.Form):
    name = forms.CharField(label="Company name", max_length=200)


class NewCompanyForm(CompanyForm):
    email = forms.EmailField(
        label="E-mail address of its first manager",
        max_length=254,
        required=False,
        help_text="We send them an invitation now. They can then invite their colleagues.",
    )


class SiteForm(forms.Form):
    """The fields are the model's, but it is not a ModelForm: the action checks and saves."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        labels = LABELS | {"interval_meter": "It has an interval meter"}
        self.fields = forms.fields_for_model(Site, list(LABELS), labels=labels, help_texts=HINTS) | self.fields


class ChangeSiteForm(SiteForm, DatingForm):
    dated = SiteRate._fields
    meaning = meaning_field("If you changed the schedule or service level: is it new, or was it always wrong?")

    company = CompanyField(
        Company.objects.current(),
        empty_label=None,
        help_text="Only for a slip, before the site has a contact or an application. After that, record a sale.",
    )
    reason = ReasonField(required=False, help_text="The customer sees this in the site's history.")

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        through_rate = list(LABELS)[: list(LABELS).index("service_level") + 1]
        self.order_fields([*through_rate, *DatingForm.base_fields])
