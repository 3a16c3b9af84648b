"""From one answer, what a site can really cut, to the terms that we would sign in its place."""

from dataclasses import dataclass, replace
from datetime import datetime
from decimal import ROUND_FLOOR, Decimal
from typing import Any

from django import forms

from enrollment.agreements.projection import Choices
from enrollment.core.figures import KilowattField
from enrollment.tariff.eligibility import direct_control_is_compulsory
from enrollment.tariff.terms import Terms
from settlement.events.advice import PastYear
from settlement.events.past_prices import past_events

BAD_YEAR_SHARE = Decimal("0.5")
BAD_YEAR_TIMES_MINIMUM = 3  # A few mild years say little about the next.


class CutForm(forms.Form):
    cut_kw = KilowattField(label="kW you can cut for four hours on a hot afternoon")


@dataclass(frozen=True)
class Recommendation:
    """A bad year has every hour called at `bad_price`, and half as much cut as in the likely one."""

    choices: Choices
    likely: Decimal
    bad: Decimal
    bad_price: Decimal
    cut_kw: Decimal
    lowest_kw: Decimal | None
    events: int
    typical: bool

    @property
    def overpromises(self) -> bool:
        """Even the least that the site may promise is more than it can cut."""
        return self.choices.scl_kw > min(self.cut_kw, self.cut_kw if self.lowest_kw is None else self.lowest_kw)

    @property
    def held_to_load(self) -> bool:
        return self.lowest_kw is not None and self.choices.scl_kw == _whole(self.lowest_kw) < _whole(self.cut_kw)

    @property
    def held_to_limit(self) -> bool:
        return self.choices.scl_kw < _whole(self.cut_kw) and not self.held_to_load


def _whole(kw: Decimal) -> Decimal:
    return kw.quantize(Decimal(1), ROUND_FLOOR)


def _candidates(past: PastYear, scl_kw: Decimal) -> list[Terms]:
    """Fewest hours first. Short notice is never assumed: the site has chosen it before, or must have it."""
    edition, earlier, terms = past.year.edition, past.offer.choices, past.terms(scl_kw)
    notice, limits = terms.notice_minutes, sorted(edition.hour_factors)
    if earlier and earlier.notice_minutes in edition.notice_factors:
        notice = earlier.notice_minutes
    if (control := edition.direct_control) and (
        direct_control_is_compulsory(edition, scl_kw) or past.offer.keeps_direct_control
    ):
        notice, limits = control.notice_minutes, sorted(control.hour_limits)
    return [replace(terms, notice_minutes=notice, hour_limit=hours) for hours in limits]


def recommend(past: PastYear, cut_kw: Decimal | None, now: datetime) -> Recommendation:
    """Promise what can be cut, for the hours that pay best among those on which a bad year still loses nothing."""
    prices = [event.price for event in past_events(past.year, now)]
    bad_price = max([past.prices.minimum_per_kwh * BAD_YEAR_TIMES_MINIMUM, *prices])
    replay, typical, _ = past.events(None, bad_price)
    lowest_kw, (least, most) = past.lowest_kw(replay), past.bounds()
    wanted = past.usual_scl() if cut_kw is None else cut_kw
    able = wanted if lowest_kw is None else min(wanted, lowest_kw)
    scl_kw = min(max(_whole(able), least), most)
    cut_kw = scl_kw if cut_kw is None else cut_kw
    share = BAD_YEAR_SHARE * min(cut_kw, scl_kw) / scl_kw if scl_kw else Decimal(0)

    def tried(terms: Terms) -> Recommendation:
        season = replay.season(terms, cut_kw)
        if past.offer.is_open:  # A late start earns less than the replay's whole year.
            season = replace(season, subscription=past.offer.basis.credit(terms).total)
        bad = min(season.net, season.subscription + replay.at_limit(terms, share))
        return Recommendation(
            Choices.of(terms), season.net, bad, bad_price, cut_kw, lowest_kw, len(replay.trials), typical
        )

    found = [tried(terms) for terms in _candidates(past, scl_kw)]
    return max((each for each in found if each.bad >= 0), key=lambda each: each.likely, default=found[0])


def advised(past: PastYear, typed: str | None, user: Any, now: datetime) -> dict[str, Any]:
    """What `events/parts/question.html` and `recommendation.html` show. With nothing typed, the answer is our guess."""
    form = CutForm(None if typed is None else {"cut_kw": typed})
    found = None if form.errors else recommend(past, form.cleaned_data["cut_kw"] if form.is_bound else None, now)
    offer = past.offer
    return {
        "question": form,
        "usual_kw": past.usual_kw,
        "recommended": found,
        "may_take": found and offer.may_apply and not user.is_staff and not offer.objections(found.choices),
    }
