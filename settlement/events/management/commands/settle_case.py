import json
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from enrollment.tariff.refusal import Refused
from settlement.rules.cases import answer, settle_file
from settlement.rules.cases.workings import workings


class Command(BaseCommand):
    help = "Settle one site's contract year from a case file, with no database, and print the workings."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("case", type=Path, metavar="CASE.json")
        parser.add_argument("--json", action="store_true", help="print the answer as JSON")

    def handle(self, *args: str, **options: Any) -> None:
        try:
            outcome = settle_file(options["case"])
        except Refused as refusal:
            raise CommandError("\n".join(refusal.reasons)) from refusal
        self.stdout.write(json.dumps(answer(outcome), indent=2) if options["json"] else "\n".join(workings(outcome)))
