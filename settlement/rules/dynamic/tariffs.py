"""What differs between the two price tariffs. Nothing else asks which one it has."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class PriceTariff:
    code: str
    name: str
    sheets: str
    schedules: tuple[str, ...]
    barred_schedules: tuple[str, ...] = ("BUS", "MS", "SS", "IS")
    by_period: bool  # prices and base line are means over six periods a day
    seasonal: bool  # joined and renewed by the season
    summer_notice_days: int
    return_after_months: int | None  # None: from the start of the next season


DAP = PriceTariff(
    code="DAP",
    name="Day-Ahead Pricing",
    sheets="Oklahoma sheets 33.00–33.04, 2025",
    schedules=("PL-1", "PL-TOU", "PS-LG", "PS-LG-TOU", "LPL-1", "LPL-TOU", "OCT-1"),  # 33.00
    by_period=False,
    seasonal=False,
    summer_notice_days=0,
    return_after_months=12,  # 33.00
)

FP = PriceTariff(
    code="FP",
    name="Flex Price",
    sheets="Oklahoma sheets 34.00–34.05, 2022",
    schedules=("PL", "PL-TOU", "PS-LG", "PS-LG-TOU", "LPL", "LPL-TOU"),  # 34.00
    by_period=True,  # 34.02–34.03
    seasonal=True,  # 34.00
    summer_notice_days=45,  # 34.00
    return_after_months=None,  # 34.00
)

TARIFFS = {tariff.code: tariff for tariff in (DAP, FP)}
