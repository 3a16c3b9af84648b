"""Estimates, flags and staff's marks: what may displace what, and what an undo leaves."""

import re

import pytest
from django.core.files.base import ContentFile
from django.urls import reverse

from enrollment.tariff.calendar import DAY
from enrollment.tariff.refusal import Refused
from settlement.metering import overview, store
from settlement.metering.actions.importing import overrule, undo_import
from settlement.metering.actions.meters import add_meter
from settlement.metering.actions.withdrawing import mark_missing
from settlement.rules.load import quarters
from tests.factories import at
from tests.settlement.metering.files import NOW, TUESDAY, answered, confirmed, csv, imported, previewed, rows, stored

MIDDLE = list(quarters(at("2026-07-14 00:15"), at("2026-07-14 00:45")))


def flagged(text, meter="M-100"):
    """From values such as "5 6E 0M"."""
    cells = [f"{each.rstrip('EMZ')},{each[-1] if each[-1].isalpha() else 'A'}" for each in text.split()]
    return csv(rows(cells, meter=meter), unit="kWh,Status")


def shown(site):
    estimated = store.estimated_between(site.pk, TUESDAY, TUESDAY + DAY).get(TUESDAY, ())
    return " ".join("-" if kwh is None else f"{kwh:.0f}{'E' * (n in estimated)}" for n, kwh in enumerate(stored(site)))


@pytest.fixture
def acting(staff):
    return {"reason": "Checked in the field", "by": staff, "now": NOW}


def test_a_file_stores_its_estimates_as_such_and_its_flagged_zeros_as_missing(site, staff):
    upload = imported(flagged("5 6E 0M 8"), staff)
    assert (shown(site), upload.added, upload.report["estimated"]) == ("5 6E - 8", 3, 1)


def test_an_actual_reading_replaces_an_estimate_even_of_the_same_value(site, staff, acting):
    imported(flagged("5 6E 7E 8"), staff)
    real = imported(flagged("5 6 9 8"), staff)
    assert (shown(site), real.report["estimates_replaced"]) == ("5 6 9 8", 2)
    undo_import(real, **acting)
    assert shown(site) == "5 6E 7E 8"


def test_an_estimate_or_a_flag_displaces_an_actual_reading_only_when_staff_say_so(site, staff, acting):
    imported(flagged("5 6 0 8E"), staff)
    later = imported(flagged("5 9E 0M 7E"), staff)
    assert (shown(site), later.held_back, later.replaced) == ("5 6 0 7E", 2, 1)
    assert "kept its own for 2 quarter hours" in overview.staff_todos(staff, NOW)[0].text
    overrule(later, **acting)
    assert (shown(site), overview.staff_todos(staff, NOW)) == ("5 9E - 7E", [])
    with pytest.raises(Refused, match="holding nothing back"):
        overrule(later, **acting)
    undo_import(later, **acting)
    assert shown(site) == "5 6 0 8E"


def test_what_was_held_back_shows_once_the_reading_that_barred_it_is_undone(site, staff, acting):
    first = imported(flagged("5 6 7 8"), staff)
    imported(flagged("1 2E 0M 4"), staff)
    undo_import(first, **acting)
    assert shown(site) == "1 2E - 4"


def test_staff_overrule_from_the_imports_page(client, site, staff):
    client.force_login(staff)
    imported(flagged("5 0 0 8"), staff)
    upload = imported(flagged("5 0M 0M 8"), staff)
    url, form = reverse("metering:overrule", args=[upload.pk]), {"reason": "The meter was dead"}
    assert url in client.get(upload.get_absolute_url()).text
    seen = re.findall(r'name="seen" value="(\w+)"', client.post(url, form).text)
    assert shown(site) == "5 0 0 8"
    assert "The meter was dead" in client.post(url, form | {"seen": seen}, follow=True).text
    assert shown(site) == "5 - - 8"


def test_zeros_marked_missing_do_not_come_back_with_the_next_feed_but_real_readings_do(site, staff, acting):
    imported(flagged("5 0 0 8"), staff)
    marked = mark_missing(site, MIDDLE, **acting)
    assert (shown(site), marked.report["removed"]) == ("5 - - 8", 2)
    assert (imported(flagged("4 0 0 8"), staff).held_back, shown(site)) == (2, "4 - - 8")
    imported(flagged("4 6 7E 8"), staff)
    assert shown(site) == "4 6 7E 8"
    undo_import(marked, **acting)
    assert shown(site) == "4 6 0 8"


def test_marking_missing_strikes_only_the_values_that_staff_saw(site, staff, acting):
    imported(flagged("5 6 7 8"), staff)
    zeros = imported(flagged("5 0 0 8"), staff)
    mark_missing(site, MIDDLE, **acting)
    undo_import(zeros, **acting)
    assert shown(site) == "5 6 7 8"


def test_a_sum_is_estimated_if_any_meter_is_and_every_meter_is_marked_missing(site, staff, acting):
    add_meter(site, "M-200", starts=None, **acting)
    imported(flagged("1E 0 0 1"), staff)
    imported(flagged("10 0 0 10", "M-200"), staff)
    mark_missing(site, MIDDLE, **acting)
    imported(flagged("1E 2 2 1"), staff)
    assert shown(site) == "11E - - 11"


def test_the_download_comes_back_with_its_qualities(client, site, staff, acting):
    client.force_login(staff)
    first = imported(flagged("5 6E 0M 8"), staff)
    download = client.get(reverse("metering:download", args=[site.pk])).getvalue()
    undo_import(first, **acting)
    imported(ContentFile(download, "usage.csv"), staff)
    assert shown(site) == "5 6E - 8"


def test_an_unknown_flag_is_asked_about_once(site, staff):
    upload = previewed(flagged("5 6Z 7 8"), staff)
    question = upload.report["question"]
    assert question["option"] == "flags"
    confirmed(answered(upload, staff, flags="Z=estimated"), staff)
    imported(flagged("1 2 3 4"), staff)
    later = previewed(flagged("1 2 3 4 5Z"), staff)
    assert (later.status, later.report["estimated"]) == ("preview", 1)
