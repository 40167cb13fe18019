"""Sentences and record fields."""

import csv
import gzip
import io
import itertools
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws_index import Index, InputError, QueryError
from kws_index.evaluation.structure import compare_boundaries
from kws_index.language import SentenceMethod
from kws_index.language.record_tokens import certain_tokens, parse_tagged
from kws_index.language.records import RecordModel, Segmentation
from kws_index.language.sentence_features import Stream
from kws_index.language.sentences import EVENT, SentenceModel
from kws_index.query import scan
from tests.support import EXAMPLES, STORES, kws, page_xml, scores, shared, write_pages

LETTER = {
    "1": ["We sent the seeds. The frost came", "in the night and the"],
    "2": ["seeds died. We sent more.", "text:The boiler was mended."],
}
REGISTER = {
    "1": [
        "4 Bail Jean Martin a Paul",
        "{B.7 R.3}ernard",
        "5 Vente Paul Bernard a Jean Roux",
        "text:6 Bail Marie Roux a Jean Martin",
    ]
}


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    assert kws("sentences", "train", EXAMPLES / "sentences.txt", "--model", folder / "sentences").status == 0
    assert kws("records", "train", EXAMPLES / "records.txt", "--pivot", "à", "--model", folder / "records").status == 0
    return folder


@pytest.fixture(scope="module", params=STORES)
def structured(request, models, new_address, tmp_path_factory):
    folder = tmp_path_factory.mktemp("structured")
    with Index(new_address(request.param)) as index:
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


@pytest.mark.parametrize(
    ("options", "first_lines"),
    [
        ([], "l1 l3 l4"),
        (["--start", "[45] "], "l1 l3"),
        (["--record", "line"], "l1 l2 l3 l4"),
        (["--record", "region"], "l1"),
    ],
)
def test_records_on_a_page(models, tmp_path, options, first_lines):
    output = kws(
        "records", "apply", write_pages(tmp_path / "register", REGISTER), "--model", models / "records", *options
    ).out
    rows = list(csv.DictReader(io.StringIO(output)))
    assert [row["line"] for row in rows] == first_lines.split()
    assert options or (rows[0]["ToSurname"], float(rows[0]["ToSurname probability"])) == (
        "Bernard",
        pytest.approx(0.75, abs=0.25),
    )


def test_apply_prints_one_row_for_each_row_read(models, tmp_path):
    (tmp_path / "records.txt").write_text("9 Vente Zacharie Quillet à Anne d'Ormesson.\n\n")
    tagged = kws("records", "apply", "records.txt", "--model", models / "records", "--format", "tagged").out
    assert (
        tagged == "9[Day] Vente[Act] Zacharie[FromName] Quillet[FromSurname] à Anne[ToName] d'Ormesson.[ToSurname]\n\n"
    )
    (tmp_path / "letter.txt").write_text("We saw Mr. Hill.  The\n\nfrost came.\n")
    assert (
        kws("sentences", "apply", "letter.txt", "--model", models / "sentences").out
        == "We saw Mr. Hill. <s>  The\n\nfrost came. <s>\n"
    )


def test_training_from_transkribus_tags(tmp_path):
    tags = 'custom="readingOrder {index:0;} person {offset:5; length:11;} textStyle {offset:0; length:4;}" id='
    (tmp_path / "page.xml").write_text(
        page_xml([("l1", 9, "Bail Jean Martin à Paris")]).replace("TextLine id=", f"TextLine {tags}")
    )
    kws("records", "train", "page.xml", "--model", "m")
    assert (
        kws("records", "apply", "page.xml", "--model", "m", "--format", "tagged").out
        == "Bail Jean[person] Martin[person] à Paris\n"
    )


RECORDS = RecordModel.train(
    [parse_tagged(it) for it in ("x[A] de y[B] a z[C]", "y[A] de x[B] q a de x[C]")], ["a"], Segmentation()
)


@given(st.lists(st.sampled_from(["x", "y", "a", "de", "new"]), min_size=1, max_size=3))
def test_record_decoding_against_every_state_sequence(words):
    tokens, (first, onward, last) = certain_tokens(words), RECORDS._transitions
    columns = [dict(zip(states, weights[0], strict=True)) for states, weights in map(RECORDS._column, tokens)]
    weights = {
        path: first[path[0]]
        * last[path[-1]]
        * math.prod(onward[pair] for pair in itertools.pairwise(path))
        * math.prod(map(dict.get, columns, path))
        for path in itertools.product(*columns)
    }
    labels = [(re.findall(r"\[(\w)\]", name) or [""])[0] for name in RECORDS._states[0]]
    choices = RECORDS.decode(tokens)
    decoded = max(
        weight for path, weight in weights.items() if [labels[it] for it in path] == [it.label for it in choices]
    )
    assert decoded == pytest.approx(max(weights.values()))
    for place, choice in enumerate(choices):
        share = sum(weight for path, weight in weights.items() if labels[path[place]] == choice.label) / sum(
            weights.values()
        )
        assert choice.probability == pytest.approx(share)


@pytest.fixture(scope="module")
def mixed_model():
    return SentenceModel.train([Stream.of(["a b <s> b a a <s> b <s>"] * 9), Stream.of(["c c <s> a <s>"] * 9)])


@given(st.lists(st.sampled_from("abc"), min_size=1, max_size=5))
def test_hidden_events_against_every_segmentation(mixed_model, words):
    weights = {}
    for ends in itertools.product([0, 1], repeat=len(words)):
        tokens = [EVENT, *(token for word, end in zip(words, ends, strict=True) for token in [word, *[EVENT] * end])]
        weights[ends] = math.prod(mixed_model._probability(tokens[n], tokens[:n]) for n in range(1, len(tokens)))
    expected = np.average(list(weights), axis=0, weights=list(weights.values()))
    assert mixed_model.boundaries(Stream.of(words), SentenceMethod.HIDDEN_EVENT) == pytest.approx(expected)
    assert mixed_model.mixture[0] > 0.9


def test_boundary_measures_as_in_the_papers_figure_3():
    true, found = ([place in it for place in range(11)] for it in ((2, 3, 5, 10), (1, 5, 10)))
    result = compare_boundaries([["w"] * 11], true, [["w"] * 11], found)
    assert (result.nist_su, result.recall, result.precision, result.f_measure) == pytest.approx(
        (0.75, 0.5, 2 / 3, 4 / 7)
    )
    assert (
        compare_boundaries(
            [["at", "Kew.", "We"]], [False, True, False], [["a", "t", "kcw", "We"]], [False, False, True, False]
        ).correct
        == 1
    )


def test_a_model_file_is_checked(models, tmp_path):
    text = gzip.decompress((models / "records").read_bytes())
    (tmp_path / "newer").write_bytes(gzip.compress(text.replace(b'"format_version":1', b'"format_version":9')))
    (tmp_path / "cut").write_bytes((models / "records").read_bytes()[:99])
    for model, message in (
        ("newer", "version 9"),
        ("cut", "not a whole"),
        (models / "sentences", "for sentences, not records"),
    ):
        assert message in kws("records", "apply", EXAMPLES / "records.txt", "--model", model).err


def test_quality_on_real_records():
    data, pivots = (
        shared("language/records"),
        [it for word in ("à", "au", "aux", "aud.", "envers", "avec") for it in ("--pivot", word)],
    )

    def figures(model, *options):
        return kws("records", "evaluate", data / "test.jsonl", "--model", model, "--format", "json", *options).rows[0][
            "all"
        ]

    kws("records", "train", data / "train.jsonl", "--model", "plain")
    kws("records", "train", data / "train.jsonl", "--model", "mggi", *pivots)
    assert figures("mggi")["f"] > 0.9 > figures("plain")["f"]
    read = figures("mggi", "--matrices", shared("collections/bronod/pages"))
    assert min(read["precision"], read["recall"]) > 0.8


def test_quality_on_real_sentences():
    data = shared("language/sentences")
    kws("sentences", "train", data / "train.tsv", "--model", "m")
    (found,) = kws(
        "sentences",
        "evaluate",
        data / "test.tsv",
        "--model",
        "m",
        "--matrices",
        shared("collections/hooker/pages"),
        "--format",
        "json",
    ).rows
    assert found["true words, punctuation rule"]["f"] == pytest.approx(0.733, abs=0.001)
    assert found["true words, combined"]["f"] > 0.88
    assert found["recognised words, combined"]["f"] > found["recognised words, punctuation rule"]["f"] + 0.15
