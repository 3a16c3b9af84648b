from collections import Counter

import pytest

from tests.drills.tally import CALL, CANCELLATION, Tally


def news(letters):
    """A small letter is a call to that address, and a capital its cancellation."""
    return [(letter.lower(), CANCELLATION if letter.isupper() else CALL) for letter in letters]


@pytest.mark.parametrize(
    ("received", "unknown", "broken", "fault"),
    [
        ("abB", "", "", None),
        ("aB", "", "", None),
        ("aabB", "a", "", None),
        ("bB", "a", "", "lost"),
        ("ab", "", "", "missed cancellations"),
        ("aBb", "", "", "news out of order"),
        ("abBb", "b", "", "news out of order"),
        ("abB", "", "a", "good contacts left broken"),
        ("abBc", "", "", "sent to the wrong address"),
        ("aAbB", "", "", "sent to the wrong address"),
        ("aaabB", "a", "", "repeated with no unknown outcome behind it"),
        ("abBB", "b", "", "repeated with no unknown outcome behind it"),
    ],
)
def test_the_drill_fails_on_each_kind_of_fault(received, unknown, broken, fault):
    tally = Tally({"a", "b"}, {"b"}, news(received), Counter(news(unknown)), set(broken))
    assert [name for name, count in tally.faults.items() if count] == ([fault] if fault else [])
    assert tally.passed == (fault is None)
