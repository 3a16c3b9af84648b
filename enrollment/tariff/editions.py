"""The editions of the Load Reduction Rider and the price sheets on file. Nothing else asks which edition it has."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from enum import StrEnum

from enrollment.tariff.calendar import Calendar, local
from enrollment.tariff.money import counted


class Standing(StrEnum):
    FIRST_YEAR = "first_year"
    CONTINUING = "continuing"
    DIRECT_CONTROL = "direct_load_control"

    @property
    def label(self) -> str:
        return "Direct Load Control" if self is Standing.DIRECT_CONTROL else self.value.replace("_", " ").capitalize()


class LateEnrollment(StrEnum):
    NEVER = "never"
    BY_SITE = "by_site"
    BY_EXTENSION = "by_extension"


@dataclass(frozen=True)
class DirectControlRules:
    minimum_kw: Decimal
    notice_minutes: int
    hour_limits: tuple[int, ...]
    compulsory_kw: Decimal | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Edition:
    code: str
    state: str
    sheets: str
    minimum_peak_kw: Decimal = Decimal(200)
    barred_schedules: tuple[str, ...]
    on_peak_hours: range
    minimum_scl_share: Decimal
    estimates_peak: bool
    share_step: tuple[Decimal, Decimal] | None  # (share of the peak, MSPF from that share up)
    notice_factors: Mapping[int, Decimal]
    hour_factors: Mapping[int, Decimal]
    standing_factors: Mapping[Standing, Decimal]
    direct_control: DirectControlRules | None
    late_enrollment: LateEnrollment
    shortest_event_hours: int = 4
    longest_event_hours: int | None
    caps_shortfall: bool
    on_peak_multiplier: Decimal = Decimal("2.0")
    off_peak_multiplier: Decimal
    demonstration_days: int | None
    demonstration_ends_credit: bool
    demonstration_binds: bool  # staff alone may then change the SCL or disqualify the site
    baseline_request_hours: int | None
    co_subscription: bool
    channel_limit: int | None
    meter_prepayment: bool = False
    adjusts_baseline: bool = False

    def is_on_peak(self, moment: datetime, calendar: Calendar) -> bool:
        wall = local(moment)
        return wall.hour in self.on_peak_hours and calendar.is_on_peak_day(wall.date())


OK_2022 = Edition(
    code="OK-2022",
    state="OK",
    sheets="Oklahoma sheets 51.30–51.37, 2022",
    barred_schedules=("BUS", "MS", "SS", "IS"),  # 51.30
    on_peak_hours=range(24),  # 51.30
    minimum_scl_share=Decimal("0.10"),  # 51.32
    estimates_peak=True,  # 51.32
    share_step=(Decimal("0.15"), Decimal("1.1")),  # 51.31
    notice_factors={240: Decimal("1.0"), 60: Decimal("1.1")},  # 51.31
    hour_factors={40: Decimal("1.0"), 80: Decimal("1.1"), 160: Decimal("1.25")},  # 51.32
    standing_factors={  # 51.32
        Standing.FIRST_YEAR: Decimal("1.0"),
        Standing.CONTINUING: Decimal("1.1"),
        Standing.DIRECT_CONTROL: Decimal("1.3"),
    },
    direct_control=DirectControlRules(Decimal(5000), 60, (80, 160), Decimal(50000)),  # 51.33
    late_enrollment=LateEnrollment.BY_SITE,  # 51.30
    longest_event_hours=None,  # 51.36
    caps_shortfall=True,  # 51.35
    off_peak_multiplier=Decimal("2.0"),  # 51.35
    demonstration_days=None,  # 51.36
    demonstration_ends_credit=True,  # 51.30
    demonstration_binds=True,  # 51.36
    baseline_request_hours=None,
    co_subscription=True,  # 51.35
    channel_limit=None,  # 51.37
)

OK_2009 = Edition(
    code="OK-2009",
    state="OK",
    sheets="Oklahoma sheets 51.30–51.37, 2009",
    barred_schedules=("BUS",),  # 51.37
    on_peak_hours=range(24),
    minimum_scl_share=Decimal(0),  # Reading: the scan lacks the SCL sheet, so Arkansas's applies.
    estimates_peak=False,
    share_step=None,
    notice_factors={240: Decimal("1.0"), 30: Decimal("1.1")},
    hour_factors={120: Decimal("1.0"), 240: Decimal("1.25")},
    standing_factors={
        Standing.FIRST_YEAR: Decimal("1.0"),
        Standing.CONTINUING: Decimal("1.1"),
        Standing.DIRECT_CONTROL: Decimal("1.3"),
    },
    direct_control=DirectControlRules(Decimal(5000), 30, (120,), None),
    late_enrollment=LateEnrollment.NEVER,
    longest_event_hours=8,
    caps_shortfall=False,
    off_peak_multiplier=Decimal("2.0"),
    demonstration_days=60,
    demonstration_ends_credit=False,
    demonstration_binds=False,
    baseline_request_hours=None,
    co_subscription=False,  # Allowed, but on a DAP sheet that is not on file.
    channel_limit=3,  # 51.37
    meter_prepayment=True,  # Condition 7
)

AR_2017 = Edition(
    code="AR-2017",
    state="AR",
    sheets="Arkansas sheets 75.0–75.8, 2017",
    barred_schedules=(),
    on_peak_hours=range(12, 20),  # 75.0
    minimum_scl_share=Decimal(0),  # 75.2
    estimates_peak=False,  # 75.2
    share_step=None,
    notice_factors={240: Decimal("1.0"), 30: Decimal("1.1")},  # 75.1
    hour_factors={40: Decimal("1.0"), 80: Decimal("2.0"), 160: Decimal("2.25")},  # 75.2
    standing_factors={Standing.FIRST_YEAR: Decimal("1.0"), Standing.CONTINUING: Decimal("1.1")},  # 75.2
    direct_control=None,
    late_enrollment=LateEnrollment.BY_EXTENSION,  # 75.0
    longest_event_hours=8,  # 75.6
    caps_shortfall=False,  # 75.5
    off_peak_multiplier=Decimal("1.0"),  # 75.5
    demonstration_days=60,  # 75.6
    demonstration_ends_credit=False,
    demonstration_binds=False,  # 75.6
    baseline_request_hours=48,  # 75.4
    co_subscription=False,
    channel_limit=3,  # 75.7
    meter_prepayment=True,  # 75.7
    adjusts_baseline=True,  # 75.4
)

EDITIONS = {edition.code: edition for edition in (OK_2022, OK_2009, AR_2017)}
STATES = {"OK": "Oklahoma", "AR": "Arkansas"}
SERVICE_LEVELS = (1, 2, 3, 4, 5)


@dataclass(frozen=True)
class Prices:
    """A year's prices at one service level."""

    subscription_per_kw: Decimal
    minimum_per_kwh: Decimal
    demand_laf: Decimal
    energy_laf: Decimal


def price_sheet(subscription: str, minimum: str, demand: str, energy: str) -> dict[int, Prices]:
    return {
        level: Prices(Decimal(subscription), Decimal(minimum), Decimal(demand_laf), Decimal(energy_laf))
        for level, demand_laf, energy_laf in zip(SERVICE_LEVELS, demand.split(), energy.split(), strict=True)
    }


FILED_PRICES = {
    "OK": price_sheet(  # 51.38, contract year 2022
        "5.85", "0.15", "1.02203 1.04822 1.07386 1.08484 1.08491", "1.01947 1.02713 1.03853 1.06091 1.07450"
    ),
    "AR": price_sheet(  # 75.8, contract year 2017
        "7.17", "0.17", "1.02326 1.05070 1.08332 1.09857 1.08580", "1.02143 1.02847 1.04045 1.06321 1.07773"
    ),
}


def notice_label(minutes: int) -> str:
    hours, rest = divmod(minutes, 60)
    return f"{minutes} minutes" if rest else counted(hours, "hour")


def either(options: Iterable[object]) -> str:
    *others, last = map(str, options)
    return f"{', '.join(others)} or {last}" if others else last
