import csv
import io

import pytest
from django.urls import reverse

from settlement.events.actions.holds import hold_buy_through, resolve_hold
from tests.factories import AgreementFactory, make_customer, make_staff
from tests.settlement.events.support import worked_example


@pytest.mark.parametrize(
    ("waive", "charge", "net"), [(None, "0.00", "58.02"), (True, "0.00", "58.02"), (False, "51.58", "6.44")]
)
def test_the_api_and_the_csv_agree_about_a_charge_that_was_held(api, client, waive, charge, net):
    staff, part = make_staff(), worked_example(AgreementFactory())
    hold_buy_through([part.pk], now=part.end)
    if waive is not None:
        resolve_hold(part, waive=waive, reason="Looked into it", by=staff, now=part.end)
    customer = make_customer(part.site.company)
    client.force_login(customer)

    shown = api(customer).get(f"events/{part.pk}/").json()
    download = client.get(reverse("events:participation_csv", args=[part.pk]))
    total = list(csv.DictReader(io.StringIO(download.getvalue().decode("utf-8-sig"))))[-1]

    assert (shown["buy_through_charge"], shown["net"], shown["buy_through_before_hold"]) == (charge, net, "51.58")
    assert (f"{float(total['Buy-through charge']):.2f}", total["Net"]) == (charge, net)
