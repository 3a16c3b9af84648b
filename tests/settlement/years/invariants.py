"""What must hold after every step of a year."""

import csv
from collections import Counter
from datetime import date, timedelta
from decimal import Decimal
from io import BytesIO, StringIO
from itertools import pairwise
from pathlib import Path

from django.urls import reverse
from pypdf import PdfReader

from enrollment.agreements.queries import current_calendar, executed_agreements
from settlement.events.queries import with_workings
from settlement.events.told import CALLS_OFF, Announcement
from settlement.events.workings import laid_out
from settlement.ledger.case_files import case_file
from settlement.ledger.models import ClosedMonth, Line
from settlement.ledger.posting import open_month, pending
from settlement.ledger.reports.earnings import latest_earnings
from settlement.ledger.reports.season import seasons
from settlement.ledger.verifying import check_ledger, check_results
from settlement.pricing.billing import Biller
from settlement.pricing.queries import accepted_subscriptions
from settlement.rules.cases import settle_case
from tests.settlement.years import oracle, record
from tests.settlement.years.record import QUARTER, day_of, month_of


def _cents(amount):
    return int(Decimal(amount) * 100)


def each_hour_settles_exactly_once(play, rows):
    settled, calendar = Counter(), current_calendar()
    for row in rows.values():
        for line in laid_out(row, calendar)[0] if row.counts else ():
            settled.update((row.pk, moment) for moment in record.quarters(line.span.start, line.span.end))
    for subscription in accepted_subscriptions():
        biller = Biller(subscription)
        for month in subscription.months(record.next_month(play.last_day)):
            for row in biller.events_in(month):
                settled.update((row.pk, each) for each in row.call.quarters if month_of(day_of(each)) == month)
    parts = (part for site in play.sites for part in site.parts if not part.struck)
    assert settled == Counter((part.pk, moment) for part in parts for moment in part.quarters)


def no_site_owes_what_it_was_not_told(rows):
    """Judged from the notices themselves. What one adds had the site's elected notice, or else staff must decide."""
    notices = {pk: [] for pk in rows}
    for each in Announcement.objects.exclude(change__in=CALLS_OFF).order_by("revision"):
        notices[each.participation_id].append(each)
    for row in filter(lambda row: row.counts, rows.values()):
        told, notice = notices[row.pk], timedelta(minutes=row.agreement.notice_minutes)
        assert row.scl_kw <= told[-1].scl_kw and row.obligated_quarters <= told[-1].obligated_quarters
        assert (row.start, row.end) == (told[-1].start, told[-1].end)
        priced = [each.price_per_kwh for each in told if each.change == "called" or each.at <= each.start - notice]
        assert row.call.charge_price <= max(priced)
        adds = [(told[0], row.start)]
        for before, after in pairwise(told):
            if after.scl_kw > before.scl_kw:
                adds.append((after, after.start))
            elif after.obligated_quarters > before.obligated_quarters:
                adds.append((after, after.start + QUARTER * before.obligated_quarters))
        owed_until = row.start + QUARTER * row.obligated_quarters
        assert row.hold or all(
            each.at <= start - notice for each, start in adds if start < owed_until and each.obligated_quarters
        )


def nothing_is_earned_for_a_day_with_no_call_possible(play, rows):
    applications = {each.pk: each for site in play.sites for each in site.applications.values()}
    assert all(applications[row.agreement_id].can_be_called(day_of(row.start)) for row in rows.values() if row.counts)
    for agreement in executed_agreements():
        assert agreement.effective >= applications[agreement.pk].effective
        for credit in agreement.season_credit().months:
            whole = record.days(credit.month, record.next_month(credit.month))
            assert sum(each.days for each in credit.stretches) <= sum(
                map(applications[agreement.pk].can_be_called, whole)
            )


def a_dated_change_alters_no_earlier_month(before, after, dated):
    def earlier(worth):
        return {(site, month, kind): amount for (site, month, kind), amount in worth.items() if month < month_of(dated)}

    assert earlier(after) == earlier(before)


def the_ledger_adds_up_to_a_fresh_calculation(play, worth):
    fresh = {
        (site.pk, *key): amount
        for site in play.sites
        for key, amount in oracle.worth(site, month_of(play.today)).items()
    }
    differences = {key: (worth.get(key), fresh.get(key)) for key in worth | fresh if worth.get(key) != fresh.get(key)}
    assert not differences, "Each is the ledger's cents, then the rules'."


def a_correction_does_what_its_preview_showed(play, before):
    shown = Counter()
    for each in play.previewed.differences:
        if each.month <= play.today:
            shown[each.item.site_id, each.month, each.item.kind] += _cents(each.change)
    done = {key: play.worth.get(key, 0) - before.get(key, 0) for key in {*play.worth, *before, *shown}}
    assert done == {key: shown[key] for key in done}


def closed_months_stay_as_they_were(play):
    assert list(Line.objects.values()) == play.closed_rows
    closed = sum(each.totals.net for each in ClosedMonth.objects.all())
    assert closed * 100 == sum(row["cents"] for row in play.closed_rows)


def the_page_pdf_csv_and_api_agree(play, site, month, lines):
    cents, client = sorted(line.cents for line in lines if (line.site_id, line.month) == (site.pk, month)), play.client
    client.force_login(play.managers[site])
    page, pdf, table = (
        client.get(reverse(f"ledger:statement{form}", args=[site.pk, month.year, month.month]))
        for form in ("", "_pdf", "_csv")
    )
    api = client.get(
        f"/api/v1/sites/{site.pk}/statements/{month:%Y-%m}/", HTTP_AUTHORIZATION=f"Bearer {play.key}"
    ).json()
    assert sorted(_cents(line["amount"]) for line in api["lines"]) == cents
    credits, charges = sum(each for each in cents if each > 0), -sum(each for each in cents if each < 0)
    assert [_cents(api["totals"][name]) for name in ("credits", "charges", "net")] == [credits, charges, sum(cents)]
    assert (
        sorted(_cents(row["amount"]) for row in csv.DictReader(StringIO(table.getvalue().decode("utf-8-sig")))) == cents
    )
    printed = " ".join(sheet.extract_text() for sheet in PdfReader(BytesIO(pdf.getvalue())).pages)
    for amount in (*cents, credits, charges, sum(cents)):
        shown = f"${Decimal(abs(amount)) / 100:,.2f}"
        assert not amount or (shown in page.text and shown in printed)


def the_case_files_agree(play, site):
    for agreement in executed_agreements().filter(site=site.pk):
        application, case = site.applications[agreement.program_year.year], case_file(agreement, now=play.now)
        answer = settle_case(case, Path())
        for month, amount in answer["subscription_credits"].items():
            assert _cents(amount) == oracle.subscription_credit(site, application, _first_day(month))
        parts = (part for part in site.parts if part.application is application and part.struck in ("", "void"))
        for part, shown in zip(sorted(parts, key=lambda part: part.start), answer["events"], strict=True):
            money = "performance_credit" in shown and (shown["performance_credit"], shown["buy_through_charge"])
            assert (tuple(map(_cents, money)) if money else None) == oracle.event_result(part)
        for month, amount in answer.get("energy_charges", {}).items():
            expected = oracle.price_tariff_lines(site, _first_day(month)).get("energy_charge")
            assert (None if amount == "waiting_for_data" else -_cents(amount)) == expected, month


def _first_day(month):
    return date.fromisoformat(f"{month}-01")


def verify_and_the_reports_agree(play):
    assert list(check_ledger()) == []
    assert check_results([site.pk for site in play.sites])[1] == []
    for agreement, season in seasons(executed_agreements(), play.today).items():
        assert season.projected + sum(amount for _, amount in season.steps) == season.earned
        earnings = latest_earnings("site", [agreement.site_id], play.today)
        if earnings is None or earnings.year == agreement.program_year.year:
            assert (earnings.total if earnings else 0) == season.earned


def check(play, dated):
    first_open, this_month = open_month(), month_of(play.today)
    unposted = pending(first_open, this_month).lines if first_open else []
    lines, worth = [*Line.objects.all(), *unposted], Counter()
    for line in lines:
        worth[line.site_id, month_of(line.day), line.kind] += line.cents
    before, play.worth = play.worth, {key: amount for key, amount in worth.items() if amount}
    rows = with_workings().in_bulk()
    each_hour_settles_exactly_once(play, rows)
    no_site_owes_what_it_was_not_told(rows)
    nothing_is_earned_for_a_day_with_no_call_possible(play, rows)
    if dated:
        a_dated_change_alters_no_earlier_month(before, play.worth, dated)
    the_ledger_adds_up_to_a_fresh_calculation(play, play.worth)
    if play.previewed:
        a_correction_does_what_its_preview_showed(play, before)
    closed_months_stay_as_they_were(play)
    if play.just_closed:
        verify_and_the_reports_agree(play)
    # Rendering is slow, so each step that moves or posts money has one of its statements read.
    moved = {(site, max(month, first_open)) for (site, month, _), _ in before.items() ^ play.worth.items()}
    moved |= {(line.site_id, line.month) for line in lines if line.month == play.just_closed}
    if moved:
        site_id, month = sorted(moved)[len(play.story) % len(moved)]
        [site] = [each for each in play.sites if each.pk == site_id]
        the_page_pdf_csv_and_api_agree(play, site, month, lines)
        the_case_files_agree(play, site)
