import pytest

from tests.support import EXAMPLES, kws


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    assert kws("sentences", "train", EXAMPLES / "sentences.txt", "--model", folder / "sentences").status == 0
    assert kws("records", "train", EXAMPLES / "records.txt", "--pivot", "à", "--model", folder / "records").status == 0
    return folder
