from django.urls import reverse

from enrollment.core.models import Letter
from tests.factories import make_staff


def test_a_dispatcher_phones_a_silent_site_from_its_row_and_adds_whom_they_are_given(day, client):
    site = day.site("voice")
    part = day.call().participations.get()
    day.sweep("09:00")
    board = reverse("notices:board", args=[part.event_id])
    client.force_login(make_staff(None))
    assert 'name="who"' not in client.get(board).text
    client.force_login(day.staff)
    page = client.get(board).text
    assert 'href="tel:+14055550102"' in page
    assert 'name="who" value="Control room"' in page

    client.post(reverse("notices:phoned_in", args=[part.pk]), {"name": "Dana", "email": "dana@example.com"})
    day.sweep("09:01")
    assert [(each.message["To"], "Cold Storage" in each.body) for each in day.mails] == [("dana@example.com", True)]
    assert Letter.objects.filter(to=site.manager.email, subject="We added a contact").exists()

    reached = reverse("notices:reached", args=[part.pk], query={"next": f"{board}?q=cold"})
    assert client.post(reached, {"who": "Dana", "revision": 1}).url == f"{board}?q=cold"
    page = client.get(board).text
    assert ("Dana, reached by" in page, "tel:" in page) == (True, False)


def test_the_board_shows_what_sites_cannot_cut_and_what_is_likely(day, client):
    short, _ = day.sites(2, "email")
    event = day.call()
    client.force_login(day.staff)
    phoned = reverse("notices:phoned_short", args=[event.participations.get(site=short).pk])
    client.post(phoned, {"who": "Dana", "can_cut_kw": 40, "reason": "A chiller is down"})
    board = reverse("notices:board", args=[event.pk])
    assert "0.2\u00a0MW is subscribed, and 0.14\u00a0MW is likely" in client.get(board).text
    page = client.get(board, {"cannot": 1}).text
    assert "Can cut only 40 kW, says Dana, through" in page
    assert "Site 2" not in page
    assert b"Can cut only 40 kW" in client.get(board, {"export": "csv"}).content
    client.post(phoned, {"who": "Dana", "can_cut_kw": 100})
    assert "0.2\u00a0MW is likely" in client.get(board).text
