from decimal import Decimal

import pytest

from enrollment.tariff import eligibility
from enrollment.tariff.editions import AR_2017, OK_2009, OK_2022, Standing
from enrollment.tariff.terms import Terms


def whys(edition, schedule="PL", interval_meter=True, peak_kw=Decimal(200)):
    found = eligibility.site_obstacles(edition, schedule=schedule, interval_meter=interval_meter, peak_kw=peak_kw)
    return " ".join(obstacle.why for obstacle in found)


def test_200_kw_with_an_interval_meter_is_enough():
    assert not whys(OK_2022)
    assert "199.999 kW" in whys(OK_2022, peak_kw=Decimal("199.999"))
    assert "interval meter" in whys(OK_2022, interval_meter=False)


@pytest.mark.parametrize(("edition", "barred"), [(OK_2022, {"BUS", "ms"}), (OK_2009, {"BUS"}), (AR_2017, set())])
def test_each_edition_bars_its_own_schedules(edition, barred):
    assert {schedule for schedule in ("BUS", "ms", "PL") if whys(edition, schedule)} == barred


@pytest.mark.parametrize(
    ("edition", "peak", "allowed", "refused"),
    [
        (OK_2022, 1000, ["100", "1000"], ["99.999", "1000.001", "0"]),
        (AR_2017, 1000, ["0", "1000"], ["1000.001"]),
        (OK_2009, None, ["0"], ["0.001"]),
    ],
)
def test_the_scl_stays_inside_the_editions_bounds(edition, peak, allowed, refused):
    peak = peak and Decimal(peak)
    assert [scl for scl in allowed + refused if any(eligibility.scl_obstacles(edition, Decimal(scl), peak))] == refused


def test_an_option_that_the_edition_lacks_is_named():
    terms = Terms(Decimal(100), Decimal(500), 60, 120, Standing.DIRECT_CONTROL)
    assert list(eligibility.option_obstacles(AR_2017, terms)) == [
        "AR-2017 offers notice of 4 hours or 30 minutes, not 1 hour.",
        "AR-2017 offers an hour limit of 40, 80 or 160 hours, not 120.",
        "AR-2017 does not offer Direct Load Control.",
    ]


def test_direct_load_control_is_compulsory_from_50_mw_under_ok_2022_alone():
    assert eligibility.direct_control_is_compulsory(OK_2022, Decimal(50_000))
    assert not eligibility.direct_control_is_compulsory(OK_2022, Decimal("49999.999"))
    assert not eligibility.direct_control_is_compulsory(OK_2009, Decimal(50_000))
