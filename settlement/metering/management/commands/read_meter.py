import json
import os
import shlex
from dataclasses import fields
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from settlement.metering.readers import Options, Question, Series, Unreadable, only_series, read
from settlement.metering.readers.model import CHOICES

HELP = {
    "time_zone": "the zone of times that have no offset, and of the output (default %(default)s)",
    "unit": "the unit of the readings",
    "column": "the column of readings: its name, or its number from 1; or 2+3, to add two",
    "stamps": "whether each time is the start or the end of its interval",
    "meter": "the meter to read, where the file has several",
    "date_order": "the order of month, day and year",
    "decimal": "the decimal mark",
    "minutes": "the length of an interval, where the times do not show it",
    "clock": "the clock of times that have no offset",
    "values": "whether values are each interval's use or a running total",
    "channel": "the set of readings to take, where a meter has several for the same times; or all, to add them",
    "flags": "what the file's quality codes mean, such as X=missing,Q=estimated,0=actual",
    "multiplier": "whether the values already include the multiplier that the file gives",
}
SHOWN = 20


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _as_typed(value: str) -> str:
    """Windows' command prompt takes single quotes to be part of the value."""
    quoted = shlex.quote(value)
    return '"{}"'.format(value.replace('"', '""')) if os.name == "nt" and quoted != value else quoted


def answer_lines(question: Question) -> list[str]:
    return [f"  {_flag(question.option)} {_as_typed(value)}  {label}" for value, label in question.choices]


def _as_json(series: Series) -> dict[str, Any]:
    return {
        "meter": series.meter,
        "readings": series.readings,
        "minutes": series.minutes,
        "first_start": series.first_start.isoformat(),
        "last_end": series.last_end.isoformat(),
        "total_kwh": f"{series.total_kwh:f}",
        "max_kw": f"{series.max_kw:f}",
        "gaps": [
            {"start": gap.start.isoformat(), "end": gap.end.isoformat(), "intervals": gap.intervals}
            for gap in series.gaps
        ],
        "warnings": series.warnings,
    } | ({"estimated": series.estimates} if series.estimates else {})


def _as_text(series: Series, understood: list[tuple[str, str]]) -> str:
    facts = [
        *([("Meter", series.meter)] if series.meter else []),
        ("Readings", f"{series.readings:,}"),
        *([("Estimated", f"{series.estimates:,}")] if series.estimates else []),
        ("From", series.first_start.isoformat(" ", "minutes")),
        ("To", series.last_end.isoformat(" ", "minutes")),
        ("Total", f"{series.total_kwh:,f} kWh"),
        ("Highest demand", f"{series.max_kw:,f} kW"),
        *understood,
        ("Gaps", f"{len(series.gaps):,}" if series.gaps else "None"),
        *(
            ("", f"{gap.start:%Y-%m-%d %H:%M %Z} to {gap.end:%Y-%m-%d %H:%M %Z}, {gap.intervals:,} missing")
            for gap in series.gaps[:SHOWN]
        ),
        *([("", "… --json lists them all")] if len(series.gaps) > SHOWN else []),
        *(("Warning", warning) for warning in series.warnings),
    ]
    width = max(len(label) for label, _ in facts)
    return "\n".join(f"{label:{width}}  {text}" for label, text in facts)


class Command(BaseCommand):
    help = "Read a meter file without storing it, and say what it holds. Needs no database."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE", help="CSV, TSV, .xlsx, CMEP, Green Button XML, or a zip")
        parser.add_argument("--json", action="store_true", help="print the result as JSON")
        for option in fields(Options):
            values = "|".join(value for value, _ in CHOICES.get(option.name, ())) or None
            parser.add_argument(_flag(option.name), default=option.default, metavar=values, help=HELP[option.name])

    def handle(self, *args: str, **options: Any) -> None:
        try:
            file = read(options["file"], Options(**{option.name: options[option.name] for option in fields(Options)}))
            series = only_series(file)
        except Question as question:
            answers = answer_lines(question)
            raise CommandError("\n".join([f"{question} Answer with one of:", *answers[:SHOWN]])) from question
        except Unreadable as refusal:
            raise CommandError(str(refusal)) from refusal
        self.stdout.write(
            json.dumps(_as_json(series), indent=2) if options["json"] else _as_text(series, file.understood)
        )
