"""The staff's forms. The rules are checked by the actions."""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.urls import reverse_lazy

from enrollment.agreements.models import Agreement, ProgramYear
from enrollment.core.forms import DateField, MomentField, ReasonField
from enrollment.customers.forms.pickers import ManyPicker, Picker, SiteField, entries
from enrollment.customers.models import Site
from enrollment.tariff.calendar import contract_year_of, local_date
from enrollment.tariff.editions import STATES
from enrollment.tariff.refusal import Refused
from settlement.events.models import Event, SiteGroup
from settlement.events.planning import direct_control_site_ids
from settlement.rules.baseline import BASELINE_DAYS
from settlement.rules.calling import Call

MOST_TICK_BOXES = 200
ENROLLED = {"agreements__status": Agreement.Status.ACCEPTED}
ALL, DIRECT_CONTROL, CHOSEN = "all", "direct_control", "chosen"


class AccountNumbersField(forms.ModelMultipleChoiceField):
    """Sites by account number, searched for or pasted, for a program with too many to tick."""

    def __init__(self, sites: QuerySet[Site], **kwargs: Any) -> None:
        hint = "Search for each, or paste account numbers with commas between them."
        super().__init__(sites, to_field_name="account_number", help_text=hint, **{"widget": ManyPicker} | kwargs)

    def prepare_value(self, value: Any) -> Any:
        return [getattr(each, "account_number", each) for each in value] if isinstance(value, list) else value

    def clean(self, value: Any) -> list[Site]:  # type: ignore[override]
        given = [value] if isinstance(value, str) else value or []
        numbers = {number for each in given for number in entries(str(each))}
        assert self.queryset is not None
        found = [site for site in self.queryset.all() if site.account_number in numbers]
        if unknown := sorted(numbers - {site.account_number for site in found}):
            raise forms.ValidationError(
                f"No enrolled site has the account number {', '.join(unknown[:10])}. Tick a match, or search again."
            )
        if self.required and not found:
            raise forms.ValidationError(self.error_messages["required"])
        return found


class SiteBoxesField(forms.MultipleChoiceField):
    widget = forms.CheckboxSelectMultiple

    def __init__(self, sites: QuerySet[Site], **kwargs: Any) -> None:
        self.sites = {str(site.pk): site for site in sites}
        labels = [(key, f"{site.name} ({site.account_number})") for key, site in self.sites.items()]
        super().__init__(choices=labels, error_messages={"invalid_choice": "Choose from the sites listed."}, **kwargs)

    def prepare_value(self, value: Any) -> Any:
        return value and [getattr(each, "pk", each) for each in value]

    def clean(self, value: Any) -> list[Site]:
        return [self.sites[key] for key in dict.fromkeys(super().clean(value))]


def sites_field(sites: QuerySet[Site], among: dict[str, Any] | None = None, **kwargs: Any) -> forms.Field:
    """`among` narrows the picker's suggestions, which are otherwise the sites that have ever been enrolled."""
    if sites.count() <= MOST_TICK_BOXES:
        return SiteBoxesField(sites, **kwargs)
    picker = ManyPicker(among=among or ENROLLED)
    return AccountNumbersField(sites, widget=picker, **kwargs)


def enrolled_sites(**narrowing: Any) -> QuerySet[Site]:
    accepted = Agreement.objects.accepted().filter(**narrowing)
    return Site.objects.filter(pk__in=accepted.values("site"))


class WhichSiteForm(forms.Form):
    def __init__(self, sites: QuerySet[Site], data: Any) -> None:
        super().__init__(data, auto_id=True)
        self.fields["site"] = SiteField(sites, required=False, empty_label="All sites", widget=Picker(among=ENROLLED))
        self.is_a_choice = sites[1:].exists


class GroupForm(forms.Form):
    name = forms.CharField(max_length=80, help_text="Such as the feeder or the town that the sites share.")

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields["sites"] = sites_field(enrolled_sites(), label="Sites")


class SitesForm(forms.Form):
    """Asks which sites a step is for."""

    who = forms.ChoiceField(label="Sites", widget=forms.RadioSelect, initial=ALL)

    def offer(self, sites: QuerySet[Site], everyone: str, direct_control: str | None, **among: Any) -> None:
        self.fields["who"].choices = [  # type: ignore[attr-defined]
            (ALL, everyone),
            *([(DIRECT_CONTROL, direct_control)] if direct_control else []),
            *((str(group.pk), f"Group: {group}") for group in SiteGroup.objects.all()),
            (CHOSEN, "Only the sites that I choose"),
        ]
        self.fields["sites"] = sites_field(sites, among, label="Chosen sites", required=False)

    def site_ids(self, year: ProgramYear, call: Call) -> list[int] | None:
        if self.cleaned_data["who"] != DIRECT_CONTROL:
            return self.listed_ids()
        if found := direct_control_site_ids(year, call):
            return found
        raise Refused("No site is under Direct Load Control on that day.", field="who")

    def listed_ids(self) -> list[int] | None:
        """A group's sites or the chosen ones. None is all."""
        who = self.cleaned_data["who"]
        if who == ALL:
            return None
        if who != CHOSEN:
            return list(SiteGroup.sites.through.objects.filter(sitegroup=who).values_list("site", flat=True))
        if not self.cleaned_data["sites"]:
            raise Refused("Choose at least one site.", field="sites")
        return [site.pk for site in self.cleaned_data["sites"]]


class TimesForm(SitesForm):
    start = MomentField(help_text="Central time, on a quarter hour.")
    hours = forms.DecimalField(
        label="Length in hours",
        min_value=Decimal("0.25"),
        max_value=Decimal(9000),
        decimal_places=2,
        initial=4,
        widget=forms.NumberInput({"step": "0.25"}),
    )

    def call(self, price: Decimal, by_quarter: bool) -> Call:
        start = self.cleaned_data["start"].astimezone(UTC)  # A length is elapsed time, also when the clocks change.
        return Call(start, start + timedelta(seconds=int(self.cleaned_data["hours"] * 3600)), price, by_quarter)


class CallForm(TimesForm):
    state = forms.ChoiceField(label="Program", widget=forms.RadioSelect)
    price_per_kwh = forms.DecimalField(
        label="Price in dollars per kWh", max_digits=9, decimal_places=5, widget=forms.NumberInput({"step": "any"})
    )
    by_quarter = forms.BooleanField(label="Assess buy-through by quarter hour instead of by hour", required=False)
    demonstration = forms.BooleanField(label="This is the year's demonstration", required=False)
    field_order = ["state", "start", "hours", "price_per_kwh", "who"]

    def __init__(self, years: list[ProgramYear], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        states = [(state, name) for state, name in STATES.items() if any(year.state == state for year in years)]
        self.fields["state"].choices, self.fields["state"].initial = states, states[0][0]  # type: ignore[attr-defined]
        first_only = "Direct Load Control sites first; the rest can be called later"
        offered = any(year.edition.direct_control for year in years)
        self.offer(enrolled_sites(program_year__in=years), "All enrolled sites", first_only if offered else None)
        self.fields["start"].widget.attrs |= {
            "hx-get": reverse_lazy("events:market_prices"),
            "hx-trigger": "change delay:300ms",
            "hx-target": "#market-prices",
        }

    def program_year(self) -> ProgramYear:
        state, year = self.cleaned_data["state"], contract_year_of(local_date(self.cleaned_data["start"]))
        if found := ProgramYear.objects.filter(state=state, year=year).first():
            return found
        raise Refused(f"That day is in contract year {year}, which is not posted for {STATES[state]}.", field="start")


class ChangeForm(SitesForm):
    """A change to an event. It carries the revision that the operator was looking at."""

    revision = forms.IntegerField(widget=forms.HiddenInput)

    def __init__(self, event: Event, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.event, self.fields["revision"].initial = event, event.revision
        self.offer_sites(event)

    def offer_sites(self, event: Event) -> None:
        direct_control = "Direct Load Control sites only" if event.program_year.edition.direct_control else None
        called = {"participations__event": event.pk}
        self.offer(Site.objects.filter(**called), "All sites in the event", direct_control, **called)

    def chosen(self) -> list[int] | None:
        event = self.event
        return self.site_ids(event.program_year, Call(event.start, event.end, event.price_per_kwh))


class AddSitesForm(ChangeForm, TimesForm):
    field_order = ["start", "hours"]

    def offer_sites(self, event: Event) -> None:
        others = enrolled_sites(program_year=event.program_year).exclude(participations__event=event)
        self.offer(others, "All sites not yet called", None)


class ExtendForm(ChangeForm):
    end = MomentField(label="New end", help_text="Central time, on a quarter hour.")
    field_order = ["end"]


class CancelForm(ChangeForm):
    reason = ReasonField(required=False, help_text="Kept in the event's log, for staff.")


class ReleaseForm(CancelForm):
    end = MomentField(label="Release at", help_text="Central time, on a quarter hour.")
    field_order = ["end"]


class ConfirmForm(forms.Form):
    """What a preview adds to the answers."""

    fingerprint = forms.CharField(max_length=64)
    request_key = forms.UUIDField()


class DayForm(forms.Form):
    start = MomentField()


class HoldForm(forms.Form):
    decision = forms.ChoiceField(
        widget=forms.RadioSelect,
        choices={"waive": "Waive it: the site pays no buy-through", "uphold": "Uphold it: the site pays as usual"},
    )
    reason = ReasonField(help_text="The customer sees this.")
    seen = forms.CharField(widget=forms.HiddenInput, required=False, max_length=10)


class BaselineDaysForm(forms.Form):
    usual = forms.BooleanField(label="Go back to the usual days instead", required=False)
    reason = ReasonField(help_text="The customer sees this.")

    def __init__(self, *, named: bool, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        days = {f"day{place}": DateField(label=f"Day {place + 1}") for place in range(BASELINE_DAYS)}
        if not named:
            del self.fields["usual"]
        elif self.data.get("usual") in ("on", "True"):
            for field in days.values():
                field.required = False
        self.fields = days | self.fields

    def days(self) -> list[date]:
        answers = self.cleaned_data
        return [] if answers.get("usual") else [answers[f"day{place}"] for place in range(BASELINE_DAYS)]


class AdjustmentForm(forms.Form):
    adjustment_kw = forms.DecimalField(
        label="kWh to add to each hour of the baseline",
        max_digits=9,
        decimal_places=3,
        help_text="A negative figure lowers the baseline, and 0 takes an adjustment away.",
    )
    requested_at = MomentField(
        label="When did the customer ask?", help_text="It must be at least 48 hours before the event starts."
    )
    reason = ReasonField(help_text="The customer sees this.")


def next_quarter(moment: datetime) -> datetime:
    return moment.replace(minute=moment.minute // 15 * 15, second=0, microsecond=0) + timedelta(minutes=15)
