import pytest

from tests.scans.hub import Hub


@pytest.fixture(autouse=True)
def _own_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("KWS_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def photos(tmp_path):
    (tmp_path / "photos").mkdir()
    return tmp_path / "photos"


@pytest.fixture
def hub(tmp_path):
    with Hub(tmp_path) as server:
        yield server
