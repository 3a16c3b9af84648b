from typing import Any

from django import forms
from django.utils.functional import lazy
from django.utils.safestring import SafeString

from enrollment.agreements.actions.contacts import CONSENT
from enrollment.core.forms import RowsField
from enrollment.core.wording import worded_html
from enrollment.customers.models import Company, Contact, Site


class ContactForm(forms.Form):
    """Its answers are the keyword arguments of `add_contact`, which checks them."""

    name = forms.CharField(label="Name", max_length=120, help_text="A person or a post, such as “Control room”.")
    channel = forms.ChoiceField(
        label="How should we reach them?",
        choices=Contact.Channel,
        initial=Contact.Channel.EMAIL,
        widget=forms.RadioSelect({"data-channel": True}),
    )
    address = forms.CharField(
        label="E-mail address or phone number",
        max_length=254,
        help_text="For a pager or a fax, choose e-mail and give its gateway address.",
        widget=forms.TextInput({"autocapitalize": "off", "spellcheck": "false", "data-address": True}),
    )
    consent = forms.BooleanField(
        label=CONSENT,
        required=False,
        help_text=lazy(worded_html, SafeString)("texting/consent_links.html"),
        widget=forms.CheckboxInput({"data-consent": True}),
    )


SitesField = RowsField


class SharedContactForm(ContactForm):
    sites = SitesField(
        Site.objects.none(),
        label="Which sites is this contact for?",
        widget=forms.CheckboxSelectMultiple,
        error_messages={"required": "Choose at least one site."}
        | dict.fromkeys(("invalid_choice", "invalid_pk_value"), "Choose from the sites listed."),
    )

    def __init__(self, company: Company, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields["sites"].queryset = company.sites.all()  # type: ignore[attr-defined]
