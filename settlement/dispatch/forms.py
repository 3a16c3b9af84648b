"""The control room's forms: an advisory, calls that may ask for a number of MW, and what a site says by phone."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django import forms
from django.db.models import QuerySet

from enrollment.agreements.models import ProgramYear
from enrollment.agreements.queries import executed_agreements
from enrollment.core.figures import KilowattField
from enrollment.core.forms import DateField
from enrollment.customers.models import Site
from enrollment.tariff.calendar import contract_year_of
from enrollment.tariff.editions import STATES
from enrollment.tariff.refusal import Refused
from settlement.dispatch.proposal import Proposal, propose
from settlement.events import forms as event_forms
from settlement.events.planning import Plan, plan_call
from settlement.live.actions.cannot_cut import LONGEST_REASON
from settlement.notices.actions.advisories import LONGEST_NOTE
from settlement.notices.models import Advisory
from settlement.rules.calling import Call

PROPOSED = "proposed"


class AdvisoryForm(event_forms.SitesForm):
    state = forms.ChoiceField(label="Program", widget=forms.RadioSelect)
    day = DateField(label="On which day is an event likely?")
    part = forms.ChoiceField(
        label="When?", choices=Advisory.Part, initial=Advisory.Part.AFTERNOON, widget=forms.RadioSelect
    )
    note = forms.CharField(max_length=LONGEST_NOTE, required=False, help_text="Customers read this, such as the cause.")
    field_order = ["state", "day", "part", "note"]

    def __init__(self, today: date, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields["state"].choices, self.fields["state"].initial = STATES, next(iter(STATES))  # type: ignore[attr-defined]
        sites = event_forms.enrolled_sites(program_year__year__gte=contract_year_of(today))
        self.offer(sites, "All enrolled sites", None)

    def enrolled_ids(self) -> list[int]:
        """Those of the chosen sites that are in the program on that day."""
        day, chosen = self.cleaned_data["day"], self.listed_ids()
        year = {"program_year__state": self.cleaned_data["state"], "program_year__year": contract_year_of(day)}
        enrolled = {each.site_id for each in executed_agreements().filter(**year) if each.terms_on(day)}
        if found := enrolled if chosen is None else enrolled & set(chosen):
            return sorted(found)
        raise Refused("None of those sites is in that program on that day.", field="who")


class MegawattsForm(event_forms.SitesForm):
    """Adds "a number of MW" to the ways of choosing sites."""

    def offer(self, sites: QuerySet[Site], everyone: str, direct_control: str | None, **among: Any) -> None:
        super().offer(sites, everyone, direct_control, **among)
        first, *rest = self.fields["who"].choices  # type: ignore[attr-defined]
        self.fields["who"].choices = [first, (PROPOSED, "Enough for a number of MW"), *rest]  # type: ignore[attr-defined]
        self.fields["megawatts"] = forms.DecimalField(
            label="MW wanted",
            required=False,
            min_value=Decimal("0.001"),
            max_value=Decimal(100_000),
            decimal_places=3,
            widget=forms.NumberInput({"step": "any"}),
            help_text="The preview proposes sites, and says why.",
        )
        after = [name for name in self.fields if name not in ("megawatts", "sites")]
        place = after.index("who") + 1
        self.order_fields([*after[:place], "megawatts", "sites"])

    def proposal(self, year: ProgramYear, call: Call, *, now: datetime, **how: Any) -> Proposal | None:
        if self.cleaned_data["who"] != PROPOSED:
            return None
        if self.cleaned_data["megawatts"] is None:
            raise Refused("Say how many MW you want.", field="megawatts")
        return propose(year, call, self.cleaned_data["megawatts"] * 1000, **how, now=now)

    def plan(self, year: ProgramYear, call: Call, *, now: datetime, **how: Any) -> Plan | Proposal:
        """It takes the arguments of `plan_call`."""
        if proposal := self.proposal(year, call, now=now, **how):
            return proposal
        return plan_call(year, call, site_ids=self.site_ids(year, call), **how, now=now)

    def to_call(self, year: ProgramYear, call: Call, *, now: datetime, **how: Any) -> list[int] | None:
        """A proposal is made again. If it is no longer the one that was seen, the call's fingerprint refuses it."""
        proposal = self.proposal(year, call, now=now, **how)
        return proposal.plan.site_ids if proposal else self.site_ids(year, call)


class CallForm(event_forms.CallForm, MegawattsForm):
    pass


class AddSitesForm(event_forms.AddSitesForm, MegawattsForm):
    pass


class ShortForm(forms.Form):
    who = forms.CharField(label="Who says so?", max_length=120)
    can_cut_kw = KilowattField(
        label="kW that it can cut",
        initial=0,
        help_text="Its whole promise takes back what it said before.",
    )
    reason = forms.CharField(max_length=LONGEST_REASON, required=False, help_text="The customer sees this.")
