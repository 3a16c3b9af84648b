from copy import deepcopy
from typing import Any

from django import forms
from django.db.models import QuerySet

from enrollment.agreements.forms.contacts import ContactForm, SharedContactForm
from enrollment.customers.models import Contact, Site

FIRST, BACKUP, AS_NOW = "first", "backup", "as_now"
PLACES = {FIRST: "At once", BACKUP: "As a backup, if nobody answers"}
LABELS = {"email": "E-mail", "text": "Mobile number, for texts", "voice": "Phone number, for calls"}


def address_field(channel: str, **kwargs: Any) -> forms.CharField:
    """The action checks it. The input's type only chooses a phone's keyboard."""
    by_mail = channel == Contact.Channel.EMAIL
    widget = forms.EmailInput({"autocapitalize": "off"}) if by_mail else forms.TelInput({"data-number": True})
    label = LABELS.get(channel) or Contact.Channel(channel).label
    return forms.CharField(label=label, max_length=254, widget=widget, **kwargs)


def consent_field() -> forms.Field:
    return deepcopy(ContactForm.base_fields["consent"])


class PersonForm(forms.Form):
    name = forms.CharField(max_length=120, help_text="A person, or a post such as “Control room”.")

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields |= {channel: address_field(channel, required=False) for channel in Contact.Channel.values}
        self.fields["consent"] = consent_field()

    def answers(self) -> dict[str, Any]:
        """Keyword arguments for `add_person`."""
        given = self.cleaned_data
        ways = {channel: given[channel] for channel in Contact.Channel.values}
        return {"name": given["name"], "ways": ways, "consent": given["consent"]}


class PlacedPersonForm(PersonForm):
    """Also asks when they are told and, if there is a choice, for which sites."""

    def __init__(self, sites: QuerySet[Site], *, mixed: bool = False, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        places = PLACES | ({AS_NOW: "As now, which differs by site"} if mixed else {})
        self.fields["place"] = forms.ChoiceField(
            label="When do we tell them?", choices=places, initial=FIRST, widget=forms.RadioSelect
        )
        self.only_site = list(sites) if sites.count() == 1 else None
        if not self.only_site:
            self.fields["sites"] = field = deepcopy(SharedContactForm.base_fields["sites"])
            field.queryset, field.label = sites, "For which sites?"  # type: ignore[attr-defined]

    def answers(self) -> dict[str, Any]:
        backup = {FIRST: False, BACKUP: True, AS_NOW: None}[self.cleaned_data["place"]]
        return super().answers() | {"backup": backup, "sites": self.only_site or list(self.cleaned_data["sites"])}


class AddressForm(forms.Form):
    """One way's address, and nothing else."""

    def __init__(self, contact: Contact, **kwargs: Any) -> None:
        super().__init__(initial={"address": contact.readable_address}, **kwargs)
        self.fields["address"] = address_field(contact.channel)
        self.fields["address"].widget.attrs.pop("data-number", None)  # Mending it needs consent, changed or not.
        if contact.channel != Contact.Channel.EMAIL:
            self.fields["consent"] = consent_field()
