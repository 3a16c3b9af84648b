import sys
import time
from argparse import ArgumentParser
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from django.core.files import File
from django.core.management import BaseCommand, CommandError
from django.db import DatabaseError
from tqdm import tqdm

from enrollment.core import clock
from enrollment.core.files import Unavailable, for_the_operator
from enrollment.core.letters import public_url
from enrollment.customers.models import Site
from enrollment.tariff.money import counted
from enrollment.tariff.refusal import Refused
from settlement.metering.actions import uploading, working
from settlement.metering.forms import answers_in_words
from settlement.metering.matching import SITE, SITE_METER, site_numbered
from settlement.metering.models import Upload

Status = Upload.Status
REFUSED, BAD_ARGUMENTS, METERS_LEFT_OUT = 1, 2, 3
UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".crdownload")
MOST_LINES = 20
COUNTS = {
    "estimated": "estimated by the file.",
    "held_back": "held back, so that the store keeps what it has. Staff can overrule that on the import's page.",
    "out_of_service": "not counted, because the meter was not in service.",
}
ANSWERS = [*uploading.OPTIONS, SITE_METER]
OPTION_HELP = {
    SITE_METER: "with --site: which of its meters the file is from, if the file does not give that number",
    "time_zone": "for times with no offset; the default is America/Chicago",
    "unit": "kWh, Wh, MWh, kW or MW",
    "column": "the column of readings: a name, or a number from 1",
    "stamps": "start or end: what each time marks",
    "meter": "take only this meter from the file",
    "date_order": "mdy, dmy or ymd",
    "decimal": "point or comma",
    "minutes": "the length of an interval",
    "clock": "local, standard or utc",
    "values": "interval or cumulative",
    "channel": "which of a meter's series to take",
    "flags": "what the file's quality codes mean, such as X=missing,Q=estimated",
    "multiplier": "included or apply",
}


def _flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def _files_in(folder: Path) -> list[Path]:
    """Oldest first, so that a correction lands on top of what it corrects."""
    found = [
        path
        for path in folder.rglob("*")
        if path.is_file()
        and path.suffix.lower() not in UNFINISHED
        and not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)
    ]
    return sorted(found, key=lambda path: (path.stat().st_mtime, path))


class Command(BaseCommand):
    help = (
        "Import meter files, or every file in a folder. Exits 0 if all is stored, 1 if a file was not imported, "
        "2 for wrong arguments, and 3 if a file was imported without some of its meters."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("paths", nargs="+", type=Path, metavar="FILE_OR_FOLDER")
        parser.add_argument("--site", help="the site's account or meter number, if the file does not give it")
        parser.add_argument("--dry-run", action="store_true", help="say what would change, and store nothing")
        for option in ANSWERS:
            parser.add_argument(_flag(option), help=OPTION_HELP.get(option))

    def handle(self, *args: Any, paths: list[Path], site: str | None, dry_run: bool, **options: Any) -> None:
        if absent := [str(path) for path in paths if not path.exists()]:
            raise CommandError(f"No such file or folder: {', '.join(absent)}", returncode=BAD_ARGUMENTS)
        self.answers = {option: options[option] for option in ANSWERS if options[option]}
        self.dry_run, self.quiet = dry_run, not options["verbosity"]
        try:
            self.site: Site | None = site_numbered(site) if site else None
            outcomes = Counter(self.take(path, swept=swept) for path, swept in self.files(paths))
        except Refused as refusal:
            raise CommandError(str(refusal), returncode=BAD_ARGUMENTS) from refusal
        except DatabaseError as error:
            raise CommandError(f"The database failed ({error}). Has `lrportal migrate` been run?") from error
        if not outcomes:
            self.say("There are no files to import.")
        if outcomes[REFUSED]:
            raise CommandError(f"{outcomes[REFUSED]} of {outcomes.total()} files not imported.", returncode=REFUSED)
        if outcomes[METERS_LEFT_OUT]:
            raise CommandError("Some meters match no single site, and were left out.", returncode=METERS_LEFT_OUT)

    def files(self, paths: list[Path]) -> Iterator[tuple[Path, bool]]:
        for path in paths:
            yield from ((each, True) for each in _files_in(path)) if path.is_dir() else [(path, False)]

    def say(self, line: str) -> None:
        if not self.quiet:
            self.stdout.write(line)

    def take(self, path: Path, *, swept: bool) -> int:
        try:
            with path.open("rb") as opened:
                file = File(opened, path.name)
                if swept and (earlier := uploading.dealt_with(file)):
                    was = "was undone; name the file to import it again" if earlier.undone_at else "has it already"
                    self.say(f"{path}: passed over. Import {earlier.pk} {was}.")
                    return 0
                upload = uploading.receive(
                    file, site=self.site, answers=self.answers, preview=self.dry_run, by=None, now=clock.now()
                )
        except (OSError, Refused) as error:
            self.stderr.write(f"{path}: not imported. {getattr(error, 'strerror', None) or for_the_operator(error)}")
            return REFUSED
        try:
            self.work(upload)
        except Unavailable as error:
            self.stderr.write(f"{path}: left for the worker, as upload {upload.pk}. {error.cause}")
            return REFUSED
        outcome = self.tell(path, upload)
        if self.dry_run or upload.status == Status.REPEAT:
            with suppress(Unavailable):  # It goes with the abandoned ones.
                uploading.discard(upload, by=None)
        if not self.dry_run:
            uploading.discard_earlier_tries(upload)
        return outcome

    def work(self, upload: Upload) -> None:
        style = "{desc} {percentage:3.0f}% |{bar}| {elapsed}"
        hidden = self.quiet or not sys.stderr.isatty()
        with tqdm(total=100, desc=upload.name[:40], bar_format=style, leave=False, disable=hidden) as bar:
            while upload.busy:
                working.work(upload.pk, now=clock.now(), progress=lambda share: bar.update(int(share * 100) - bar.n))
                upload.refresh_from_db()
                if upload.busy:  # A worker's sweep took it first.
                    time.sleep(1)

    def tell(self, path: Path, upload: Upload) -> int:
        report = upload.report
        if upload.status == Status.REFUSED:
            self.stderr.write(f"{path}: not imported. {report['refusal']}")
            return REFUSED
        if upload.status == Status.QUESTION:
            question = report["question"]
            choices = ", ".join(value for value, _ in question["choices"][:MOST_LINES])
            hint = "an account or meter number" if question["option"] == SITE else choices
            page = "" if self.dry_run else f", or answer at {public_url(upload.get_absolute_url())}"
            give = f"Give {_flag(question['option'])}{hint and f' ({hint})'}{page}"
            self.stderr.write(f"{path}: not imported. {question['text']} {give}")
            return REFUSED
        if upload.status == Status.REPEAT:
            self.say(f"{path}: nothing changed. Import {report['repeat_of'][0]} has it already.")
        else:
            sites = len(report["changes"])
            self.say(
                f"{path}: {'would be imported' if self.dry_run else f'import {upload.pk}'}. "
                f"{counted(sites, 'site')}, {report['added']:,} quarter hours added, "
                f"{report['replaced']:,} replaced, {report['unchanged']:,} unchanged."
            )
            notes = [f"Remembered: {label}: {value}" for label, value in answers_in_words(upload)]
            notes += [
                f"{counted(report[name], 'quarter hour')} {what}" for name, what in COUNTS.items() if report[name]
            ]
            notes += [*report["cautions"], *report["warnings"]]
            notes += [f"{meter['site']}: {warning}" for meter in report["meters"] for warning in meter["warnings"]]
            for line in _some(notes):
                self.say(line)
        for line in _some([f"Meter {each['meter']} left out. {each['reason']}" for each in report["left_out"]]):
            self.stderr.write(line)
        return METERS_LEFT_OUT if report["left_out"] and not self.site else 0


def _some(lines: list[str]) -> list[str]:
    more = [f"… and {len(lines) - MOST_LINES:,} more."] if len(lines) > MOST_LINES else []
    return [f"  {line}" for line in lines[:MOST_LINES] + more]
