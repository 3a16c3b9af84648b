"""A month is previewed and closed a batch of sites at a time, and nothing shows where the batches end."""

import pytest
from django.urls import reverse

from enrollment.core.models import Letter
from enrollment.tariff.refusal import Refused
from settlement.events.models import Participation
from settlement.ledger import posting
from settlement.ledger.actions.closing import preview
from settlement.ledger.drafts import COLUMNS
from settlement.ledger.models import Line
from settlement.ledger.posting import open_month, pending
from settlement.ledger.verifying import check_ledger
from settlement.ledger.views import closing as views
from tests.factories import AgreementFactory, SiteFactory, make_customer
from tests.settlement.events.support import call, worked_example
from tests.settlement.ledger.support import AUGUST, JULY, JUNE, after, close, correct


@pytest.fixture
def parts(db, monkeypatch):
    """A batch each: a site with no lines, two worked examples, another with no lines, and one that waits."""
    monkeypatch.setattr(posting, "SITES_AT_ONCE", 1)
    SiteFactory()
    worked = [worked_example(AgreementFactory()) for _ in range(2)]
    SiteFactory()
    call(AgreementFactory())
    close(JUNE)
    return worked


def test_batches_come_to_the_same_month_as_one_pass(parts):
    whole, seen = pending(JULY, JULY), preview(JULY, now=after(JULY), keep=2)
    assert (seen.fingerprint, seen.totals, seen.waiting) == (whole.fingerprint, whole.totals, whole.waiting)
    assert (len(seen.lines), seen.totals.count, len(seen.waiting)) == (2, 7, 1)
    closed = close(JULY, seen.fingerprint)
    assert [(line.number, line.key) for line in closed.lines.all()] == list(
        enumerate((line.key for line in whole.lines), 1)
    )
    assert (closed.left_waiting, list(check_ledger())) == (1, [])


def test_a_change_in_a_late_batch_takes_back_the_lines_of_the_earlier_ones(parts):
    make_customer(parts[0].site.company)
    seen, letters = preview(JULY, now=after(JULY)).fingerprint, Letter.objects.filter(subject__contains="July 2026")
    correct(parts[1])
    with pytest.raises(Refused, match="changed since this preview"):
        close(JULY, seen)
    assert (open_month(), Line.objects.filter(closed_month=JULY).exists(), letters.exists()) == (JULY, False, False)


@pytest.mark.parametrize("place", [0, 1])
def test_a_result_with_no_measurement_stops_the_close_in_any_batch(parts, place):
    Participation.objects.filter(pk=parts[place].pk).update(measurement=None)
    with pytest.raises(Refused, match=f"{parts[place].site.name}'s .* does not match"):
        close(JULY)
    assert not Line.objects.filter(closed_month=JULY).exists()


def test_the_pages_of_a_preview_show_each_line_once_and_corrections_first(client, staff, parts, monkeypatch):
    def page(number):
        shown = client.get(reverse("ledger:month", args=[2026, 8]), {"page": number}).text
        return shown.count("Corrects L202607"), shown.count("Subscription credit for August")

    monkeypatch.setattr(views, "PAGE_SIZE", 2)
    close(JULY)
    correct(parts[1])
    assert open_month() == AUGUST
    client.force_login(staff)
    assert [page(number) for number in (1, 2, 3)] == [(2, 0), (0, 2), (0, 1)]
    assert [page(number) for number in ("first", "", 0, -1, 99, "9" * 30)] == [(2, 0)] * 2 + [(0, 1)] * 4


def test_a_draft_has_every_column_of_a_line():
    assert {*COLUMNS, "id"} == {field.column for field in Line._meta.concrete_fields}
