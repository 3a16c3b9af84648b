import pytest

from portal.checks import check_settings


def test_the_utilitys_name_logo_colour_and_phone_are_settings(client, settings, tmp_path, db):
    (tmp_path / "logo.svg").write_text("<svg xmlns='http://www.w3.org/2000/svg'/>")
    settings.UTILITY_LOGO, settings.UTILITY_COLOR = str(tmp_path / "logo.svg"), "#7a1f5c"
    settings.UTILITY_NAME, settings.UTILITY_PHONE = "Example Power & Light", "405-555-0199"
    page = client.get("/accounts/login/").text
    for expected in ("Example Power &amp; Light", "405-555-0199", "/assets/logo", "/assets/brand.css"):
        assert expected in page
    assert "--accent: #7a1f5c" in client.get("/assets/brand.css").text
    assert client.get("/assets/logo")["Content-Type"] == "image/svg+xml"
    assert not check_settings()


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("UTILITY_COLOR", "#ffcc00", "too light"),
        ("UTILITY_COLOR", "red; } body { display: none", "written like"),
        ("UTILITY_LOGO", "/no/such/logo.png", "is not one"),
    ],
)
def test_branding_that_would_spoil_the_pages_is_refused(settings, name, value, cause):
    setattr(settings, name, value)
    (error,) = check_settings()
    assert cause in error.msg
