"""A site's load is the sum of its meters in service."""

from datetime import timedelta
from importlib import import_module
from random import Random

import pytest
from django.apps import apps
from django.core.files.base import ContentFile

from enrollment.core.access import Who
from enrollment.customers.actions.accounts import change_site
from enrollment.customers.models import AuditEntry
from enrollment.tariff.calendar import DAY
from enrollment.tariff.refusal import Refused
from settlement.metering import queries, store
from settlement.metering.actions import import_loads
from settlement.metering.actions.importing import undo_import
from settlement.metering.actions.meters import add_meter, change_meter, exchange_meter, remove_meter
from settlement.metering.models import Delivery, Meter
from settlement.rules.load import kwh
from tests.factories import SiteFactory, at, flat_load, make_customer, make_staff
from tests.settlement.metering.files import NOW, TUESDAY, answered, confirmed, csv, imported, previewed, rows, stored

HALF_PAST = at("2026-07-14 00:30")


@pytest.fixture
def acting(staff):
    return {"by": staff, "now": NOW}


@pytest.fixture
def two_meters(site, acting):
    add_meter(site, "M-200", starts=None, **acting)


def test_one_file_gives_both_meters_and_the_site_their_sum(site, staff, two_meters):
    upload = imported(csv(rows([1, 2, 3, 4]) + rows([10, 20, "", 40], meter="m200")), staff)
    assert (stored(site), upload.report["left_out"]) == ([11, 22, None, 44], [])


def test_a_quarter_hour_waits_for_every_meter_and_an_undo_takes_only_its_own(site, staff, two_meters):
    first = imported(csv(rows([1, 2, 3, 4])), staff)
    assert (stored(site), queries.stored_span(site)) == ([None] * 4, None)
    second = imported(csv(rows([10] * 4, meter="M-200")), staff, site=site)
    assert (stored(site), second.added, second.replaced) == ([11, 12, 13, 14], 4, 0)
    undo_import(first, reason="Wrong", by=staff, now=NOW)
    assert stored(site) == [None] * 4
    imported(csv(rows([5] * 4)), staff)
    assert stored(site) == [15] * 4


def test_a_meter_counts_only_while_it_is_in_service(site, staff, acting):
    add_meter(site, "M-200", starts=at("2026-07-14 00:15"), ends=at("2026-07-14 00:45"), **acting)
    upload = imported(csv(rows([1] * 4) + rows([10] * 4, meter="M-200")), staff)
    assert (stored(site), upload.report["out_of_service"]) == ([1, 11, 11, 1], 2)
    change_meter(site, "M-200", "M-200", starts=None, ends=None, **acting)
    assert stored(site) == [11] * 4


@pytest.mark.parametrize("order", [1, -1])
def test_after_an_exchange_the_old_meters_zeros_do_not_count(site, staff, acting, order):
    exchange_meter(site, "M-100", "M-200", starts=HALF_PAST, **acting)
    for lines in [rows([1, 2, 0, 0]), rows([0, 0, 3, 4], meter="M-200")][::order]:
        imported(csv(lines), staff)
    site.refresh_from_db()
    assert (stored(site), site.meter_number) == ([1, 2, 3, 4], "M-200")


def test_readings_that_name_no_meter_survive_an_exchange_recorded_late(site, acting):
    import_loads({site: flat_load("2026-07-14", "2026-07-15", 4)}, name="feed", by=None, now=NOW)
    exchange_meter(site, "M-100", "M-200", starts=HALF_PAST, **acting)
    assert stored(site) == [1] * 4


def test_one_meter_ending_and_another_starting_is_an_exchange_that_moves_as_one(site, staff, acting):
    change_meter(site, "M-100", "M-100", starts=None, ends=HALF_PAST, **acting)
    add_meter(site, "M-200", starts=HALF_PAST, **acting)
    imported(csv(rows([1] * 4) + rows([2] * 4, meter="M-200")), staff)
    change_meter(site, "M-200", "M-200", starts=at("2026-07-14 00:45"), ends=None, **acting)
    assert stored(site) == [1, 1, 1, 2]
    remove_meter(site, "M-200", **acting)
    assert [(each.number, each.ends) for each in site.meters.all()] == [("M-100", None)]


def test_an_unknown_meter_never_overwrites_the_sites_own_unasked(site, staff):
    imported(csv(rows([1] * 4)), staff)
    upload = previewed(csv(rows([10] * 4, meter="X9")), staff, site=site)
    assert (upload.report["question"]["option"], stored(site)) == ("site_meter", [1] * 4)
    confirmed(answered(upload, staff, site_meter="M-100"), staff)
    imported(csv(rows([20] * 4, meter="X9")), staff, site=site)
    assert stored(site) == [20] * 4


def test_adding_the_meter_that_overwrote_another_puts_both_right(site, staff, acting):
    imported(csv(rows([1] * 4)), staff)
    imported(csv(rows([10] * 4, meter="X9")), staff, site=site, answers={"site_meter": "M-100"})
    add_meter(site, "X9", starts=None, **acting)
    assert stored(site) == [11] * 4
    remove_meter(site, "X9", **acting)
    assert stored(site) == [10] * 4


def test_readings_that_name_no_meter_are_never_guessed_at_a_site_with_two(site, staff, two_meters):
    bare = ContentFile("\n".join(["Start,kWh", *(line[6:] for line in rows([7] * 4))]).encode(), "bare.csv")
    upload = previewed(bare, staff, site=site)
    assert [value for value, _ in upload.report["question"]["choices"]] == ["M-100", "M-200"]
    confirmed(answered(upload, staff, site_meter="M-200"), staff)
    by_account = imported(csv(rows([1] * 4) + rows([99] * 4, meter="00123-4")), staff)
    assert (stored(site), "several meters" in by_account.report["left_out"][0]["reason"]) == ([8] * 4, True)
    with pytest.raises(Refused, match="several meters"):
        import_loads({site: flat_load("2026-07-14", "2026-07-15", 4)}, name="feed", by=None, now=NOW)


def test_a_meter_keeps_its_readings_when_its_number_is_corrected(site, staff, acting, two_meters):
    imported(csv(rows([1] * 4) + rows([10] * 4, meter="M-200")), staff)
    change_meter(site, "M-200", "M-201", starts=None, ends=None, **acting)
    imported(csv(rows([20, 20], meter="M-201")), staff)
    assert stored(site) == [21, 21, 11, 11]


def test_a_meter_that_moves_gives_each_site_only_its_own_time(site, staff, acting):
    other = SiteFactory(meter_number="")
    with pytest.raises(Refused, match="End its service there first"):
        add_meter(other, "M-100", starts=HALF_PAST, **acting)
    change_meter(site, "M-100", "M-100", starts=None, ends=HALF_PAST, **acting)
    add_meter(other, "M-100", starts=HALF_PAST, **acting)
    imported(csv(rows([1, 2, 3, 4])), staff)
    assert (stored(site), stored(other)) == ([1, 2, None, None], [None, None, 3, 4])
    assert queries.history(site, TUESDAY)[0].values[:4] == [1, 2, None, None]
    assert change_site(other, name="Renamed", **acting).meter_number == "M-100"


def test_a_customers_own_file_of_two_meters_is_summed_for_the_adviser(site, two_meters):
    imported(csv(rows([1] * 4) + rows([10] * 4, meter="M-200")), make_customer(site.company), site=site)
    assert [kwh(value) for value in store.adviser_load(site.pk, TUESDAY, TUESDAY + DAY)[TUESDAY][:4]] == [11] * 4


@pytest.mark.parametrize(
    ("number", "starts", "ends", "cause"),
    [
        ("m100", None, None, "already has meter"),
        (" ", None, None, "Enter the meter's number"),
        ("M-200", at("2026-07-14 00:10"), None, "on a quarter hour"),
        ("M-200", HALF_PAST, HALF_PAST, "before it enters"),
    ],
)
def test_a_meter_that_cannot_be_is_refused(site, acting, number, starts, ends, cause):
    with pytest.raises(Refused, match=cause):
        add_meter(site, number, starts=starts, ends=ends, **acting)
    assert not Meter.objects.exists()


def test_a_change_needs_the_role_and_is_logged(site, acting):
    with pytest.raises(Refused, match="Only a program manager"):
        add_meter(site, "M-200", starts=None, by=make_staff(Who.DISPATCH), now=NOW)
    add_meter(site, "M-200", starts=HALF_PAST, reason="New wing", **acting)
    assert AuditEntry.objects.get(site=site, reason="New wing").after["M-200"] == "From Jul 14, 2026, 12:30 AM CDT"


@pytest.mark.parametrize("seed", range(2))
def test_after_any_imports_undos_and_dates_the_store_is_the_sum_of_the_standing_readings(
    site, staff, acting, two_meters, seed
):
    random, standing, spells = Random(seed), {}, {"M-100": (0, 8), "M-200": (0, 8)}

    def moment(quarter):
        return at("2026-07-14 00:00") + timedelta(minutes=15 * quarter)

    for _ in range(12):
        meter, step = random.choice(list(spells)), random.random()
        if standing and step < 0.2:
            undo_import(gone := random.choice(list(standing)), reason="Wrong", **acting)
            del standing[gone]
        elif step < 0.45:
            first, end = spells[meter] = random.randrange(4), random.randrange(4, 9)
            change_meter(site, meter, meter, starts=moment(first), ends=moment(end), **acting)
        else:
            values = [random.randrange(1, 99) if place < 2 or random.random() < 0.8 else "" for place in range(8)]
            standing[imported(csv(rows(values, meter=meter)), staff)] = meter, values
        latest = {(meter, place): v for meter, values in standing.values() for place, v in enumerate(values) if v}
        due = [[latest.get((meter, n)) for meter, spell in spells.items() if n in range(*spell)] for n in range(8)]
        assert stored(site, 8) == [sum(each) if each and None not in each else None for each in due]


def test_an_import_from_before_meters_were_recorded_keeps_its_meter_and_is_still_a_repeat(site, staff, acting):
    imported(csv(rows([1] * 4)), staff)
    second = imported(csv(rows([10] * 4, meter="X9")), staff, site=site, answers={"site_meter": "M-100"})
    Delivery.objects.update(label="")
    import_module("settlement.metering.migrations.0003_label_deliveries").label(apps, None)
    assert previewed(csv(rows([1] * 4)), staff).status == "repeat"
    add_meter(site, "X9", starts=None, **acting)
    assert stored(site) == [11] * 4
    undo_import(second, reason="Wrong", **acting)
    assert stored(site) == [None] * 4
