"""Record fields."""

import csv
import gzip
import io
import itertools
import math
import re

import pytest
from hypothesis import given, strategies as st

from kws_index.tasks.records.record_model import RecordModel, Segmentation
from kws_index.tasks.records.record_tokens import certain_tokens, parse_tagged
from tests.support import EXAMPLES, kws, page_xml, shared, write_pages

REGISTER = {
    "1": [
        "4 Bail Jean Martin a Paul",
        "{B.7 R.3}ernard",
        "5 Vente Paul Bernard a Jean Roux",
        "text:6 Bail Marie Roux a Jean Martin",
    ]
}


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
