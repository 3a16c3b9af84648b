"""What is on offer to a site in one contract year: whether it may apply, and on what basis."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import astuple, dataclass, field
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from hashlib import sha256
from typing import NamedTuple

from enrollment.agreements.models import Agreement, MeterPrepayment, Peak, ProgramYear, Ruling, SclCap
from enrollment.agreements.projection import Basis, Choices, whole_watts
from enrollment.agreements.queries import residential_schedules
from enrollment.agreements.wording import kw
from enrollment.core import formats
from enrollment.customers.models import RateChange, Site, SiteRate
from enrollment.tariff.calendar import DAY, contract_start, effective_date, local_date, window_start
from enrollment.tariff.editions import STATES, Edition, LateEnrollment, Prices, Standing
from enrollment.tariff.eligibility import Obstacle, option_obstacles, scl_bounds, scl_obstacles, site_obstacles
from enrollment.tariff.refusal import Refused, require
from enrollment.tariff.terms import Terms

Status = Agreement.Status
LIVE = (Status.DRAFT, Status.SUBMITTED, Status.ACCEPTED)


def last_day_to_apply(year: int, *extensions: date | None, sent_back: bool = False) -> date:
    """Reading: an application that staff sent back may be signed again after the window has closed."""
    return date(year, 12, 31) if sent_back else max([contract_start(year) - DAY, *filter(None, extensions)])


def digest(edition: Edition, prices: Prices, terms: Terms, *more: object) -> str:
    """Travels with a page that shows terms, so that nobody signs or accepts any others."""
    figures = (*astuple(prices), terms.scl_kw, terms.peak_kw)
    exact = [None if each is None else each.as_integer_ratio() for each in figures]
    facts = edition.code, exact, terms.notice_minutes, terms.hour_limit, terms.standing.value, more
    return sha256(repr(facts).encode()).hexdigest()[:20]


def signed_digest(agreement: Agreement) -> str:
    return digest(agreement.edition, agreement.prices, agreement.terms)


def saved_choices(agreement: Agreement) -> Choices:
    """What the customer last chose, signed or not."""
    change = agreement.unsigned_change
    return Choices.from_json(change) if change else Choices.of(agreement.terms)


class Place(NamedTuple):
    """What a signature given in time holds for an application, even if staff send it back."""

    choices: Choices
    late: bool


def cap_obstacles(caps: Iterable[SclCap], scl_kw: Decimal) -> Iterator[str]:
    return (f"Choose at most {kw(cap.kw)}. {cap.reason}" for cap in caps if scl_kw > cap.kw)


def enrollment_obstacles(
    edition: Edition,
    *,
    schedule: str,
    interval_meter: bool,
    peak_kw: Decimal | None,
    refusal: str,
    co_subscribed: bool,
    caps: Iterable[tuple[Decimal, str]],
    residential: bool = False,
) -> Iterator[Obstacle]:
    """The tariff's obstacles, and those from what staff and the site's price tariff have settled."""
    ask = "Ask the program staff if you would like this looked at again."
    yield from site_obstacles(
        edition, schedule=schedule, interval_meter=interval_meter, peak_kw=peak_kw, residential=residential
    )
    if refusal:
        yield Obstacle(f"Renewal was refused: {refusal}", ask)
    if co_subscribed and not edition.co_subscription:
        why = f"Under {edition.code}, a site on Day-Ahead Pricing or Flex Price cannot enroll."
        yield Obstacle(why, "Leave that tariff first, or ask the program staff.")
    least = whole_watts(scl_bounds(edition, peak_kw)[0])
    for most, reason in caps:
        if most < least:
            yield Obstacle(
                f"The site may promise at most {kw(most)}, but the least allowed is {kw(least)}. {reason}", ask
            )


@dataclass
class Offer:
    site: Site
    year: int
    today: date
    posted: ProgramYear | None
    peak: Peak | None
    ruling: Ruling
    caps: list[SclCap] = field(default_factory=list)
    agreements: list[Agreement] = field(default_factory=list)  # Of this year and the one before, newest first.
    prepayments: list[MeterPrepayment] = field(default_factory=list)  # But for those cancelled.
    rate_changes: list[RateChange] = field(default_factory=list)
    residential_schedules: Collection[str] = ()

    @cached_property
    def rate(self) -> SiteRate:
        """The schedule and service level of the day on which an agreement would start."""
        return self.site.rate_on(effective_date(self.year, self.today), self.rate_changes)

    def _of(self, year: int, *statuses: str) -> Agreement | None:
        found = (each for each in self.agreements if each.program_year.year == year and each.status in statuses)
        return next(found, None)

    @cached_property
    def live(self) -> Agreement | None:
        return self._of(self.year, *LIVE)

    @property
    def latest(self) -> Agreement | None:
        return self.live or self._of(self.year, Status.DECLINED, Status.WITHDRAWN)

    @cached_property
    def previous(self) -> Agreement | None:
        """Reading: a site that was removed during the year before is not continuing."""
        before = self._of(self.year - 1, Status.ACCEPTED)
        return before if before and not before.ends else None

    @cached_property
    def previous_terms(self) -> Terms | None:
        return self.previous.terms_on(self.previous.last_day) if self.previous else None

    @property
    def keeps_direct_control(self) -> bool:
        return self.previous_terms is not None and self.previous_terms.standing is Standing.DIRECT_CONTROL

    @property
    def program_year(self) -> ProgramYear:
        if self.posted is None:
            raise Refused(f"The {self.year} prices for {STATES[self.site.state]} have not been posted yet.")
        return self.posted

    @property
    def peak_kw(self) -> Decimal | None:
        return self.peak.kw if self.peak else None

    def _last_day(self, *, sent_back: bool) -> date:
        extended = self.posted.extended_until if self.posted else None
        return last_day_to_apply(self.year, extended, self.ruling.late_until, sent_back=sent_back)

    @property
    def last_day(self) -> date:
        return self._last_day(sent_back=bool(self.live and self.live.sent_back))

    @property
    def is_open(self) -> bool:
        in_the_window = self.posted is not None and window_start(self.year) <= self.today <= self.last_day
        return in_the_window and not self._not_theirs

    @property
    def _not_theirs(self) -> Obstacle | None:
        site = self.site
        if site.sold_on or site.archived_at:
            why = f"This site is {'sold' if site.sold_on else 'archived'}, so it cannot enroll."
            return Obstacle(why, "If that is a mistake, tell the program staff.")
        if site.bought_on and self.today < site.bought_on:
            return Obstacle(f"This site is yours from {formats.day(site.bought_on)}.", "You can apply from that day.")
        return None

    @property
    def closed(self) -> Obstacle | None:
        if self.is_open or self._not_theirs:
            return self._not_theirs
        if self.today < window_start(self.year):
            return Obstacle(f"Enrollment for {self.year} opens on {formats.day(window_start(self.year))}.", "")
        if self.today <= self.last_day:
            why = f"The {self.year} prices for {STATES[self.site.state]} have not been posted yet."
            return Obstacle(why, "We will e-mail you when you can enroll.")
        step = f"Enrollment for {self.year + 1} opens on {formats.day(window_start(self.year + 1))}."
        if self.posted and self.posted.edition.late_enrollment is LateEnrollment.BY_SITE and not self.live_is_signed:
            step += " To join sooner, ask the program staff whether you may enroll late."
        return Obstacle(f"Enrollment for {self.year} closed on {formats.day(self.last_day)}.", step)

    @property
    def live_is_signed(self) -> bool:
        return self.live is not None and self.live.status != Status.DRAFT

    @property
    def is_executed(self) -> bool:
        return self.live is not None and self.live.status == Status.ACCEPTED

    @property
    def late(self) -> bool:
        """For choices that keep the application's place. `is_late` answers for any."""
        return self.place.late if self.place else self.past_the_window

    @property
    def past_the_window(self) -> bool:
        return self.today >= contract_start(self.year)

    @cached_property
    def place(self) -> Place | None:
        if self.live is None or self.live.signed_at is None:
            return None
        if secured := self.live.secured:
            return Place(Choices.from_json(secured), secured["late"])
        return Place(Choices.of(self.live.terms), self.live.late)

    def keeps_place(self, choices: Choices) -> bool:
        """Reading: after the window, only terms that pay no more than those signed in time keep their place."""
        return self.past_the_window and self.place is not None and self.basis.pays_no_more(choices, self.place.choices)

    def is_late(self, choices: Choices) -> bool:
        return self.late if self.keeps_place(choices) else self.past_the_window

    def _place_obstacles(self, choices: Choices) -> Iterator[str]:
        """Reading: anything richer is a late enrollment, and so needs the leave that one does."""
        closed_on = self._last_day(sent_back=False)
        if self.place and self.today > closed_on and not self.keeps_place(choices):
            by_site = self.basis.edition.late_enrollment is LateEnrollment.BY_SITE
            yield (
                f"Enrollment closed on {formats.day(closed_on)}, so choose terms that pay no more than those you "
                f"signed: {self.place.choices}."
                + (" For more, ask the program staff whether you may enroll late." if by_site else "")
            )

    @cached_property
    def basis(self) -> Basis:
        year = self.program_year
        return Basis(
            year.edition,
            year.prices(self.rate.service_level),
            self.year,
            self.peak_kw,
            continuing=self.previous is not None or self.ruling.enrolled_before,
            effective=effective_date(self.year, self.today),
            demonstrated_on=year.demonstrated_on,
            cap_kw=min((cap.kw for cap in self.caps), default=None),
            co_subscribed=any(cap.source == SclCap.Source.BASE_LINE for cap in self.caps),
            signed_in_window=self.place.choices if self.place and not self.place.late else None,
        )

    @property
    def scl_range(self) -> tuple[Decimal, Decimal]:
        return self.basis.scl_range

    @cached_property
    def obstacles(self) -> list[Obstacle]:
        """Why the site is not eligible, whatever it chooses."""
        found = enrollment_obstacles(
            self.basis.edition,
            schedule=self.rate.schedule,
            interval_meter=self.site.interval_meter,
            peak_kw=self.peak_kw,
            refusal=self.ruling.refusal,
            co_subscribed=self.basis.co_subscribed,
            caps=[(cap.kw, cap.reason) for cap in self.caps],
            residential=self.rate.schedule.upper() in self.residential_schedules,
        )
        return list(found)

    @property
    def may_apply(self) -> bool:
        return self.is_open and not self.obstacles and not self.is_executed

    @property
    def choices(self) -> Choices | None:
        """The customer's last answers: this year's, or else last year's."""
        if self.latest:
            return saved_choices(self.latest)
        return Choices.of(self.previous_terms) if self.previous_terms else None

    def check(self, choices: Choices) -> None:
        """Refuses choices that this site may not make."""
        edition = self.program_year.edition
        require(f"{each.why} {each.next_step}" for each in self.obstacles)
        require(option_obstacles(edition, self.basis.terms(choices)))
        require(cap_obstacles(self.caps, choices.scl_kw), field="scl_kw")
        require(scl_obstacles(edition, choices.scl_kw, self.peak_kw), field="scl_kw")
        require(self._place_obstacles(choices), field="scl_kw")

    def objections(self, choices: Choices) -> tuple[str, ...]:
        try:
            self.check(choices)
        except Refused as refusal:
            return refusal.reasons
        return ()

    def digest(self, choices: Choices) -> str:
        basis = self.basis
        terms = basis.terms(choices)
        total = basis.credit(terms).total
        return digest(basis.edition, basis.prices, terms, self.year, self.is_late(choices), str(total))


def offers(sites: Iterable[Site], now: datetime, year: int | None = None) -> list[Offer]:
    """A few queries, for any number of sites. A contract year is enrolled in during its own calendar year."""
    sites, today = list(sites), local_date(now)
    year = year or today.year
    posted = {each.state: each for each in ProgramYear.objects.filter(year=year)}
    ours = {"site__in": [site.pk for site in sites]}
    peaks = {(each.site_id, each.edition_code): each for each in Peak.objects.filter(year=year, **ours)}
    rulings = {each.site_id: each for each in Ruling.objects.filter(year=year, **ours)}
    caps, agreements = defaultdict(list), defaultdict(list)
    for cap in SclCap.objects.filter(year=year, **ours):
        caps[cap.site_id].append(cap)
    recent = Agreement.objects.filter(program_year__year__in=[year - 1, year], **ours).order_by("-pk")
    for agreement in recent.select_related("program_year").prefetch_related("amendments"):
        agreements[agreement.site_id].append(agreement)
    prepayments = defaultdict(list)
    if any(posted[site.state].edition.meter_prepayment for site in sites if site.state in posted):
        for prepayment in MeterPrepayment.objects.filter(cancelled_on=None, **ours):
            prepayments[prepayment.site_id].append(prepayment)
    rate_changes = defaultdict(list)
    for change in RateChange.objects.filter(**ours):
        rate_changes[change.site_id].append(change)
    found, residential = [], residential_schedules()
    for site in sites:
        program_year = posted.get(site.state)
        peak = peaks.get((site.pk, program_year.edition_code)) if program_year else None
        ruling = rulings.get(site.pk) or Ruling(year=year)
        held = caps[site.pk], agreements[site.pk], prepayments[site.pk], rate_changes[site.pk]
        found.append(Offer(site, year, today, program_year, peak, ruling, *held, residential))
    return found


def offer_to(site: Site, now: datetime, year: int | None = None) -> Offer:
    return offers([site], now, year)[0]


def offer_to_prepare(site: Site, now: datetime) -> Offer:
    """The year for which staff settle a peak or a standing: the next one, once it is posted and this one is closed."""
    current = offer_to(site, now)
    if current.is_open or (current.live and current.live.status == Status.SUBMITTED):
        return current
    following = offer_to(site, now, current.year + 1)
    return following if following.posted else current
