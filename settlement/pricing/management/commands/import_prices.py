from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from enrollment.core import clock
from enrollment.tariff.refusal import Refused
from settlement.pricing.actions.prices import Capacity, post_prices
from settlement.rules import fields as read
from settlement.rules.dynamic.spp import LOAD_LOCATION, read_day_ahead
from settlement.rules.rates.documents import parse_hours


def _capacity(given: list[str] | None) -> Capacity | None:
    return Capacity(parse_hours(given[0]), read.quantity(given[1], "The capacity cost")) if given else None


class Command(BaseCommand):
    help = "Post the prices in SPP's day-ahead LMP files. Each file is all or nothing, and a repeat changes nothing."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("files", type=Path, nargs="+", metavar="FILE")
        parser.add_argument("--location", default=LOAD_LOCATION, help="the settlement location (%(default)s)")
        parser.add_argument(
            "--capacity", nargs=2, metavar=("HOURS", "USD_PER_KWH"), help="add a capacity cost, such as 14-19 0.05"
        )
        parser.add_argument(
            "--keep-lower", action="store_true", help="keep any posted price that may no longer be raised"
        )
        parser.add_argument("--dry-run", action="store_true", help="print the file's prices in $/kWh, and post nothing")

    def _import(self, path: Path, options: dict[str, Any]) -> str:
        try:
            with path.open("rb") as file:
                days = read_day_ahead(file, options["location"])
        except OSError as error:
            raise Refused(f"Cannot read it: {error.strerror}.") from error
        if options["dry_run"]:
            return "\n".join(f"{day} {' '.join(f'{each.normalize():f}' for each in days[day])}" for day in days)
        terms = {"capacity": _capacity(options["capacity"]), "keep_lower": options["keep_lower"]}
        return f"{path.name}: {post_prices(days, source=path.name, **terms, by=None, now=clock.now())}"

    def handle(self, *args: str, **options: Any) -> None:
        faults = []
        for path in options["files"]:
            try:
                self.stdout.write(self._import(path, options))
            except Refused as refusal:
                faults.append(f"{path.name}: {refusal}")
        if faults:
            raise CommandError("\n".join(faults))
