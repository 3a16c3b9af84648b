from tests.processes import environment, python


def test_every_released_name_argument_route_flag_and_api_field_is_still_offered(shared):
    checked = python(shared / "releases/surface.py", env=environment())
    assert checked.returncode == 0, checked.stdout + checked.stderr
