from datetime import date
from decimal import Decimal
from fractions import Fraction
from random import Random

import pytest
from django.db import connection
from django.db.models.sql.compiler import SQLCompiler
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from enrollment.agreements.actions.amending import change_scl, remove_site
from enrollment.agreements.alike import season_total
from enrollment.agreements.queries import executed_agreements
from enrollment.agreements.review import Subscribed, subscribed
from settlement.events.actions.changes import cancel_event
from settlement.events.actions.holds import hold_buy_through
from settlement.ledger.actions.reviewing import mark_reviewed
from settlement.ledger.models import Prompt
from settlement.ledger.reports.dashboard import Dashboard
from settlement.ledger.reports.season import Step, seasons
from settlement.ledger.tasks import follow_results, screen_recent_events
from tests.factories import AgreementFactory, at, flat_load, make_customer
from tests.settlement.events.support import START, call, cut, deliver
from tests.settlement.ledger.support import AUGUST, JULY, SEPTEMBER, close_through, correct

NOW = at("2026-08-20 09:00")


def event_with_cuts(agreement, day, kw):
    call(agreement, f"2026-07-{day} 14:00")
    deliver(
        agreement.site, cut(flat_load(f"2026-07-{day}", f"2026-07-{day + 1}", 500), f"2026-07-{day} 14:00", [kw] * 4)
    )
    follow_results()


def test_the_season_report_accounts_for_every_cent_between_projected_and_earned(part, staff):
    event_with_cuts(part.agreement, 23, 150)
    call(part.agreement, "2026-08-18 14:00")
    change_scl(part.agreement, scl_kw=Decimal(80), starts=SEPTEMBER, reason="Agreed", by=staff, now=NOW)
    close_through(AUGUST)
    [season] = seasons(executed_agreements(), NOW.date()).values()
    assert (str(season.projected_subscription), str(season.projected_events)) == ("2538.68", "257.88")
    assert {Step(label): str(amount) for label, amount in season.steps} == {
        Step.TERMS: "-126.93",
        Step.UNPOSTED: "-507.74",
        Step.WAITING: "-85.96",
        Step.CUT_LESS: "-27.94",
        Step.CUT_MORE: "42.98",
        Step.BUY_THROUGH: "-51.58",
    }
    assert season.earned == season.projected + sum(amount for _, amount in season.steps) == Decimal("2039.39")


def test_the_dashboard_counts_enrollment_hours_delivery_and_cost(part, staff):
    AgreementFactory(scl_kw=300, notice_minutes=60, hour_limit=80, site__service_level=3)
    remove_site(AgreementFactory(), ends=date(2026, 6, 1), reason="Closed", by=staff, now=NOW)
    cancel_event(call(part.agreement, "2026-08-25 14:00"), by=staff, now=NOW)
    call(part.agreement, "2026-08-27 14:00", hours=5)
    board = Dashboard(part.agreement.program_year, NOW)
    assert [[(group.label, group.kw) for group in each.groups] for each in board.breakdowns] == [
        [("1 hour", 300), ("4 hours", 100)],
        [("40 hours", 100), ("80 hours", 300)],
        [("SL3", 300), ("SL5", 100)],
    ]
    assert [group.least_left for group in board.by_hours.groups] == [31, 75]
    assert [(each.called_mw, each.subscribed_mw, each.delivered_mw) for each in board.deliveries] == [
        (Fraction("0.1"), Fraction("0.1"), Fraction("0.0675")),
        (Fraction("0.4"), 0, 0),
    ]
    assert [str(cost.net) for cost in board.costs] == ["3143.10", "3149.54", "3143.10", "3143.10"]
    assert board.cost_per_kw == Decimal("186.35")


def test_the_dashboards_cost_is_the_ledgers_and_leaves_out_a_held_charge(part):
    hold_buy_through([part.pk], now=NOW)
    before = Dashboard(part.agreement.program_year, NOW).total
    closed = close_through(JULY)
    board = Dashboard(part.agreement.program_year, NOW)
    assert board.costs[1].net == closed.totals.net == Decimal("692.69")
    assert board.total == before


def prompts():
    return sorted(Prompt.objects.filter(reviewed_at=None).values_list("kind", flat=True))


def test_a_site_is_listed_from_its_second_shortfall_and_again_after_a_review(part, staff):
    follow_results()
    assert prompts() == []
    event_with_cuts(part.agreement, 23, 74)
    assert "in 2 of 2 events" in Prompt.objects.get().finding
    mark_reviewed(Prompt.objects.get(), note="Called them", by=staff, now=NOW)
    event_with_cuts(part.agreement, 27, 75)
    assert prompts() == []
    event_with_cuts(part.agreement, 29, 0)
    assert prompts() == ["short"]


def test_a_prompt_goes_when_a_correction_clears_it(part):
    event_with_cuts(part.agreement, 23, 0)
    assert prompts() == ["short"]
    correct(part)
    follow_results()
    assert prompts() == []


@pytest.mark.parametrize(("kw", "expected"), [(600, []), (601, ["high_baseline"])])
def test_baseline_days_more_than_a_fifth_above_other_work_days_are_listed(part, kw, expected):
    deliver(part.site, flat_load("2026-07-14", "2026-07-21", kw))
    follow_results()
    assert prompts() == expected


def test_high_load_before_an_event_is_listed_with_its_chart_and_changes_no_money(client, today, staff, part):
    follow_results()
    load = cut(
        cut(flat_load("2026-07-21", "2026-07-22", 500), START, (120, 80, -30, 100)), "2026-07-21 12:00", [-200] * 2
    )
    deliver(part.site, load)
    screen_recent_events()
    prompt = Prompt.objects.get(kind="high_before")
    assert "700 kW, 40% above the 500 kW" in prompt.finding
    client.force_login(staff)
    page = client.get(prompt.get_absolute_url())
    assert page.context["evidence"].figure["data"][0]["y"][7:9] == [700, 380]
    assert reverse("agreements:remove", args=[part.agreement_id]) in page.text
    part.refresh_from_db()
    assert str(part.net) == "6.44"


def varied_agreements(count):
    """Loads on both sides of the share premium and on its edge, and every choice that changes the price."""
    pick = Random(2).choice
    return [
        AgreementFactory(
            scl_kw=pick([Decimal("100.001"), Decimal("133.337"), Decimal("120.3"), Decimal("120.299"), Decimal(500)]),
            peak_kw=pick([None, Decimal(802), Decimal(802), Decimal("802.000001")]),
            notice_minutes=pick([60, 240]),
            continuing=pick([False, False, True]),
            effective=pick([date(2026, 4, 1), date(2026, 4, 1), date(2026, 7, 11)]),
            site__service_level=pick([3, 5]),
        )
        for _ in range(count)
    ]


def test_the_dashboard_expects_the_sum_of_each_sites_rounded_credit_in_as_many_queries_for_many_as_few(part, staff):
    year = part.agreement.program_year

    def read():
        with CaptureQueriesContext(connection) as queries:
            return Dashboard(year, NOW), len(queries)

    amended, removed = AgreementFactory.create_batch(2)
    change_scl(amended, scl_kw=Decimal(101), starts=date(2026, 9, 9), reason="Agreed", by=staff, now=NOW)
    remove_site(removed, ends=date(2026, 8, 11), reason="Closed", by=staff, now=NOW)
    _, few = read()
    varied_agreements(40)
    board, many = read()
    months = zip(*(each.season_credit().months for each in executed_agreements()), strict=True)
    assert [cost.subscription for cost in board.costs] == [sum(each.amount for each in month) for month in months]
    terms = [found for each in executed_agreements() if (found := each.terms_on(NOW.date()))]
    assert (board.enrolled.sites, board.enrolled.kw) == (42, sum(each.scl_kw for each in terms))
    assert many == few
    assert season_total(year) == sum(each.season_credit().total for each in executed_agreements())
    assert subscribed(year, date(2026, 9, 9)) == Subscribed(42, board.enrolled.kw + 1)


def test_home_asks_after_all_that_a_customer_seldom_has_in_one_query(client, today, part):
    client.force_login(make_customer(part.site.company))
    with CaptureQueriesContext(connection) as queries:
        assert "Latest events" in client.get("/").text
    asked = [query["sql"] for query in queries]
    for table in ("ledger_dispute", "notices_advisory", "enrolling_signaturerequest"):
        assert sum(table in sql for sql in asked) == 1
    assert len(asked) <= 12


@pytest.mark.parametrize(("page", "built_afresh"), [("home", 4), ("event", 4)])
def test_a_customers_busiest_pages_build_few_queries_afresh(client, today, part, monkeypatch, page, built_afresh):
    address = "/" if page == "home" else part.get_absolute_url()
    client.force_login(make_customer(part.site.company))
    client.get(address)
    built, as_sql = [], SQLCompiler.as_sql
    monkeypatch.setattr(
        SQLCompiler,
        "as_sql",
        lambda self, *more, **named: built.append(self.query.model) or as_sql(self, *more, **named),
    )
    assert client.get(address).status_code == 200
    assert len(built) <= built_afresh, built
