"""A site and its manager, taken through the real actions."""

from decimal import Decimal

from enrollment.agreements.actions import applying
from enrollment.agreements.models import Peak
from enrollment.agreements.offers import offer_to
from enrollment.core.models import Letter
from tests.factories import ProgramYearFactory, SiteFactory, at, make_contact, make_customer

OPEN = at("2026-02-10 09:00")


def add_peak(site, year, kw, read=1000):
    return Peak.objects.create(
        site=site,
        year=year.year,
        edition_code=year.edition_code,
        measured_kw=Decimal(kw),
        measured_at=at(f"{year.year - 1}-07-15 15:00"),
        quarters_read=read,
        quarters_due=1000,
    )


class Applicant:
    def __init__(self, edition="OK-2022", peak=1500, read=1000, contact=True, **site):
        self.year = ProgramYearFactory(edition_code=edition)
        self.site = SiteFactory(state=self.year.state, **site)
        self.user = make_customer(self.site.company)
        if peak is not None:
            add_peak(self.site, self.year, peak, read)
        if contact:
            make_contact(self.site)

    def offer(self, now=OPEN):
        return offer_to(self.site, now)

    def draft(self, scl=300, notice=240, hours=None, now=OPEN):
        hours = hours or min(self.year.edition.hour_factors)
        return applying.save_draft(
            self.site, self.year, scl_kw=Decimal(scl), notice_minutes=notice, hour_limit=hours, by=self.user, now=now
        )

    def sign(self, *choices, now=OPEN):
        return applying.submit(self.draft(*choices, now=now), by=self.user, now=now)

    def enroll(self, staff, *choices, now=OPEN):
        return applying.accept(self.sign(*choices, now=now), by=staff, now=now)

    def letters(self, subject=""):
        return list(Letter.objects.filter(to=self.user.email, subject__contains=subject).order_by("pk"))

    def logged(self, what):
        return self.site.audit_entries.get(what__contains=what)


def months(agreement):
    return [str(month.amount) for month in agreement.season_credit().months]
