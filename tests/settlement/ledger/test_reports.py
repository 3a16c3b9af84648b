from datetime import date
from decimal import Decimal
from fractions import Fraction

import pytest
from django.urls import reverse

from enrollment.agreements.actions.amending import change_scl, remove_site
from enrollment.agreements.queries import executed_agreements
from settlement.events.actions.changes import cancel_event
from settlement.events.actions.holds import hold_buy_through
from settlement.ledger.actions.reviewing import mark_reviewed
from settlement.ledger.models import Prompt
from settlement.ledger.reports.dashboard import Dashboard
from settlement.ledger.reports.season import Step, seasons
from settlement.ledger.tasks import follow_results, screen_recent_events
from tests.factories import AgreementFactory, at, flat_load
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
