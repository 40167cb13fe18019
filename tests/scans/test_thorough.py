"""`--teach thorough` trains the whole network."""

import base64
import gzip
import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import onnx
import pytest
import torch
from rapidfuzz.distance import Levenshtein

from kws_index import Index, InputError
from kws_index.core.alphabet import Alphabet
from kws_index.core.matrix import Matrix
from kws_index.ingest.indexing.scanning.pseudo_labels import WordLabeller
from kws_index.ingest.recognition.hands.hand import OWN_NETWORK, Tuned
from kws_index.ingest.recognition.hands.hand_file import load_hand, save_hand
from kws_index.ingest.recognition.hands.scripts import untaught_hand
from kws_index.ingest.recognition.networks.pretrained import check_line, networks
from kws_index.ingest.recognition.networks.recogniser import LAST_FEATURES, network_input
from kws_index.ingest.recognition.tuning import course, fine_tuning
from kws_index.ingest.recognition.tuning.pupil import Pupil
from kws_index.ingest.sources.reading import true_texts
from tests.support import CHARACTERS, LESSON_ROWS, kws, printed, shared, spell


def copied(collection, **folders):
    for folder, files in folders.items():
        os.makedirs(folder, exist_ok=True)
        for file in files:
            shutil.copy(shared("collections", collection, file), folder)


def error_rate(collection, page):
    true = true_texts(shared("collections", "bronod", "transcripts"))
    read = " ".join(line.best_path for line in Index().lines(collection, page))
    return Levenshtein.normalized_distance(read, " ".join(text for (name, _), text in true.items() if name == page))


@pytest.fixture
def long_s(photos, tmp_path):
    """Print, whose corrections spell each s as the network cannot."""
    printed(LESSON_ROWS).save(photos / "a.png")
    printed(["Quincy paid 1784", "those shrubs"]).save(photos / "b.png")
    (tmp_path / "a.txt").write_text("\n".join(LESSON_ROWS).replace("s", "ſ"))


@pytest.mark.parametrize(("seed", "frames"), [(0, 5), (1, 37), (2, 300)])
def test_the_pupil_computes_what_onnxruntime_does_before_and_after_a_change(seed, frames):
    torch.manual_seed(seed)
    line, pretrained = np.tile(check_line(), 9)[:, : 8 * frames], networks().recogniser
    labels = ("", "a", "Q", "ſ")
    pupil = Pupil(pretrained, labels, network_input(check_line()[None]))

    def difference(recogniser):
        _, weights, biases = recogniser.last_layer.for_labels(labels)
        ours = pupil(torch.tensor(network_input(line[None])))[0].detach().numpy()
        return np.abs(ours - (recogniser.features(line)[:, :LAST_FEATURES] @ weights + biases)).max()

    assert difference(pretrained) < 1e-3
    with torch.no_grad():
        for group in pupil.parameter_groups(0.03):
            for weights in group["params"]:
                weights += group["lr"] * torch.randn_like(weights)
    assert difference(pupil.recogniser()) < 0.1 < 0.5 < difference(pretrained)


def test_two_pages_teach_a_hard_hand_which_is_then_read_without_pytorch(tmp_path):
    pages = [f"pages/{page}.{suffix}" for page in ("0041", "0042", "0044") for suffix in ("jpg", "xml")]
    copied("bronod", photos=pages[:4], other=pages[4:], corrected=["transcripts/0041.xml", "transcripts/0042.xml"])
    assert kws("index", "photos", "--corrected", "corrected", "--save-model", "quick.model").status == 0
    assert kws("index", "other", "--model", "quick.model").status == 0
    quick = error_rate("other", "0044")

    outcome = kws("index", "photos", "--teach", "thorough", "--save-model", "hand.model")
    before, after = map(float, re.search(r"misread ([\d.]+)% .* and ([\d.]+)% after", outcome.err).groups())
    assert after < 0.6 * before
    for options in (["--teach", "thorough"], ["--corrected", "corrected"], []):
        assert "2 unchanged" in kws("index", "photos", *options).err

    script = "import sys; sys.modules['torch'] = None; from kws_index.cli.app import main; main()"
    without_torch = [sys.executable, "-c", script, "index"]
    subprocess.run([*without_torch, "other", "--model", "hand.model"], check=True)
    assert error_rate("other", "0044") < 0.85 * quick
    refusal = subprocess.run([*without_torch, "photos", "--learn"], capture_output=True, text=True)
    assert re.search(r"pip install '.\[teach\]'.*--teach quick", refusal.stderr, re.DOTALL)

    assert kws("index", "photos", "--teach", "quick", "--save-model", "again.model").status == 0
    assert (tmp_path / "again.model").read_bytes() == (tmp_path / "quick.model").read_bytes()


def test_with_no_corrections_it_learns_from_its_own_readings():
    copied("bronod", photos=[f"pages/{page}.{suffix}" for page in ("0047", "0048") for suffix in ("jpg", "xml")])
    kws("index", "photos")
    untaught = error_rate("photos", "0047")
    outcome = kws("index", "photos", "--teach", "thorough", "--language", "fr")
    assert ("learned from its own readings" in outcome.err, "reads this hand well" in outcome.err) == (True, False)
    assert error_rate("photos", "0047") < 0.85 * untaught
    assert "no words to go by" in kws("index", "photos", "--language", "none", "--learn").err


def test_a_run_that_is_stopped_goes_on_and_forgets_no_character(long_s, any_index, monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(fine_tuning, "_SAVING_SECONDS", 1)
    caplog.set_level("INFO", "kws_index")
    options, steps = {"corrected": "a.txt", "teach": "thorough"}, []

    def stop_late(done, total):
        if (done, total) == (85, 90):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        any_index.add("photos", **options, progress=stop_late)
    any_index.add("photos", **options, progress=lambda done, total: steps.extend([done] * (0 < done <= total == 90)))
    assert 1 < steps[0] <= 86 < steps[-1]
    assert re.search(r"Teaching is \d+% done, with .* left", caplog.text)
    assert [line.best_path for line in any_index.lines("photos", "b")] == ["Quincy paid 1784", "thoſe ſhrubſ"]
    assert max(path.stat().st_size for path in tmp_path.glob("cache/*/*")) < 10**7, "the checkpoint is left"


def test_a_network_that_is_no_better_is_not_kept(long_s, index, monkeypatch, tmp_path):
    monkeypatch.setattr(course, "_MOST_EPOCHS", 1)
    (tmp_path / "a.txt").write_text("\n".join(LESSON_ROWS))
    report = index.add("photos", corrected="a.txt", teach="thorough", save_model="hand.model")
    assert "no better" in report.notes.gains[0]
    assert not load_hand(tmp_path / "hand.model").is_taught


def test_what_cannot_be_taught_is_said(long_s, index):
    with pytest.raises(InputError, match=r"--teach cannot be 'slow'.*quick, thorough"):
        index.add("photos", teach="slow")
    with pytest.raises(InputError, match=r"--part.*--save-model"):
        index.add("photos", teach="thorough", part="1/2")
    assert "needs 40 lines and has 16" in index.add("photos", teach="thorough").notes.gains[0]


@pytest.mark.parametrize("fault", ["cut", "outside"])
def test_a_graph_that_is_damaged_or_names_another_file_is_refused(fault, long_s, index, tmp_path):
    hand, pretrained = untaught_hand(("latin",), ()), networks().recogniser
    recogniser = type(pretrained)(pretrained.trunk, pretrained.last_layer.for_labels(hand.alphabet.labels))
    save_hand(replace(hand, network=OWN_NETWORK, tuned=Tuned(recogniser, True)), path := tmp_path / "hand.model")
    assert load_hand(path).tuned
    graph, model = onnx.load_from_string(pretrained.trunk), json.loads(gzip.decompress(path.read_bytes()))
    tensor = next(tensor for tensor in graph.graph.initializer if tuple(tensor.dims) == (1, 48, 1, 1))
    (tmp_path / "secret").write_bytes(tensor.raw_data)
    onnx.external_data_helper.set_external_data(tensor, "secret")
    tensor.ClearField("raw_data")
    data = graph.SerializeToString() if fault == "outside" else pretrained.trunk[:5000]
    model["model"]["tuned"]["onnx"] = base64.b64encode(data).decode()
    path.write_bytes(gzip.compress(json.dumps(model).encode(), 1))
    with pytest.raises(InputError, match=r"hand\.model: not a whole kws-index model"):
        index.add("photos", model=path)


@pytest.mark.parametrize(("true", "leader"), [([], ".."), (["a ..... b ..... c", "d ... e -- f"], ".....")])
def test_pseudo_labels_have_rows_of_dots_as_the_corrections_do(true, leader):
    matrix = Matrix.from_probabilities(spell("the house .. stands."))
    (label,) = WordLabeller("en", {}).labels([matrix], Alphabet(("", *CHARACTERS)), true)
    assert set(label.texts) == {f"the house {leader} stands."}
