"""The customer's journeys stay short. Release 1's first enrollment had 1,159 words at the least."""

from tests import journeys
from tests.demos import served_demo

MOST_PAGES = {"first_enrollment": 6, "renewal": 3, "fixing_a_contact": 3, "why_was_i_charged": 3}
MOST_WORDS = 1159 // 2


def test_each_journey_keeps_to_its_pages_and_words(browser, tmp_path, run_folder):
    with served_demo(tmp_path, run_folder) as url:
        for journey in journeys.JOURNEYS:
            walk = journeys.Walk(browser, url, journey.__name__)
            with walk.page.context:
                journey(walk)
            assert 1 < len(walk.seen) <= MOST_PAGES[walk.name], walk.name
            assert sum(page.words for page in walk.seen.values()) <= MOST_WORDS, walk.name
