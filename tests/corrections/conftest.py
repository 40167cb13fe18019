import pytest


@pytest.fixture
def index(any_index):
    return any_index


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "corrected"
