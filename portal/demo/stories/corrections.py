"""Mistakes put right: a standing that nobody recorded, a mistyped price, a goodwill credit, and a line to approve."""

from datetime import datetime
from decimal import Decimal
from functools import partial

from enrollment.customers.models import User
from portal.demo.story import Story, moment
from settlement.corrections.actions.agreements import correct_agreement
from settlement.corrections.actions.event_prices import correct_event_price
from settlement.corrections.actions.manual_lines import approve_line, ask_for_line
from settlement.corrections.correcting import confirm
from settlement.corrections.effects import Proposal, try_out
from settlement.ledger.models import Dispute


def plan(story: Story) -> None:
    def put_right(proposal: Proposal, now: datetime) -> None:
        confirm(proposal, seen=[try_out(proposal, by=story.staff, now=now).fingerprint], by=story.staff, now=now)

    def clerk() -> User:
        return User.objects.get(email="billing@example.com")

    @story.at(moment(story.past, 11, 10))
    def record_a_standing(now: datetime) -> None:
        agreement = story.agreement("bakery", story.past)
        answers = {"continuing": True, "reason": "The site was enrolled on paper in the year before."}
        put_right(
            Proposal("Agreement corrected", partial(correct_agreement, agreement), answers, [agreement.site_id]), now
        )

    @story.at(moment(story.past, 11, 11))
    def correct_a_price(now: datetime) -> None:
        part = story.site("sawmill").participations.latest("start")
        answers = {"price_per_kwh": Decimal("0.34"), "reason": "The dispatcher's log says 34 cents, not 40."}
        put_right(
            Proposal("Event price corrected", partial(correct_event_price, part.event), answers, [part.site_id]), now
        )

    @story.at(moment(story.past, 11, 12))
    def credit_goodwill(now: datetime) -> None:
        site, reason = story.site("cold"), "Our meter technician kept your engineer waiting for half a day."
        line = ask_for_line(site, Decimal(150), description="Goodwill credit", reason=reason, by=clerk(), now=now)
        approve_line(line, by=story.staff, now=now)

    @story.at(moment(story.year, 1, 19, 14))
    def offer_to_settle(now: datetime) -> None:
        site, reason = story.site("cold"), "The meter test was inconclusive, so we meet you halfway."
        dispute = Dispute.objects.filter(agreement__site=site, kind=Dispute.Kind.RESULT).latest("raised_at")
        terms = {"description": f"Settlement of dispute {dispute}", "reason": reason}
        ask_for_line(site, Decimal(400), dispute=dispute, **terms, by=clerk(), now=now)
