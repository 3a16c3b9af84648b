from typing import Self

from django import forms
from django.db.models import QuerySet

from enrollment.core.access import STAFF_ROLES, Who
from enrollment.core.forms import ReasonField, RowsField
from enrollment.customers.models import Membership, Site
from enrollment.customers.passwords import ADVICE

ROLES = {
    Membership.Role.MANAGER.value: "Manager: enrolls sites, and changes contacts and the team",
    Membership.Role.READER.value: "Read-only: sees all about their sites, and changes nothing",
}
DUTIES = {
    Who.PROGRAM: "customers, prices and enrollment",
    Who.DISPATCH: "calls events and watches notices",
    Who.BILLING: "statements and corrections",
    Who.ADMIN: "staff and user accounts",
}


class RoleForm(forms.Form):
    role = forms.ChoiceField(label="Role", choices=ROLES, widget=forms.RadioSelect)

    def offering(self, sites: QuerySet[Site] | None) -> Self:
        """Also ask which of these sites, if there are any to choose among."""
        if sites is not None:
            self.fields["reach"] = forms.ChoiceField(
                label="Which sites?",
                choices={
                    "all": "The whole company, with any site that it gains",
                    "some": "Only the sites ticked below",
                },
                widget=forms.RadioSelect,
                required=False,
                help_text="A manager of some sites acts for those alone, and cannot change the team.",
            )
            self.fields["sites"] = RowsField(sites, label="Sites", widget=forms.CheckboxSelectMultiple, required=False)
        return self

    def clean(self) -> None:
        """`sites` is None for the whole company, and is left out if nothing was said."""
        answers = self.cleaned_data
        reach, sites = answers.pop("reach", ""), list(answers.pop("sites", ()))
        if reach == "all" and sites and self.initial.get("reach") != "some":
            self.add_error("reach", "You ticked some sites. Choose “Only the sites ticked below”, or clear the ticks.")
        elif reach or sites:
            answers["sites"] = None if reach == "all" else sites


class InviteForm(RoleForm):
    email = forms.EmailField(label="E-mail address", max_length=254)
    field_order = ["email"]


class StaffRolesForm(forms.Form):
    roles = forms.MultipleChoiceField(
        label="Roles",
        required=False,
        choices={role.value: f"{name}: {DUTIES[role]}" for role, name in STAFF_ROLES.items()},
        widget=forms.CheckboxSelectMultiple,
        help_text="With no role, they can read everything and change nothing.",
    )


class InviteStaffForm(StaffRolesForm):
    email = forms.EmailField(label="E-mail address", max_length=254)
    field_order = ["email"]


class NameForm(forms.Form):
    name = forms.CharField(label="Your name", max_length=120, widget=forms.TextInput({"autocomplete": "name"}))


class NewAccountForm(NameForm):
    password = forms.CharField(
        label="Choose a password",
        strip=False,
        help_text=ADVICE,
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
    )


class ClaimForm(forms.Form):
    account_number = forms.CharField(
        label="Account number",
        max_length=40,
        help_text="It is on your electric bill. With several sites, any one of their numbers will do.",
    )


class ClaimCodeForm(forms.Form):
    code = forms.CharField(
        label="Eight-digit code",
        max_length=20,
        widget=forms.TextInput({"autocomplete": "one-time-code", "inputmode": "numeric"}),
    )


class ClaimNoteForm(forms.Form):
    note = ReasonField(label="Who are you?", help_text="Give your company, your job there, and a number we can call.")


class ClaimDecisionForm(forms.Form):
    DECLINE = "decline"

    decision = forms.ChoiceField(
        label="Decision",
        choices={
            Membership.Role.MANAGER.value: "Approve as a manager",
            Membership.Role.READER.value: "Approve as read-only",
            DECLINE: "Decline",
        },
        widget=forms.RadioSelect,
    )
    reason = ReasonField(
        label="How did you check?", help_text="The company sees this if you approve. Only staff see it if you decline."
    )
