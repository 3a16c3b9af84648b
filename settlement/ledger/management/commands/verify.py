from datetime import date
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from tqdm import tqdm

from enrollment.core import formats
from enrollment.tariff.calendar import next_month
from enrollment.tariff.money import dollars
from settlement.events.models import Participation
from settlement.ledger import outside
from settlement.ledger.models import ClosedMonth, first_billed_month
from settlement.ledger.posting import add_names, pending
from settlement.ledger.verifying import check_ledger, check_results

SITES_AT_ONCE = 200


class Command(BaseCommand):
    help = "Work out every stored result again from readings and terms, and check the ledger. Changes nothing."

    def handle(self, *args: str, **options: Any) -> None:
        site_ids = sorted(Participation.objects.order_by().values_list("site", flat=True).distinct())
        results, differences = 0, []
        for first in tqdm(range(0, len(site_ids), SITES_AT_ONCE), unit="batch", leave=False, disable=None):
            count, found = check_results(site_ids[first : first + SITES_AT_ONCE])
            results += count
            differences += found
        differences += check_ledger()
        months = list(ClosedMonth.objects.all())
        lines = sum(closed.line_count for closed in months)
        self.stdout.write(f"Checked {results:,} event results, and {lines:,} lines in {len(months)} closed months.")
        if months:
            self._report_unposted(months[0])
        self._report_outside()
        for difference in differences:
            self.stdout.write(f"DIFFERENT: {difference}")
        if differences:
            raise CommandError(f"Differences found: {len(differences):,}.")
        self.stdout.write("No differences.")

    def _report_unposted(self, last: ClosedMonth) -> None:
        """A correction that waits for the next close is the ledger at work, not a fault."""
        following = next_month(last.month)
        unposted = pending(following, last.month).lines
        add_names(unposted)
        for line in unposted:
            self.stdout.write(
                f"To post in {formats.month(following)}: {dollars(line.amount)} for {line.site_name}, "
                f"{line.description} ({line.cause})"
            )

    def _report_outside(self) -> None:
        if (first := first_billed_month()) > date.min:
            self.stdout.write(
                f"Months before {formats.month(first)} were billed outside the portal, and have no lines."
            )
        for each in outside.changes():
            self.stdout.write(f"Never exported: {dollars(each.change)} for {each.site}, {each.description}")
