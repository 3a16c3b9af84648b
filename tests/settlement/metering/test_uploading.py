from datetime import timedelta
from decimal import Decimal
from pathlib import Path

import pytest
from django.core.files.base import ContentFile

from enrollment.agreements.models import Peak
from enrollment.core.access import Who
from enrollment.customers.models import Membership
from enrollment.tariff.refusal import Refused
from settlement.metering import store, tasks
from settlement.metering.actions import importing, uploading, working
from settlement.metering.actions.importing import undo_import
from settlement.metering.models import MeterDay, Upload
from settlement.rules.load import MISSING
from tests.factories import SiteFactory, make_customer, make_staff
from tests.settlement.metering.files import (
    NOW,
    TUESDAY,
    answered,
    confirmed,
    csv,
    imported,
    previewed,
    rows,
    stored,
    worked,
)

FOUR = [1, 2, 3, 4]


def test_a_preview_stores_nothing_and_says_what_will_be_replaced(site, staff):
    imported(csv(rows([1, 2, 3])), staff)
    upload = previewed(csv(rows([1, 9, "", 4, 5])), staff)
    assert stored(site) == [1, 2, 3, None]
    report = upload.report
    assert (report["added"], report["replaced"], report["unchanged"], report["missing"]) == (2, 1, 1, 1)
    assert [(each["when"], each["before"], each["after"]) for each in report["examples"]] == [
        ("Jul 14, 2026, 12:15 AM CDT", "2", "9")
    ]
    confirmed(upload, staff)
    assert stored(site) == [1, 9, 3, 4]


def test_the_original_is_kept_byte_for_byte(site, staff):
    upload = imported(csv(rows(FOUR), name="July.CSV"), staff)
    assert Path(upload.original.path).read_bytes() == csv(rows(FOUR)).read()
    with pytest.raises(Refused, match="is kept"):
        uploading.discard(upload, by=staff)


def test_the_same_file_again_does_not_bring_back_corrected_values(site, staff):
    first = imported(csv(rows(FOUR)), staff)
    imported(csv(rows([7, 8, 9])), staff)
    again = worked(uploading.receive(csv(rows(FOUR), name="renamed.csv"), preview=False, by=staff, now=NOW))
    assert (again.status, again.report["repeat_of"]) == ("repeat", [first.pk])
    assert stored(site) == [7, 8, 9, 4]


def test_a_file_may_come_again_after_an_undo(site, staff):
    undo_import(imported(csv(rows(FOUR)), staff), reason="Too soon", by=staff, now=NOW)
    imported(csv(rows(FOUR)), staff)
    assert stored(site) == FOUR


def test_a_file_may_come_again_with_other_answers_and_then_with_the_first(site, staff):
    def file():
        return csv(rows([4, 8, 12, 16]), unit="Value")

    first = imported(file(), staff, answers={"unit": "kWh"})
    second = previewed(file(), staff, answers={"unit": "kW"})
    assert second.report["read_otherwise"] == [first.pk]
    confirmed(second, staff)
    assert stored(site) == FOUR
    imported(file(), staff, answers={"unit": "kWh"})
    assert stored(site) == [4, 8, 12, 16]


def test_answers_are_remembered_for_a_layout_once_they_have_been_used(site, staff):
    upload = previewed(csv(rows([4, 8, 12]), unit="Value"), staff)
    assert upload.report["question"]["option"] == "unit"
    upload = answered(upload, staff, unit="kW")
    assert previewed(csv(rows([5, 6, 7]), unit="Value"), staff).status == "question"
    confirmed(upload, staff)
    later = previewed(csv(rows([8, 8, 8]), unit="Value"), staff)
    assert (later.status, later.recalled, later.report["total_kwh"]) == ("preview", ["unit"], "6")
    changed = answered(later, staff, unit="kWh")
    assert (changed.recalled, changed.report["total_kwh"]) == ([], "24")
    assert previewed(csv(rows([8, 8, 8])), staff).report["total_kwh"] == "24"


def test_a_remembered_answer_never_overrules_a_file_that_can_say(site, staff):
    def dated(day):
        return csv([f"M-100,{day} 00:{minute:02},1" for minute in (0, 15, 30, 45)])

    confirmed(answered(previewed(dated("03/07/2026"), staff), staff, date_order="dmy"), staff)
    assert imported(dated("07/14/2026"), staff).recalled == []
    assert stored(site) == [1] * 4
    assert previewed(dated("04/07/2026"), staff).report["first_start"].startswith("Jul 4")


def test_a_time_zone_that_was_set_is_remembered_until_it_is_taken_back(site, staff):
    def file(value):
        return csv([f"M-100,2026-07-14 01:{minute:02},{value}" for minute in (0, 15, 30, 45)])

    confirmed(answered(previewed(file(1), staff), staff, time_zone="America/New_York"), staff)
    second = previewed(file(2), staff)
    assert (second.recalled, second.report["first_start"]) == (["time_zone"], "Jul 14, 2026, 12:00 AM CDT")
    confirmed(answered(second, staff, time_zone=""), staff)
    assert previewed(file(3), staff).report["first_start"] == "Jul 14, 2026, 1:00 AM CDT"


def test_a_customers_answers_are_never_applied_to_a_file_that_counts(site, staff):
    imported(csv(rows(FOUR), unit="Value"), make_customer(site.company), site=site, answers={"unit": "kW"})
    assert previewed(csv(rows(FOUR), unit="Value"), staff).status == "question"


def test_meters_find_their_sites_by_meter_or_account_number(site, staff):
    other = SiteFactory(account_number="0007001")
    SiteFactory.create_batch(2, meter_number="TWIN")
    lines = [
        *rows(FOUR, meter="m100"),
        *rows([5] * 4, meter="7001"),
        *rows(FOUR, meter="TWIN"),
        *rows(FOUR, meter="X9"),
    ]
    upload = imported(csv(lines), staff)
    assert (stored(site), stored(other), MeterDay.objects.count()) == (FOUR, [5] * 4, 2)
    assert {each["meter"]: each["reason"] for each in upload.report["left_out"]} == {
        "TWIN": "2 sites have this number.",
        "X9": "No site has this meter or account number.",
    }


def with_accounts(*meters):
    lines = [f"{account},{line}" for account, meter in meters for line in rows(FOUR, meter=meter)]
    return ContentFile("\n".join(["Account Number,Meter Number,Start,kWh", *lines]).encode(), "accounts.csv")


def test_an_account_number_finds_a_site_unless_the_meter_number_says_otherwise(site, staff):
    bare, second = SiteFactory(account_number="7001", meter_number=""), SiteFactory(account_number="7002")
    third = SiteFactory(meter_number="M-300")
    file = with_accounts(("7001", "X1"), ("00123-4", "M-100"), ("00123-4", "X2"), ("7002", "M-300"))
    upload = imported(file, staff)
    assert [stored(each)[0] for each in (site, bare, second, third)] == [1, 1, None, None]
    assert sorted(each["meter"] for each in upload.report["left_out"]) == ["M-300", "X2"]


def test_only_the_hourly_days_of_a_file_that_changes_interval_are_coarse(site, staff):
    lines = rows([4] * 48, start="2026-07-12 00:00", minutes=60) + rows([1] * 192)
    imported(csv(lines), staff)
    days = [TUESDAY + timedelta(offset) for offset in range(-2, 2)]
    assert store.coarse_days(site.pk, days) == days[:2]


def test_a_file_that_fills_no_quarter_hour_is_refused(site, staff):
    assert "any quarter hour" in previewed(csv(rows([1] * 9, minutes=1)), staff).report["refusal"]


def test_two_meters_never_go_to_one_site(site, staff):
    upload = previewed(csv(rows(FOUR) + rows([5] * 4, meter="00123-4")), staff)
    assert upload.report["question"]["option"] == "site"
    upload = answered(upload, staff, site=site)
    assert upload.report["question"]["option"] == "meter"
    confirmed(answered(upload, staff, meter="00123-4"), staff)
    assert stored(site) == [5] * 4


def test_a_file_comes_again_only_for_a_meter_that_has_since_found_its_site(site, staff):
    lines = rows(FOUR) + rows([5] * 4, meter="NEW1")
    imported(csv(lines), staff)
    imported(csv(rows([9] * 4)), staff)
    new = SiteFactory(meter_number="NEW1")
    imported(csv(lines), staff)
    assert (stored(site), stored(new)) == ([9] * 4, [5] * 4)


def test_only_staff_are_told_whose_meter_a_file_holds(site, staff):
    SiteFactory(name="Rival Plant", meter_number="M-200")
    cautions = [
        previewed(csv(rows(FOUR, meter="M-200")), user, site=site).report["cautions"][0]
        for user in (staff, make_customer(site.company))
    ]
    assert ["Rival Plant" in caution for caution in cautions] == [True, False]


def test_hourly_readings_are_spread_and_replacing_finer_ones_is_pointed_out(site, staff):
    imported(csv(rows(FOUR)), staff)
    upload = imported(csv(rows([10, 20, 30], minutes=60)), staff)
    assert stored(site) == [Decimal("2.5")] * 4
    assert (upload.report["coarsened_days"], store.coarse_days(site.pk, [TUESDAY])) == (1, [TUESDAY])


def test_conflicting_rows_are_left_out_and_reported_by_line(site, staff):
    upload = imported(csv(rows([1, 2, 3, 4, 5, 6, 7, 8]) + rows([9], start="2026-07-14 00:15")), staff)
    assert stored(site) == [1, None, 3, 4]
    warnings = " ".join(upload.report["warnings"] + upload.report["meters"][0]["warnings"])
    assert "3" in warnings and "10" in warnings


def test_a_customers_upload_fills_gaps_for_the_adviser_and_touches_nothing_else(site, staff):
    customer = make_customer(site.company)
    imported(csv(rows([1, 2, "", 4])), staff)
    own = imported(csv(rows([900] * 5)), customer, site=site)
    advised = store.adviser_load(site.pk, TUESDAY, TUESDAY + timedelta(1))[TUESDAY]
    assert list(advised[:6]) == [value * 10**6 for value in (1, 2, 900, 4, 900)] + [MISSING]
    assert stored(site) == [1, 2, None, 4]
    assert Peak.objects.get(site=site, edition_code="OK-2022").measured_kw == 16
    undo_import(own, reason="", by=customer, now=NOW)
    assert store.adviser_load(site.pk, TUESDAY, TUESDAY + timedelta(1))[TUESDAY][2] == MISSING


def test_staff_can_import_a_file_that_a_customer_has_uploaded_too(site, staff):
    imported(csv(rows(FOUR)), make_customer(site.company), site=site)
    imported(csv(rows(FOUR)), staff)
    assert stored(site) == FOUR


def test_an_upload_is_changed_only_by_its_own_side(site, staff):
    customer = make_customer(site.company)
    outsiders = make_customer(site.company, Membership.Role.READER), make_customer(SiteFactory().company)
    for user in (*outsiders, make_staff(Who.DISPATCH)):
        with pytest.raises(Refused, match="Only"):
            previewed(csv(rows(FOUR)), user, site=site)
    own = previewed(csv(rows(FOUR)), customer, site=site)
    for upload, user in ((own, staff), (previewed(csv(rows(FOUR)), staff), customer)):
        with pytest.raises(Refused, match="Only"):
            confirmed(upload, user)
    with pytest.raises(Refused, match="your company's sites"):
        answered(own, customer, site=SiteFactory())


def test_a_preview_that_has_changed_since_it_was_shown_is_not_imported(site, staff):
    seen = previewed(csv(rows(FOUR), unit="Value"), staff, answers={"unit": "kWh"})
    answered(seen, staff, unit="kW")
    with pytest.raises(Refused, match="moved on"):
        confirmed(seen, staff)


def test_a_file_past_the_limit_is_refused_before_it_is_kept(site):
    with pytest.raises(Refused, match="larger than 25 MB"):
        previewed(ContentFile(bytes(25 * 10**6 + 1), "big.csv"), make_customer(site.company), site=site)
    assert not Upload.objects.exists()


def test_a_company_frees_room_for_more_files_by_undoing_one(site, monkeypatch, django_capture_on_commit_callbacks):
    customer = make_customer(site.company)
    first = imported(csv(rows(FOUR)), customer, site=site)
    monkeypatch.setattr(uploading, "COMPANY_MEGABYTES", first.size * 1.5 / 10**6)
    with pytest.raises(Refused, match="Undo or discard"):
        previewed(csv(rows(FOUR)), customer, site=site)
    with django_capture_on_commit_callbacks(execute=True):
        undo_import(first, reason="", by=customer, now=NOW)
    assert not Path(first.original.path).exists()
    assert previewed(csv(rows(FOUR)), customer, site=site).status == "preview"


def test_the_sweep_takes_up_work_whose_wake_up_was_lost(site, staff, time_machine):
    upload = uploading.receive(csv(rows(FOUR)), preview=False, by=staff, now=NOW)
    time_machine.move_to(NOW + uploading.HEAD_START)
    tasks.resume_uploads()
    upload.refresh_from_db()
    assert (upload.status, upload.due_at, stored(site)) == ("imported", None, FOUR)


@pytest.fixture
def crash(monkeypatch):
    """The last step of an import fails, after its readings have been written."""

    def fail(*args, **kwargs):
        raise MemoryError

    monkeypatch.setattr(importing, "readings_changed", fail)
    return monkeypatch


def test_a_crash_stores_nothing_and_the_work_is_redone_when_its_lease_lapses(site, staff, crash, time_machine):
    time_machine.move_to(NOW, tick=False)
    upload = uploading.receive(csv(rows(FOUR)), preview=False, by=staff, now=NOW)
    tasks.work_on_upload(upload.pk)
    crash.undo()
    tasks.work_on_upload(upload.pk)
    assert not MeterDay.objects.exists()
    time_machine.shift(working.LEASE)
    tasks.resume_uploads()
    assert stored(site) == FOUR


def test_a_file_that_always_crashes_is_given_up(site, staff, crash, time_machine):
    upload = uploading.receive(csv(rows(FOUR)), preview=False, by=staff, now=NOW)
    for hour in range(1, working.MOST_ATTEMPTS + 2):
        time_machine.move_to(NOW + timedelta(hours=hour))
        tasks.resume_uploads()
    upload.refresh_from_db()
    assert (upload.status, upload.due_at, MeterDay.objects.count()) == ("refused", None, 0)


def test_only_abandoned_uploads_are_swept_away_with_their_files(site, staff, django_capture_on_commit_callbacks):
    kept, abandoned = imported(csv(rows(FOUR)), staff), previewed(csv(rows([5] * 4)), staff)
    with django_capture_on_commit_callbacks(execute=True):
        uploading.discard_abandoned(now=NOW + timedelta(days=13))
        assert Upload.objects.count() == 2
        uploading.discard_abandoned(now=NOW + timedelta(days=15))
    assert list(Upload.objects.all()) == [kept]
    assert [Path(each.original.path).exists() for each in (kept, abandoned)] == [True, False]
