"""What a sale does to the seller's agreements, and how that is undone. The caller has locked both sites."""

from datetime import date, datetime
from typing import Any

from django.db.models import Model

from enrollment.agreements.actions.amending import revise, season_fact
from enrollment.agreements.actions.guards import lock_years
from enrollment.agreements.actions.telling import close_control_requests
from enrollment.agreements.models import Agreement, Amendment, SclCap
from enrollment.core import formats
from enrollment.customers.audit import record
from enrollment.customers.models import Site, User
from enrollment.tariff.calendar import contract_year_of
from enrollment.tariff.refusal import require

Status = Agreement.Status
SOLD = "The site was sold."
TERMS = (
    *("program_year", "scl_kw", "peak_kw", "notice_minutes", "hour_limit", "continuing", "waiver"),
    *("subscription_per_kw", "minimum_per_kwh", "demand_laf", "energy_laf", "ends", "staff_reason"),
)


def running_from(site: Site, day: date) -> list[Agreement]:
    """Accepted agreements with any day on or after this one."""
    accepted = site.agreements.accepted().select_related("program_year").order_by("effective")
    return [each for each in accepted if each.last_day >= max(day, each.effective)]


def _carry_amendments(giver: Agreement, taker: Agreement, reason: str | None = None) -> None:
    fields = ("starts", "scl_kw", "direct_control")
    known = set(taker.amendments.values_list(*fields))
    for change in giver.amendments.all():
        if (facts := tuple(getattr(change, name) for name in fields)) not in known:
            why = reason or change.reason
            Amendment.objects.create(agreement=taker, reason=why, **dict(zip(fields, facts, strict=True)))


def _take_over(old: Agreement, site: Site, day: date, by: User, now: datetime) -> None:
    """Reading: the terms, prices and standing go on as they were. A sale is not a late enrollment."""
    demonstrated_on = old.program_year.demonstrated_on
    new = Agreement.objects.create(
        site=site,
        status=Status.ACCEPTED,
        taken_over_from=old,
        effective=max(day, old.effective),
        late=old.late and demonstrated_on is not None and old.effective > demonstrated_on,
        signed_at=now,
        decided_by=by,
        decided_at=now,
        **{name: getattr(old, name) for name in TERMS},
    )
    _carry_amendments(old, new, "Agreed with the earlier owner")
    after = {"First day": formats.day(new.effective)} | season_fact(new)
    record(f"Agreement taken over ({new})", site=site, by=by, now=now, after=after)


def _copy(row: Model, site: Site) -> None:
    row.pk, row.site = None, site  # type: ignore[attr-defined]
    row.save(force_insert=True)


def end_at_sale(sold: Site, bought: Site, day: date, *, takes_over: bool, by: User, now: datetime) -> dict[str, Any]:
    """Gives what `resume` needs."""
    waiting = sold.agreements.filter(status=Status.SUBMITTED)
    require(f"{each} is waiting for a decision. Accept or decline it first." for each in waiting)
    running, before, year = running_from(sold, day), {}, contract_year_of(day)
    lock_years([each.program_year_id for each in running])
    sold.agreements.filter(status=Status.DRAFT).update(status=Status.WITHDRAWN, sent_back=False, decided_at=now)
    for theirs in (bought.peaks, bought.scl_caps, bought.rulings):
        theirs.all().delete()
    caps = sold.scl_caps.filter(year__gte=year, source=SclCap.Source.STAFF)
    for row in (*sold.peaks.filter(year__gte=year), *caps):
        _copy(row, bought)
    for agreement in running:
        if takes_over:
            _take_over(agreement, bought, day, by, now)
        before[str(agreement.pk)] = [agreement.ends and str(agreement.ends), agreement.staff_reason]
        _set_end(agreement, max(day, agreement.effective), SOLD, "Agreement ended by the sale", by, now)
        close_control_requests(agreement, "Closed: the site was sold", by=by, now=now)
    return before


def _set_end(agreement: Agreement, ends: date | None, why: str, what: str, by: User, now: datetime) -> None:
    before = {"Last day": formats.day(agreement.last_day)} | season_fact(agreement)
    agreement.ends, agreement.staff_reason = ends, why
    revise(agreement)
    after = {"Last day": formats.day(agreement.last_day)} | season_fact(agreement)
    record(f"{what} ({agreement})", site=agreement.site, by=by, now=now, before=before, after=after)


def resume(sold: Site, bought: Site, before: dict[str, Any], *, by: User, now: datetime) -> None:
    """The seller's agreements run on, with whatever has been changed in the buyer's since."""
    own = bought.agreements.signed().filter(taken_over_from=None).select_related("program_year")
    require(
        f"The buyer has signed {each}. Decline it, or remove the site from its first day, and then try again."
        for each in own
        if each.last_day >= each.effective
    )
    ended = list(sold.agreements.filter(pk__in=before).select_related("program_year", "site"))
    lock_years([each.program_year_id for each in ended])
    for agreement in ended:
        last, why = before[str(agreement.pk)]
        ends = last and date.fromisoformat(last)
        if heir := bought.agreements.filter(taken_over_from=agreement).first():
            _carry_amendments(heir, agreement)
            ends, why = heir.ends, heir.staff_reason
            heir.status, heir.taken_over_from, heir.ends, heir.decided_at = Status.WITHDRAWN, None, None, now
            revise(heir)
            close_control_requests(heir, "Closed: the sale was taken back", by=by, now=now)
        if agreement.staff_reason == SOLD:  # Or staff have since removed the site from an earlier day.
            _set_end(agreement, ends, why, "Agreement runs on", by, now)
    bought.agreements.filter(status=Status.DRAFT).update(status=Status.WITHDRAWN, sent_back=False, decided_at=now)
