from collections import Counter

import pytest

from tests.drills.tally import Tally


@pytest.mark.parametrize(
    ("received", "unknown", "passed"),
    [
        ("ab", "", True),
        ("abb", "b", True),
        ("a", "b", False),
        ("abb", "a", False),
        ("abbb", "b", False),
        ("abc", "", False),
    ],
)
def test_the_drill_passes_only_with_none_lost_and_each_repeat_explained(received, unknown, passed):
    assert Tally({"a", "b"}, Counter(received), Counter(unknown)).passed == passed
