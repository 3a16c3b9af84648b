from datetime import date, timedelta

import pytest
from django.urls import reverse

from enrollment.agreements.models import Agreement
from enrollment.core.prepared import MOST_VALUES, prepared
from tests.factories import AgreementFactory, at, make_customer

pytestmark = pytest.mark.django_db


def test_a_prepared_query_is_built_once_for_each_shape_and_answers_for_each_calls_own_values():
    built = []

    @prepared
    def signed(sites, day, before):
        built.append(sites)
        rows = Agreement.objects.filter(site__in=sites, effective=day, signed_at__lt=before)
        return rows.select_related("site").order_by("pk")

    april, july, early, late = date(2026, 4, 1), date(2026, 7, 1), at("2026-02-01 09:00"), at("2026-06-01 09:00")
    first, second = AgreementFactory(effective=april, signed_at=early), AgreementFactory(effective=july, signed_at=late)
    soon_after = late + timedelta(microseconds=1)
    assert signed([first.site_id], april, late) == [first]
    built.clear()
    assert signed([second.site_id], april, soon_after) == signed([second.site_id], july, late) == []
    [found] = signed([second.site_id], july, soon_after)
    assert (found, found.site.name, found.signed_at, found.scl_kw) == (second, second.site.name, late, second.scl_kw)
    assert built == []
    assert signed([first.site_id, second.site_id], july, soon_after) == [second]
    assert signed([second.site_id, *range(-MOST_VALUES, 0)], july, soon_after) == [second]
    assert signed([], july, soon_after) == []


def test_a_query_that_works_a_value_out_is_not_kept_and_still_answers_rightly():
    agreement = AgreementFactory(effective=date(2026, 4, 2))
    day_after = prepared(lambda day: Agreement.objects.filter(effective=day + timedelta(days=1)))
    assert [day_after(date(2026, 4, day)) for day in (1, 2, 1)] == [[agreement], [], [agreement]]


def test_an_id_too_large_for_the_database_is_not_found(client):
    client.force_login(make_customer(AgreementFactory().site.company))
    for key in (10**9, 10**30):
        assert client.get(reverse("events:participation", args=[key])).status_code == 404
