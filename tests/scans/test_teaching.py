"""Corrected pages teach the built-in recogniser a hand."""

import gzip
import itertools
import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

from kws_index import Index, InputError
from kws_index.core.matrix import collapse
from kws_index.ingest.recognition.hands import training
from kws_index.ingest.recognition.hands.ctc_loss import ctc_gradient
from kws_index.ingest.recognition.hands.head import REACHES, Head
from kws_index.ingest.recognition.hands.lessons import CORRECTIONS
from kws_index.ingest.recognition.hands.scripts import untaught_hand
from kws_index.ingest.recognition.networks.recogniser import FEATURES
from kws_index.ingest.sources.reading import true_texts
from tests.support import ROOT, kws, printed, shared


@pytest.mark.parametrize("seed", range(25))
def test_the_loss_and_its_gradient_are_those_of_all_paths(seed):
    chance = np.random.default_rng(seed)
    probabilities = chance.dirichlet(np.ones(3), frames := chance.integers(1, 7))
    labels, through = chance.integers(1, 3, chance.integers(0, 5)), np.zeros((frames, 3))
    for path in map(np.array, itertools.product(range(3), repeat=frames)):
        if collapse(path)[0].tolist() == labels.tolist():
            through[range(frames), path] += probabilities[range(frames), path].prod()
    total, gradient = through[0].sum(), np.ones_like(probabilities)
    assert ctc_gradient(probabilities, labels, gradient) == pytest.approx(-np.log(total) if total else 0)
    assert gradient == pytest.approx(probabilities - through / total if total else 0 * gradient)


def test_a_long_line_does_not_underflow():
    chance = np.random.default_rng(0)
    probabilities = chance.dirichlet(np.ones(100), 2000)
    gradient = np.zeros_like(probabilities)
    assert 5000 < ctc_gradient(probabilities, chance.integers(1, 100, 500), gradient) < 12000
    assert np.abs(gradient.sum(1)).max() < 1e-6 < np.abs(gradient).sum(1).min()


def test_a_heads_gradients_are_its_slopes_and_lines_stay_apart():
    chance = np.random.default_rng(0)
    features, by_logits, in_line = chance.normal(size=(30, 8)), chance.normal(size=(30, 5)), np.ones((30, 1))
    in_line[12 : 12 + max(REACHES)] = 0
    head = Head.untrained(features, 5, chance)
    head = replace(
        head, **{it: [chance.normal(0, 0.1, own.shape) for own in getattr(head, it)] for it in ("weights", "biases")}
    )
    done = head.forward(features, in_line)
    assert done.logits[:12] == pytest.approx(head.forward(features[:12]).logits)
    for array, gradient in zip([*head.weights, *head.biases], head.gradients(done, by_logits), strict=True):
        step = chance.normal(0, 1e-8, array.shape)
        array += step
        assert ((head.forward(features, in_line).logits - done.logits) * by_logits).sum() == pytest.approx(
            (gradient * step).sum(), rel=1e-3
        )
        array -= step


def test_a_hard_hand_is_named_and_then_taught(tmp_path):
    """The scans are bare, and the corrections have lines of their own, at twice the size."""
    bronod = shared("collections", "bronod")
    for folder, files in {
        "photos": ["pages/0041.jpg", "pages/0042.jpg", "pages/0044.jpg", "pages/0047.jpg"],
        "other": ["pages/0070.jpg"],
        "corrected": ["transcripts/0041.xml", "transcripts/0042.xml"],
    }.items():
        (tmp_path / folder).mkdir()
        for file in files:
            shutil.copy(bronod / file, folder)
    true = true_texts(bronod / "transcripts")

    def error_rate(collection, page):
        read = " ".join(line.text for line in Index().lines(collection, page))
        return Levenshtein.normalized_distance(read, " ".join(text for (name, _), text in true.items() if name == page))

    def pages_with_the_name():
        """The corrections lack it, and teaching must not hide it."""
        return sorted(hit.page for hit in Index().search("Raynal", min_score=0.3))

    assert re.search("too hard.*--corrected", kws("index", "photos").err)
    assert pages_with_the_name() == ["0044", *["0047"] * 4]
    untaught = error_rate("photos", "0044")
    outcome = kws("index", "photos", "--corrected", "corrected", "--save-model", "hand.model")
    before, after = map(float, re.search(r"misread ([\d.]+)% .* and ([\d.]+)% after", outcome.err).groups())
    assert (outcome.status, "match no line" in outcome.err) == (0, False)
    assert after < 0.7 * before
    assert error_rate("photos", "0044") < 0.7 * untaught
    assert pages_with_the_name() == ["0044", *["0047"] * 4]
    certain = {(hit.page, hit.line) for hit in Index().search("/.+/", min_score=1, limit=0)}
    assert certain == {name for name in true if name[0] in ("0041", "0042")}

    assert "4 unchanged" in kws("index", "photos", "--corrected", "corrected").err
    assert "4 unchanged" in kws("index", "photos").err
    assert "Reading" not in kws("index", "photos", "--save-model", "again.model").err
    assert (tmp_path / "again.model").read_bytes() == (tmp_path / "hand.model").read_bytes()
    assert kws("index", "other", "--model", "hand.model").status == 0
    assert error_rate("other", "0070") < 0.8 * untaught


def test_typed_corrections_find_their_lines_in_order(tmp_path, index):
    (tmp_path / "photos").mkdir()
    printed(["page 12", "the palm house", "a walled garden", "the boiler"]).save(tmp_path / "photos/a.png")
    (tmp_path / "a.txt").write_text("Ye Palm-Howse\nYe Boyler\n")
    report = index.add("photos", corrected="a.txt")
    assert [line.text for line in index.lines("photos", "a")] == [
        "page 12",
        "Ye Palm-Howse",
        "a walled garden",
        "Ye Boyler",
    ]
    assert "needs 10 corrected lines and has 2" in " ".join(report.notes.inferred)


def test_teaching_forgets_no_character_that_its_lines_lack(tmp_path, index, monkeypatch):
    monkeypatch.setattr("kws_index.ingest.recognition.hands.training._FEWEST_STEPS", 150)
    words = [
        "the",
        "house",
        "stands",
        "near",
        "those",
        "old",
        "tall",
        "trees",
        "and",
        "shrubs",
        "in",
        "rain",
        "or",
        "sun",
    ]
    rows = [" ".join(words[(place + step) % 14] for step in (0, 3, 5, 9)) for place in range(14)]
    (tmp_path / "photos").mkdir()
    printed(rows).save(tmp_path / "photos/a.png")
    printed(["Quincy paid 1784"]).save(tmp_path / "photos/b.png")
    (tmp_path / "a.txt").write_text("\n".join(rows).replace("s", "ſ"))
    assert "no better" not in " ".join(index.add("photos", corrected="a.txt").notes.inferred)
    assert index.lines("photos", "b")[0].text == "Quincy paid 1784"


def test_a_head_that_is_no_better_is_not_kept(monkeypatch):
    """Its lines' features are noise, and their texts are what the untaught network makes of that."""
    monkeypatch.setattr("kws_index.ingest.recognition.hands.training._FEWEST_STEPS", 20)
    hand, looks = untaught_hand(("latin",), ()), np.random.default_rng(0).normal(0, 5, (12, 12, FEATURES))
    lines = [training.CorrectedLine([look], hand.read(look) or "x") for look in looks]
    kept, remarks = training.taught_hand(
        hand, [*lines, training.CorrectedLine([looks[0]], "x" * 20)], CORRECTIONS, lambda *done: None
    )
    assert kept is hand
    assert ("left out 1 corrected line" in remarks[0], "no better" in remarks[-1]) == (True, True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model: model.update(format_version=99), "format version 99"),
        (lambda model: model.update(kws_index_model="records"), "is for records"),
        (lambda model: model["model"].update(network="other"), "another network"),
        (lambda model: model["model"]["labels"].pop(), "not a whole kws-index model"),
    ],
)
def test_a_model_that_does_not_fit_is_refused(change, message, index, tmp_path):
    model = json.loads(gzip.decompress((ROOT / "tests/fixtures/v2/scans.model").read_bytes()))
    change(model)
    (tmp_path / "hand.model").write_bytes(gzip.compress(json.dumps(model).encode()))
    printed(["a word"]).save(tmp_path / "scan.png")
    with pytest.raises(InputError, match=f"hand.model: .*{message}"):
        index.add("scan.png", model="hand.model")
