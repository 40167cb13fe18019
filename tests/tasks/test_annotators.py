"""Searching by sentence and by record field."""

import pytest

from kws_index import Index, InputError, QueryError
from kws_index.query.retrieval import scan
from tests.support import EXAMPLES, STORES, scores, write_pages
from tests.tasks.test_records import REGISTER

LETTER = {
    "1": ["We sent the seeds. The frost came", "in the night and the"],
    "2": ["seeds died. We sent more.", "text:The boiler was mended."],
}


@pytest.fixture(scope="module", params=STORES)
def structured(request, models, module_address, tmp_path_factory):
    folder = tmp_path_factory.mktemp("structured")
    with Index(module_address(request.param)) as index:
        index.add(write_pages(folder / "letter", LETTER), sentences=models / "sentences")
        index.add(write_pages(folder / "register", REGISTER), records=models / "records")
        yield index


@pytest.mark.parametrize("strategy", ["index", "scan"])
def test_sentence_scope(structured, strategy, monkeypatch):
    monkeypatch.setattr(scan, "BATCH_LINES", 1)

    def sentences(query):
        return [hit.text for hit in structured.search(query, scope="sentence", strategy=strategy, sort="order")]

    assert sentences("frost seeds") == ["The frost came in the night and the seeds died."]
    assert sentences("sent") == ["We sent the seeds.", "We sent more."]
    assert (sentences("sent frost"), sentences("boiler")) == ([], ["The boiler was mended."])
    assert "register was left out" in structured.search("sent", scope="sentence").warnings[0]


@pytest.mark.parametrize("strategy", ["index", "scan"])
def test_field_search(structured, strategy):
    def lines(query):
        return list(scores(structured.search(query, strategy=strategy, min_score=0.5, sort="order")))

    assert (lines("tosurname:bernard"), lines("FromSurname:Bernard")) == (["1/l2"], ["1/l3"])
    assert (lines("tosurname:ma*"), lines("act:bail -fromname:jean")) == (["1/l4"], ["1/l4"])
    assert structured.search("tosurname:bernard", strategy=strategy)[0].score == pytest.approx(0.7, abs=0.15)


def test_missing_models_are_named(structured, demo_store):
    with pytest.raises(QueryError, match=r"no record field witness.*tosurname"):
        structured.search("witness:roux")
    with pytest.raises(InputError, match="--sentences"):
        Index(demo_store).search("frost", scope="sentence")


def test_adding_a_model_keeps_the_others(index, models, tmp_path):
    folder = write_pages(tmp_path / "register", REGISTER)
    index.add(folder, records=models / "records", lm_text=EXAMPLES / "records.txt")
    before = index.search("tosurname:bernard")
    assert index.add(folder, sentences=models / "sentences").pages == 1
    assert index.search("tosurname:bernard") == before != []
