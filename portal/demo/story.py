"""Fills the demo by playing its past, in order, through the real actions."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib import import_module

from django.db import transaction

from enrollment.agreements.models import Agreement, ProgramYear
from enrollment.core import clock
from enrollment.core.background import all_sweeps
from enrollment.customers.models import Site, User
from enrollment.tariff.calendar import CENTRAL, contract_year_of, local_date
from portal.demo import cast, stories

Step = Callable[[datetime], object]


def moment(year: int, month: int, day: int, hour: int = 9, minute: int = 0) -> datetime:
    return datetime(year, month, day, hour, minute, tzinfo=CENTRAL).astimezone(UTC)


@dataclass
class Story:
    """`year` is the contract year whose window is open when the story ends, and `past` the one before."""

    year: int
    steps: list[tuple[datetime, Step]] = field(default_factory=list)

    @property
    def past(self) -> int:
        return self.year - 1

    @property
    def today(self) -> datetime:
        return moment(self.year, 1, 20)

    @property
    def staff(self) -> User:
        return User.objects.get(email=cast.STAFF)

    def site(self, key: str) -> Site:
        return Site.objects.numbered(next(each for each in cast.SITES if each.key == key).account_number).get()

    def manager(self, key: str) -> User:
        return User.objects.get(email=next(each for each in cast.SITES if each.key == key).owner)

    def program_year(self, year: int, state: str = "OK") -> ProgramYear:
        return ProgramYear.objects.get(year=year, state=state)

    def agreement(self, key: str, year: int) -> Agreement:
        return self.site(key).agreements.get(program_year__year=year)

    def at(self, when: datetime) -> Callable[[Step], Step]:
        """Schedule a step. It is handed `now`."""

        def schedule(step: Step) -> Step:
            self.steps.append((when, step))
            return step

        return schedule


def run_sweeps(now: datetime) -> None:
    for task in all_sweeps():
        task()


@transaction.atomic
def fill(real_now: datetime) -> None:
    story = Story(contract_year_of(local_date(real_now)) + 1)
    for module in pkgutil.iter_modules(stories.__path__):
        import_module(f"{stories.__name__}.{module.name}").plan(story)
    story.at(story.today)(run_sweeps)
    for when, step in sorted(story.steps, key=lambda entry: entry[0]):
        clock.move_demo_clock(when)
        step(when)
