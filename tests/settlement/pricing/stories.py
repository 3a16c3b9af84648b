"""Steps for stories that go through the actions and end at the closed ledger."""

import json
from collections import defaultdict
from datetime import date
from decimal import Decimal
from pathlib import Path

from enrollment.tariff.calendar import DAY
from settlement.ledger.case_files import case_file, case_text
from settlement.ledger.models import Line
from settlement.ledger.verifying import check_ledger, check_results
from settlement.rules.cases import settle_case
from tests.factories import at, flat_load
from tests.settlement.events.support import cut, deliver
from tests.settlement.ledger.support import close_through
from tests.settlement.pricing.steps import post


def run(site, first, end, kw=500, cost="0.02", cuts=()):
    """Readings and prices for these days. `cuts` is an event's start and the kW cut in each of its hours."""
    load = flat_load(first, end, kw)
    deliver(site, cut(load, *cuts) if cuts else load, now=f"{end} 06:00")
    post(date.fromisoformat(first) - DAY, date.fromisoformat(end) + DAY, cost)


def ledger(site, through):
    """Closes the months, and gives the site's dollars by kind and by the month that earned them."""
    close_through(through)
    assert (check_results([site.pk])[1], list(check_ledger())) == ([], [])
    sums = defaultdict(lambda: defaultdict(Decimal))
    for line in Line.objects.filter(site=site):
        sums[line.kind][line.day.month] += line.amount
    return {kind: {month: str(total) for month, total in months.items()} for kind, months in sums.items()}


def corrections(site, kind):
    return list(Line.objects.filter(site=site, kind=kind).exclude(original=None))


def rerun(agreement, now, asked_for=None, edit=lambda case: None):
    case = json.loads(case_text(case_file(agreement, now=at(now), asked_for=asked_for)))
    edit(case)
    return settle_case(case, Path())
