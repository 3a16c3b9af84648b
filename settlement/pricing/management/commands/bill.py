import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import DatabaseError, connection

from enrollment.agreements.queries import current_calendar
from enrollment.tariff.calendar import Calendar
from enrollment.tariff.editions import SERVICE_LEVELS, either
from enrollment.tariff.refusal import Refused
from settlement.metering.management.commands.read_meter import answer_lines
from settlement.metering.readers import Options, Question, read_one
from settlement.pricing import queries
from settlement.rules import fields as read
from settlement.rules.rates import metered_bills
from settlement.rules.rates.documents import rate_from
from settlement.rules.rates.filed import FILED_RATES, FILED_RIDERS
from settlement.rules.rates.rate import Rate
from settlement.rules.rates.riders import Account, Rider

READER_OPTIONS = [name for name in vars(Options()) if name != "time_zone"]


def _versions(name: str, rates: Sequence[Rate]) -> list[Rate]:
    if found := [rate for rate in rates if rate.code == name.strip().upper()]:
        return found
    if name.lower().endswith(".json"):
        return [rate_from(read.load_json(Path(name)))]
    raise Refused(
        f"There is no rate named {name}. Use {either([*sorted({rate.code for rate in rates}), 'a .json file'])}."
    )


def _account(options: dict[str, Any], riders: Sequence[Rider]) -> Account:
    certified, codes = options["low_income_certified"], read.choice([rider.code for rider in riders])
    return Account(
        options["service_level"],
        read.quantity(options["franchise"], "--franchise"),
        options["senior"],
        read.day(certified, "--low-income-certified") if certified else None,
        [codes(code.upper(), "--exempt") for code in options["exempt"]],
    )


class Command(BaseCommand):
    help = "Price a meter file under a rate and its riders, month by month."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        add = parser.add_argument
        add("rate", metavar="RATE", help="a rate's code, such as R-EV-TOU, or a .json file that describes one")
        add("file", type=Path, metavar="METER_FILE")
        add("--service-level", type=int, choices=SERVICE_LEVELS, help="the rate's own level, or else 5")
        add("--franchise", default="0", metavar="PERCENT", help="the city's franchise payment")
        add("--senior", action="store_true", help="the account holder has the senior discount")
        add("--low-income-certified", metavar="DATE", help="the day of certification for the LIAP credit")
        add("--exempt", action="append", default=[], metavar="RIDER", help="a rider that a special contract removes")
        add("--as-of", metavar="DATE", help="price every month at this day's rate and factors (FCA's are for 2022)")
        add("--previous", metavar="RATE", help="work out Best Bill against this rate")
        add("--json", action="store_true", help="print JSON")
        reading = parser.add_argument_group("answers to what the meter file does not say, as for read_meter")
        reading.add_argument("--time-zone", default=Options.time_zone)
        for name in READER_OPTIONS:
            reading.add_argument(f"--{name.replace('_', '-')}")

    def _on_file(self) -> tuple[Sequence[Rate], Sequence[Rider], Calendar]:
        """Staff's rates and factors where the portal has a database, and the filed ones alone where it has none."""
        name = connection.settings_dict["NAME"]
        if connection.vendor == "sqlite" and not Path(name).exists():
            return FILED_RATES, FILED_RIDERS, Calendar()
        try:
            return queries.all_rates(), queries.all_riders(), current_calendar()
        except DatabaseError:
            self.stderr.write("The database cannot be read, so only the filed rates and factors are used.")
            return FILED_RATES, FILED_RIDERS, Calendar()

    def _bill(self, options: dict[str, Any]) -> str:
        rates, riders, calendar = self._on_file()
        versions = _versions(options["rate"], rates)
        levels = {rate.service_level or SERVICE_LEVELS[-1] for rate in versions}
        account = _account(options | {"service_level": options["service_level"] or max(levels)}, riders)
        on = read.day(options["as_of"], "--as-of") if options["as_of"] else None
        series = read_one(options["file"], Options(**{name: options[name] for name in vars(Options())}))
        for warning in series.warnings:
            self.stderr.write(warning)
        load = series.load()
        if not (months := metered_bills.metered_months(versions, riders, account, load, calendar, on)):
            raise Refused("The file holds no readings.")
        credit = None
        if options["previous"]:
            before = _versions(options["previous"], rates)
            previous = metered_bills.metered_months(before, riders, account, load, calendar, on)
            credit = metered_bills.first_year_best_bill(months, previous)
        if options["json"]:
            return json.dumps(metered_bills.as_json(months, credit), indent=2)
        return "\n".join(metered_bills.as_text(months, credit))

    def handle(self, *args: str, **options: Any) -> None:
        try:
            self.stdout.write(self._bill(options))
        except Question as question:
            flag = f"--{question.option.replace('_', '-')}"
            raise CommandError("\n".join([f"{question} Answer with {flag}.", *answer_lines(question)])) from question
        except Refused as refusal:
            raise CommandError("\n".join(refusal.reasons)) from refusal
