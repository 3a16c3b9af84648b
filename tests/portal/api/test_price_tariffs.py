from datetime import date

from settlement.rules.dynamic.tariffs import DAP
from tests.factories import AgreementFactory, SiteFactory, make_customer, make_staff
from tests.settlement.events.support import START, call
from tests.settlement.pricing.steps import join
from tests.settlement.pricing.stories import run


def test_a_patch_says_whether_a_rate_is_new_or_was_always_wrong_and_is_otherwise_new_from_today(api, set_clock):
    site, staff = SiteFactory(), api(make_staff())
    path = f"sites/{site.pk}/"
    assert staff.patch(path, {"schedule": "PL", "starts": "2026-01-01", "always_wrong": True}).status_code == 409
    staff.patch(path, {"service_level": 4, "always_wrong": True, "reason": "Mistyped"})
    staff.patch(path, {"service_level": 3})
    answer = staff.patch(path, {"schedule": "LPL-TOU", "starts": "2026-06-01"}).json()
    assert (answer["schedule"], answer["service_level"]) == ("PL-TOU", 3)
    assert [(row["starts"], row["was"], row["value"]) for row in answer["rate_changes"]] == [
        (None, 5, 4),
        ("2026-02-02", 4, 3),
        ("2026-06-01", "PL-TOU", "LPL-TOU"),
    ]


def test_a_site_on_a_price_tariff_is_given_that_tariffs_figures(api, set_clock):
    agreement, staff = AgreementFactory(), make_staff()
    site, manager = agreement.site, make_customer(agreement.site.company)
    join(site, DAP, staff, manager, date(2026, 7, 1))
    part = call(agreement).participations.get()
    run(site, "2026-07-21", "2026-07-22", cuts=(START, (150, 150, 100, 80)))
    customer = api(manager)
    result = {"reduction_kwh": "480", "credit": "20.00", "charge": "8.00", "net": "12.00"}
    assert customer.get("events/").json()["results"][0]["on_bill"] == result
    assert customer.get(f"events/{part.pk}/").json()["on_bill"] == result
