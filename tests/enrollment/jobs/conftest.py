from queue import SimpleQueue

import pytest

from tests.factories import AgreementFactory, make_staff


@pytest.fixture
def big(settings, monkeypatch, tmp_path):
    """A portal in which any work is long, and whose wake-ups are all lost."""
    settings.BACKGROUND, settings.MEDIA_ROOT = "thread", tmp_path / "uploads"
    monkeypatch.setattr("enrollment.core.background.demo_queue", SimpleQueue())
    monkeypatch.setattr("enrollment.jobs.starting.MANY_SITES", 0)
    monkeypatch.setattr("enrollment.jobs.starting.MANY_ROWS", 0)


@pytest.fixture
def staff(db, client):
    client.force_login(user := make_staff())
    return user


@pytest.fixture
def agreement(staff):
    """100 kW of 800, which earns $634.67 in each summer month."""
    return AgreementFactory()
