"""The checks that every browser test leans on can fail, in a window that an earlier test has used."""

import pytest

from tests.browser.conftest import sign_in
from tests.factories import make_staff

FAULTS = {
    "label": '<input type="text">',
    "color-contrast": '<p class="text-white">Pale words</p>',
    "is wider than 390": '<svg width="500" height="5" aria-hidden="true"></svg>',
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_window_starts_signed_out_and_a_fault_fails_its_inspection(visit, inspect, fault):
    page = visit()
    assert "Signed in as" not in page.content()
    page.get_by_role("main").evaluate("(main, html) => { main.innerHTML = html }", FAULTS[fault])
    with pytest.raises(AssertionError, match=fault):
        inspect(page, "broken")
    sign_in(page, make_staff(), page.url)
