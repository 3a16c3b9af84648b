from datetime import date

from django.urls import reverse

from enrollment.core.models import Letter
from enrollment.customers.actions.staff import set_active
from enrollment.tariff.calendar import local_date
from portal.api.models import ApiKey

BOTH = {"Mill", "Depot"}


def days_told(user, words):
    return sorted(local_date(each.sent_at) for each in Letter.objects.filter(to=user.email, subject__contains=words))


def test_a_key_in_use_is_warned_of_three_times_expires_at_midnight_and_comes_back_when_renewed(world):
    key = world.key(world.pat, days=90)
    assert "works through Oct 12, 2026" in world.mail(world.pat)[0].body
    assert key.sites() == BOTH
    world.on("2026-09-10")
    world.live_until("2026-09-20")
    assert list(world.todos(world.pat)) == ["Your API key “Chiller” expires at the end of Oct 12, 2026."]
    assert world.todos(world.sam) == {}
    world.live_until("2026-10-12")
    assert days_told(world.pat, "expires") == [date(2026, 9, 13), date(2026, 10, 6), date(2026, 10, 12)]
    assert days_told(world.sam, "expires") == [date(2026, 10, 6), date(2026, 10, 12)]

    world.on("2026-10-12 23:59")
    assert key.sites() == BOTH
    world.forget_mail()
    world.on("2026-10-13 00:00")  # No sweep has run since.
    for _ in range(2):
        refusal = key.get()
        assert (refusal.status_code, "Oct 12, 2026. Renew it" in refusal.json()["message"]) == (401, True)
    world.sweep()
    assert world.subjects(world.sam) == ["The API key “Chiller” of Pat expired at the end of Oct 12, 2026."]

    (renewal,) = world.todos(world.pat).values()
    assert world.browser(world.sam).post(renewal).status_code == 404
    assert "works through Oct 13, 2027" in world.browser(world.pat).post(renewal, follow=True).text
    assert (key.sites(), world.todos(world.pat), world.todos(world.sam)) == (BOTH, {}, {})
    world.on("2027-09-14")
    world.sweep()
    assert world.subjects(world.pat)[-1] == "Your API key “Chiller” expires at the end of Oct 13, 2027."


def test_a_key_that_nobody_renews_in_30_days_is_gone(world):
    key = world.key(world.pat)
    assert key.sites() == BOTH
    for day in ("2027-07-15", "2027-08-14"):
        world.on(day)
        world.sweep()
    assert "ended for good" in world.post(world.pat, "api:renew_key", ApiKey.objects.get().pk).text
    assert (key.sites(), world.todos(world.pat)) == (None, {})


def test_an_expired_key_cannot_be_renewed_past_a_deactivation(world):
    key = world.key(world.pat, days=90)
    world.on("2026-10-14")
    for active in (False, True):
        set_active(world.pat, active, "Checking", **world.by_staff)
    world.post(world.pat, "api:renew_key", ApiKey.objects.get().pk)
    assert key.sites() is None


def test_an_administrator_is_warned_of_a_systems_key_and_renews_it(world):
    key = world.key(world.staff("Meters", "billing"), days=90)
    assert key.sites()
    world.on("2026-10-07")
    world.sweep()
    assert world.subjects(world.admin) == ["The API key “Chiller” of Meters expires at the end of Oct 12, 2026."]
    (renewal,) = world.todos(world.admin).values()
    for days in (730, 90):  # The second does not shorten it.
        world.browser(world.admin).post(renewal, {"days": days})
    world.on("2028-10-01")
    assert key.sites()


def test_a_key_of_release_1_never_expires(world):
    key = world.key(world.pat)
    ApiKey.objects.update(expires_at=None)
    world.forget_mail()
    assert "does not expire" in world.post(world.pat, "api:renew_key", ApiKey.objects.get().pk).text
    world.on("2036-07-14")
    world.sweep()
    assert (key.sites(), world.mail(world.pat)) == (BOTH, [])
    assert "/renew/" not in world.browser(world.pat).get(reverse("api:keys")).text


def test_a_lifetime_that_is_not_offered_is_refused(world):
    world.post(world.pat, "api:create_key", name="Forever", scopes=["read"], days=10**9)
    assert not ApiKey.objects.exists()
