import pytest

from settlement.metering.readers import Options, read_one


@pytest.fixture
def saved(tmp_path):
    """Writes lines, text or bytes to a file whose name says nothing about its format."""

    def save(content):
        content = "\n".join(content) + "\n" if isinstance(content, list) else content
        path = tmp_path / "upload"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def series_of(saved):
    return lambda content, **answers: read_one(saved(content), Options(**answers))
