"""Where each site stands, in one query: for the home page and the list of sites."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import Enum
from functools import cached_property
from itertools import chain

from django.db import connection
from django.urls import reverse

from enrollment.agreements.models import TIME_TO_PAY, Agreement
from enrollment.agreements.offers import enrollment_obstacles, last_day_to_apply
from enrollment.customers.models import User
from enrollment.tariff.editions import EDITIONS
from enrollment.tariff.eligibility import direct_control_is_compulsory

Status = Agreement.Status

# The ORM takes several times longer to build this statement than the database takes to answer it.
STANDINGS = """
SELECT s.id, s.name, s.company_id, s.schedule, s.interval_meter, y.edition_code, y.extended_until,
       COALESCE(p.estimated_kw, p.measured_kw), r.late_until, r.refusal, old.id,
       (SELECT MIN(kw) FROM agreements_sclcap WHERE site_id = s.id AND year = y.year),
       EXISTS (SELECT 1 FROM agreements_sclcap WHERE site_id = s.id AND year = y.year AND source = 'base_line'),
       a.id, a.status, a.sent_back, a.unsigned_change IS NOT NULL, a.ends, a.scl_kw, a.waiver,
       EXISTS (SELECT 1 FROM agreements_controlrequest c
               WHERE c.agreement_id = a.id AND c.status IN ('waiting', 'questioned')),
       (SELECT MAX(c.id) FROM agreements_controlrequest c
        WHERE c.agreement_id IN (a.id, old.id) AND c.status = 'questioned'),
       (SELECT MAX(e.agreement_id) FROM agreements_equipmentcharge e
        JOIN agreements_agreement owing ON owing.id = e.agreement_id
        WHERE owing.site_id = s.id AND e.paid_on IS NULL AND e.billed_on <= %s),
       EXISTS (SELECT 1 FROM agreements_residentialschedule WHERE code = UPPER(s.schedule))
FROM customers_site s
LEFT JOIN agreements_programyear y ON y.state = s.state AND y.year = %s
LEFT JOIN agreements_programyear old_year ON old_year.state = s.state AND old_year.year = %s
LEFT JOIN agreements_peak p ON p.site_id = s.id AND p.year = y.year AND p.edition_code = y.edition_code
LEFT JOIN agreements_ruling r ON r.site_id = s.id AND r.year = y.year
LEFT JOIN agreements_agreement old
       ON old.site_id = s.id AND old.program_year_id = old_year.id AND old.status = 'accepted' AND old.ends IS NULL
LEFT JOIN agreements_agreement a
       ON a.id = (SELECT MAX(id) FROM agreements_agreement WHERE site_id = s.id AND program_year_id = y.id)
{where}
ORDER BY s.name, s.id
"""
NOT_ENROLLED = """
AND NOT EXISTS (SELECT 1 FROM agreements_agreement held JOIN agreements_programyear its ON its.id = held.program_year_id
                WHERE held.site_id = s.id AND its.year = %s AND held.status = 'accepted' AND held.ends IS NULL)
"""


class Stage(Enum):
    """A tag, its tone, the button for the next step, and that step's route."""

    ENROLLED = "Enrolled", "good", "See agreement", "agreement"
    REMOVED = "Removed", "bad", "See agreement", "agreement"
    WAITING = "Waiting for a decision", "info", "See application", "agreement"
    DECLINED = "Declined", "bad", "See why", "agreement"
    WITHDRAWN = "Withdrawn", "quiet", "Apply again", "enroll"
    CHANGED = "Change not signed", "warn", "Check and sign", "check"
    SENT_BACK = "Sent back", "warn", "Check and sign", "check"
    DRAFT = "Draft", "warn", "Finish", "check"
    TO_RENEW = "Not renewed", "warn", "Renew", "check"
    TO_ENROLL = "Not enrolled", "warn", "Enroll", "enroll"
    INELIGIBLE = "Not eligible", "quiet", "See why", "enroll"
    CLOSED = "Not enrolled", "quiet", "When to enroll", "enroll"

    def __init__(self, text: str, tone: str, button: str, route: str) -> None:
        self.text, self.tone, self.button, self.route = text, tone, button, route


UNSIGNED = (Stage.SENT_BACK, Stage.CHANGED, Stage.DRAFT, Stage.TO_RENEW, Stage.TO_ENROLL)


@dataclass(frozen=True)
class SiteStanding:
    today: date
    site_id: int
    name: str
    company_id: int
    schedule: str
    interval_meter: bool
    edition_code: str | None
    extended_until: date | None
    peak_kw: Decimal | float | None  # SQLite gives a float. It only picks the tag: the offer decides.
    late_until: date | None
    refusal: str | None
    previous_id: int | None
    cap_kw: Decimal | float | None
    co_subscribed: bool
    agreement_id: int | None
    status: str | None
    sent_back: bool | None
    changed: bool
    ends: date | None
    scl_kw: Decimal | float | None
    waiver: str | None
    asked_for_control: bool
    questioned_id: int | None
    overdue_agreement_id: int | None
    residential: bool = False

    @property
    def last_day(self) -> date:
        return last_day_to_apply(self.today.year, self.extended_until, self.late_until, sent_back=bool(self.sent_back))

    @property
    def needs_manager(self) -> bool:
        return self.stage in (*UNSIGNED, Stage.WITHDRAWN)

    @cached_property
    def stage(self) -> Stage:
        is_open = self.today <= self.last_day
        if self.status == Status.ACCEPTED:
            return Stage.REMOVED if self.ends else Stage.ENROLLED
        if self.status == Status.SUBMITTED:
            return Stage.CHANGED if self.changed and is_open else Stage.WAITING
        if self.status == Status.DECLINED:
            return Stage.DECLINED
        if not (is_open and self.edition_code):
            return Stage.CLOSED
        obstacles = enrollment_obstacles(
            EDITIONS[self.edition_code],
            schedule=self.schedule,
            interval_meter=self.interval_meter,
            peak_kw=None if self.peak_kw is None else Decimal(str(self.peak_kw)),
            refusal=self.refusal or "",
            co_subscribed=self.co_subscribed,
            caps=[] if self.cap_kw is None else [(Decimal(str(self.cap_kw)), "")],
            residential=self.residential,
        )
        if any(obstacles):
            return Stage.INELIGIBLE
        if self.status == Status.DRAFT:
            return Stage.SENT_BACK if self.sent_back else Stage.DRAFT
        if self.status == Status.WITHDRAWN:
            return Stage.WITHDRAWN
        return Stage.TO_RENEW if self.previous_id else Stage.TO_ENROLL

    @property
    def url(self) -> str:
        route = self.stage.route
        return reverse(f"agreements:{route}", args=[self.agreement_id if route == "agreement" else self.site_id])

    @property
    def must_apply_for_control(self) -> bool:
        if self.status != Status.SUBMITTED or self.waiver or self.asked_for_control or not self.edition_code:
            return False
        return direct_control_is_compulsory(EDITIONS[self.edition_code], Decimal(str(self.scl_kw)))


def standings(
    today: date,
    *,
    companies: Collection[int] | None = None,
    site_id: int | None = None,
    user: User | None = None,
    enrolled_too: bool = True,
) -> list[SiteStanding]:
    """For the contract year that begins in this calendar year: of one site, or of the current sites that a user sees.

    With neither, it is of some companies' current sites, or of all.
    """
    among = {"s.id": [site_id]} if site_id else {} if companies is None else {"s.company_id": list(companies)}
    if user and not user.is_staff:
        among = {"s.company_id": list(user.reach.companies), "s.id": list(user.reach.sites)}
    if among and not any(among.values()):
        return []
    tests = [f"{column} IN ({', '.join(['%s'] * len(ids))})" for column, ids in among.items() if ids]
    where = f"WHERE ({' OR '.join(tests) or '1 = 1'})"
    day = connection.ops.adapt_datefield_value
    arguments = [day(today - TIME_TO_PAY), today.year, today.year - 1, *chain(*among.values())]
    if not site_id:
        where += " AND s.archived_at IS NULL AND (s.sold_on IS NULL OR s.sold_on > %s)"
        arguments.append(day(today))
    if not enrolled_too:
        where += NOT_ENROLLED
        arguments.append(today.year)
    with connection.cursor() as cursor:
        cursor.execute(STANDINGS.format(where=where), arguments)
        return [SiteStanding(today, *row) for row in cursor.fetchall()]
