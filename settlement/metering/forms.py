from datetime import date
from typing import Any
from zoneinfo import available_timezones

from django import forms
from django.db.models import QuerySet

from enrollment.core.forms import DateField
from enrollment.customers.forms.pickers import SiteField
from enrollment.customers.models import Site, User
from settlement.metering.actions.uploading import CUSTOMER_MEGABYTES, STAFF_MEGABYTES
from settlement.metering.incoming import YEARS
from settlement.metering.matching import NO_NUMBER, SITE, SITE_METER
from settlement.metering.models import Upload
from settlement.metering.readers import Options
from settlement.metering.readers.model import CHOICES
from settlement.metering.service import service_of

MOST_RADIOS = 12
LONGEST_PERIOD_DAYS = 366
US_ZONES = {
    "America/New_York": "Eastern",
    "America/Denver": "Mountain",
    "America/Phoenix": "Arizona",
    "America/Los_Angeles": "Pacific",
}
ANSWER_LABELS = {
    "time_zone": "Time zone",
    "unit": "Unit",
    "column": "Column of readings",
    "stamps": "Each time marks",
    "meter": "Meter",
    "date_order": "Dates are written",
    "decimal": "Decimal mark",
    "minutes": "Length of an interval",
    "clock": "The file's clock",
    "values": "Each value is",
    "channel": "Channel",
    "flags": "Quality flags",
    "multiplier": "The file's multiplier",
}
ANSWER_CHOICES = {option: dict(choices) for option, choices in CHOICES.items()}


def answers_in_words(upload: Upload) -> list[tuple[str, str]]:
    return [
        (ANSWER_LABELS.get(option, option), ANSWER_CHOICES.get(option, {}).get(value, value))
        for option, value in upload.answers.items()
        if option in upload.recalled
    ]


def _site_field(sites: QuerySet[Site], *, optional: bool) -> SiteField:
    empty = "Match by meter or account" if optional else "Choose a site"
    hint = "Leave it empty if the file names its meters or accounts." if optional else ""
    return SiteField(sites.filter(archived_at=None), required=not optional, empty_label=empty, help_text=hint)


def _sites_for(upload: Upload, user: User | None) -> QuerySet[Site]:
    sites = Site.objects.visible_to(user) if user else Site.objects.all()
    sites = sites.current() | sites.filter(pk__in=[upload.site_id] if upload.site_id else [])
    return sites if upload.counts_for_money else sites.filter(company=upload.company_id)


class UploadForm(forms.Form):
    file = forms.FileField(label="Meter file", error_messages={"required": "Choose a file."})

    def __init__(self, user: User, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        most = STAFF_MEGABYTES if user.is_staff else CUSTOMER_MEGABYTES
        self.fields["file"].help_text = f"CSV, Excel, Green Button XML, or a zip of these, up to {most} MB."
        sites = (Site.objects.all() if user.is_staff else Site.objects.managed_by(user)).current()
        self.fields["site"] = _site_field(sites, optional=user.is_staff)
        if not user.is_staff and sites.count() == 1:
            self.initial["site"] = sites[0].pk


class VersionForm(forms.Form):
    version = forms.IntegerField(widget=forms.HiddenInput)

    def __init__(self, upload: Upload, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.initial["version"] = upload.version


class QuestionForm(VersionForm):
    """The one thing that the file cannot say."""

    def __init__(self, upload: Upload, user: User | None = None, **kwargs: Any) -> None:
        super().__init__(upload, **kwargs)
        question = upload.report["question"]
        choices, field = question["choices"], forms.Field()
        if question["option"] == SITE:
            field = _site_field(_sites_for(upload, user), optional=False)
        elif len(choices) > MOST_RADIOS:
            field = forms.ChoiceField(choices=[("", "Choose one"), *choices])
        elif choices:
            field = forms.ChoiceField(choices=choices, widget=forms.RadioSelect)
        else:
            field = forms.CharField(max_length=200)
        field.label, field.error_messages["required"] = question["text"], "Give an answer."
        self.fields["answer"] = field


class AnswersForm(VersionForm):
    """Every answer at once, to put right what the file was taken to say."""

    def __init__(self, upload: Upload, user: User | None = None, **kwargs: Any) -> None:
        super().__init__(upload, **kwargs)
        self.initial |= upload.answers | {"site": upload.site_id}
        self.fields["site"] = _site_field(_sites_for(upload, user), optional=upload.counts_for_money)
        if upload.site and upload.counts_for_money:
            meters = {meter.number or NO_NUMBER: str(meter) for meter in service_of(upload.site).meters}
            if len(meters) > 1 or SITE_METER in upload.answers:
                named = {"": "As the file says"} | meters
                self.fields[SITE_METER] = forms.ChoiceField(label="The site's meter", required=False, choices=named)
        others = sorted(available_timezones() - {*US_ZONES, Options().time_zone, "localtime", "Factory"})
        zones = {"": "Central"} | US_ZONES | {zone: zone for zone in others}
        for option, label in ANSWER_LABELS.items():
            choices = zones if option == "time_zone" else ANSWER_CHOICES.get(option)
            if choices is None:
                self.fields[option] = forms.CharField(label=label, required=False, max_length=200)
                continue
            given = upload.answers.get(option, "")
            offered = {"": "As the file says"} | choices
            offered.setdefault(given, given)
            self.fields[option] = forms.ChoiceField(label=label, required=False, choices=offered)
        self.fields["column"].help_text = "Its name, or its number counting from 1. To add two: 2+3."
        self.fields["flags"].help_text = "What each code means, such as X=missing, Q=estimated, 0=actual."


def _stored_year(day: date) -> None:
    if day.year not in YEARS:
        raise forms.ValidationError(f"Enter a date from {YEARS[0]} to {YEARS[-1]}.")


class ReadingDateField(DateField):
    default_validators = [_stored_year]


class PeriodForm(forms.Form):
    first = ReadingDateField(label="From")
    last = ReadingDateField(label="Through")

    def clean(self) -> None:
        first, last = self.cleaned_data.get("first"), self.cleaned_data.get("last")
        if first and last and not 0 <= (last - first).days < LONGEST_PERIOD_DAYS:
            self.add_error("last", "Choose a day from the first one to a year after it.")


class DayForm(forms.Form):
    day = ReadingDateField()
