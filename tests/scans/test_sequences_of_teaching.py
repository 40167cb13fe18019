"""What each run of a sequence starts from, and whether it teaches. The training itself is tested elsewhere."""

import shutil
from dataclasses import replace

import pytest

from kws_index.ingest.recognition.hands.hand import OWN_NETWORK, Tuned
from kws_index.ingest.recognition.hands.hand_file import load_hand
from kws_index.ingest.recognition.networks.recogniser import Recogniser
from kws_index.ingest.recognition.teacher import Teacher
from tests.support import printed

THOROUGH = {"teach": "thorough"}


@pytest.fixture
def runs(monkeypatch, photos, tmp_path):
    """For each fine-tuning: whether it began with a taught hand, whether it had corrections, and its scripts."""
    seen = []

    def fine_tuned(teacher, hand, labeller):
        seen.append((hand.is_taught, bool(teacher._corrections), hand.scripts))
        if labeller.key[0] == "none":
            return hand
        layer = hand.recogniser.last_layer.for_labels(hand.alphabet.labels)
        recogniser = Recogniser(hand.recogniser.trunk, layer._replace(biases=layer.biases + len(seen)))
        return replace(hand, network=OWN_NETWORK, tuned=Tuned(recogniser, bool(teacher._corrections)))

    monkeypatch.setattr(Teacher, "fine_tuned", fine_tuned)
    printed(["the palm house"]).save(photos / "a.png")
    (tmp_path / "a.txt").write_text("the palm house")
    return seen


def test_a_taught_network_stays_while_its_corrected_scans_are_away(runs, index, photos, tmp_path):
    index.add(photos, corrected="a.txt", **THOROUGH)
    shutil.rmtree(photos)
    (tmp_path / "more").mkdir()
    printed(["a walled garden"]).save(tmp_path / "more/b.png")
    report = index.add("more", collection="photos", learn=True, save_model="hand.model")
    assert (len(runs), load_hand(tmp_path / "hand.model").has_corrections) == (1, True)
    assert "No corrected scan is at hand" in " ".join(report.notes.inferred)


def test_naming_the_language_mends_a_run_that_had_none(runs, index, photos):
    for options in ({"language": "none"}, {"language": "en"}, {}, {"hyphens": "~"}):
        index.add(photos, **options, **THOROUGH)
    assert len(runs) == 2


def test_the_script_is_kept_and_a_further_one_can_be_read(runs, index, photos, tmp_path):
    index.add(photos, script="latin,kana")
    index.add(photos, **THOROUGH)
    assert runs == [(False, False, ("latin", "kana"))]
    index.add(photos, script="greek", save_model="hand.model")
    labels, weights, _ = load_hand(tmp_path / "hand.model").recogniser.last_layer
    assert weights[:, labels.index("δ")].any()


def test_first_corrections_teach_a_given_model_that_has_taught_itself(runs, index, photos):
    index.add(photos, collection="first", corrected="a.txt", save_model="hand.model", **THOROUGH)
    index.add(photos, model="hand.model", **THOROUGH)
    for _ in range(2):
        index.add(photos, corrected="a.txt")
    assert [run[:2] for run in runs] == [(False, True), (True, False), (True, True)]


def test_no_taught_network_is_lost_in_silence(runs, index, photos, tmp_path):
    index.add(photos, save_model="hand.model", **THOROUGH)
    report = index.add(photos, teach="quick", save_model="hand.model")
    assert [warning.partition(" that")[0] for warning in report.notes.warnings] == ["Collections", "Taught models"]
    assert load_hand(tmp_path / "hand.model").tuned
