"""Search by example."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

from benchmarks.examples import average_precision, written_words
from kws_index import Box, Example, Index, InputError
from kws_index.decoding.frame_likeness import LineWeights, best_fit
from kws_index.query.examples.likeness import Template
from kws_index.query.examples.mixture import EVIDENCE_WEIGHTS, Evidence
from tests.support import FRAME_WIDTH, kws, write_pages, write_texts

SMUDGED = "{b.5 h.5}{o.6 a.4}{r.5 n.5}d{e.5 c.5}n"


def box_at(line, first, past):
    """Of some characters of a line that `write_pages` made."""
    return Box(100 + 2 * FRAME_WIDTH * first, 100 * line + 20, 2 * FRAME_WIDTH * (past - first), 80)


def every_alignment(pairs, word_skips, line, done, frame, end, may_skip_line=True):
    """The weight of the ways to use up the word and the line's frames up to `end`, from a place in each."""
    total = float(done == len(word_skips) and frame == end)
    if done < len(word_skips):
        total += word_skips[done] * every_alignment(pairs, word_skips, line, done + 1, frame, end, False)
        if frame < end:
            total += pairs[frame, done] * every_alignment(pairs, word_skips, line, done + 1, frame + 1, end)
    if may_skip_line and frame < end:
        total += line.skips[frame] * every_alignment(pairs, word_skips, line, done, frame + 1, end)
    return total


@given(st.integers(0, 4), st.integers(0, 6), st.integers(0, 2**32 - 1))
def test_the_fit_equals_the_sum_over_all_alignments(word_frames, line_frames, seed):
    chance = np.random.default_rng(seed)
    pairs, word_skips = 5 * chance.random((line_frames, word_frames)) ** 3, chance.random(word_frames)
    line = LineWeights(*chance.random((3, line_frames)))
    entries = list(
        itertools.accumulate(
            range(line_frames), lambda entry, frame: min(1, entry * line.pauses[frame] + line.edges[frame]), initial=1.0
        )
    )
    fits = [
        (line.edges[end] if end < line_frames else 1)
        * sum(
            entries[start] * every_alignment(pairs, word_skips, line, 0, start, end, False) for start in range(end + 1)
        )
        for end in range(line_frames + 1)
    ]
    assert best_fit(pairs, word_skips, line) == pytest.approx(max(fits))


@pytest.fixture
def letters(any_index, tmp_path):
    lines = [
        f"to {SMUDGED} by sea",
        "the handen mill",
        "a garden wall",
        f"from {SMUDGED}",
        "text:at Borden now",
        "by sea",
    ]
    any_index.add(write_pages(tmp_path / "letters", {"1": lines[:3], "2": lines[3:]}))
    return any_index


def test_a_word_finds_its_other_places_under_any_of_its_readings(letters):
    example = letters.example("1", box_at(0, 3, 9))
    assert {"borden", "harden"} <= example.readings.keys()
    assert math.fsum(example.readings.values()) == pytest.approx(1)
    hits = letters.search(example)
    by_line = {(hit.page, hit.line): hit for hit in hits}
    assert (next(iter(by_line)), by_line.keys()) == (("1", "l1"), {("1", "l1"), ("1", "l2"), ("2", "l1"), ("2", "l2")})
    assert by_line["2", "l1"].spots[0].box.overlap(box_at(0, 5, 11)) > 0.8 * 120 * 80
    assert all(spot.text == spot.line_text[slice(*spot.span)] for hit in hits for spot in hit.spots)


def test_filters_paging_and_order_leave_the_scores_alone(letters):
    example = letters.example("letters/1", box_at(0, 3, 9))
    hits = letters.search(example)
    assert letters.search(example, offset=1, limit=2) == hits[1:3]
    assert letters.search(example, pages="2") == [hit for hit in hits if hit.page == "2"]
    assert letters.search(example, sort="order", min_score=0) == sorted(hits, key=lambda hit: (hit.page, hit.line))
    assert letters.shortlist(example).show() == hits
    assert list(letters.search_many(["sea", example, "mill"])) == [letters.search("sea"), hits, letters.search("mill")]


def test_a_rough_box_several_words_and_true_text(letters):
    exact = letters.example("1", box_at(0, 3, 9)).readings
    for first, past in ((2, 10), (4, 9), (3, 8), (1.5, 11)):
        assert letters.example("1", box_at(0, first, past)).readings == exact
    phrase = letters.example("1", box_at(0, 10, 16))
    assert next(iter(phrase.readings)) == "by sea"
    own, copy = letters.search(phrase, min_score=0)
    assert [(hit.page, hit.line) for hit in (own, copy)] == [("1", "l1"), ("2", "l3")]
    own_fit = Template(phrase.frames, letters._contexts(None)[0].models.words).own_fit
    evidence = Evidence(log_sum=math.log(0.7), log_rest=math.log(0.3), likeness=0, own_fit=own_fit)  # 0.3 is "bysea"
    assert copy.score == pytest.approx(1 / (1 + math.exp(-np.dot(EVIDENCE_WEIGHTS, evidence))), abs=0.002)
    known = letters.example("2", box_at(1, 3, 9))
    assert known.readings == {"borden": 1.0}
    assert [hit.score for hit in letters.search(known, min_score=0.001)] == [
        hit.score for hit in letters.search("borden", min_score=0.001)
    ]
    assert letters.search(Example({"mill": 0.5, "wall": 0.5}), limit=2)[0].score == pytest.approx(0.5, abs=0.02)


def test_an_example_serves_in_a_collection_with_another_alphabet(index, tmp_path):
    index.add(write_pages(tmp_path / "first", {"1": ["the garden"], "2": ["a wall"]}))
    index.add(write_pages(tmp_path / "second", {"1": ["red garden", "a ranger"]}, " redgan"))
    with pytest.raises(InputError, match=r"first and second each have.*--collection"):
        index.example("1", box_at(0, 4, 10))
    hits = index.search(index.example("first/1", box_at(0, 4, 10)), min_score=0.5)
    assert [(hit.collection, hit.line) for hit in hits] == [("first", "l1"), ("second", "l1")]


def test_the_command_and_its_errors(index, tmp_path):
    index.add(write_pages(tmp_path / "letters", {"1": ["the garden", "a garden", "   ...   "]}))
    index.add(write_texts(tmp_path / "plain", {"bare": ["the garden"]}))
    outcome = kws("search", "--like", "1", "--box", "180,20,120,80", "--format", "jsonl", "--explain")
    assert [(row["page"], row["line"]) for row in outcome.rows] == [("1", "l1"), ("bare", "line-1"), ("1", "l2")]
    assert "It may read: garden" in outcome.err
    assert "likeness of frames" in outcome.err
    errors = {
        "--like 1": "needs a box",
        "--like 1 --box 1,2,3": "four whole numbers",
        "--like 1 --box 180,20,0,80": "needs a box",
        "--like 1 --box 900,900,50,50": "no line of writing lies there",
        "--like 1 --box 120,220,120,80": "no letter was read",
        "--like 9 --box 180,20,120,80": "no such page",
        "--like word.png": "no such file or page",
        "--like bare --box 1,1,9,9": "--read-scans",
        "--like 1 --box 180,20,120,80 --scope page": "An example finds lines",
        "--like 1 --box 180,20,120,80 garden": "either",
        "--box 180,20,120,80 garden": "needs --like",
    }
    for arguments, message in errors.items():
        outcome = kws("search", *arguments.split())
        assert (outcome.status, message in outcome.err) == (2, True), (arguments, outcome.err)


def test_on_a_hard_hand_an_example_beats_its_best_path(real_store):
    with Index(real_store("hooker")) as index:
        words = [written for written in written_words(index, "hooker", 5) if written.others][::7]
        examples = [index.example(written.line[0], written.box) for written in words]
        found = [
            index.search_many(queries, limit=100, spots=False) for queries in (examples, [own.read for own in words])
        ]
        by_example, by_best_path = (np.mean(list(map(average_precision, own, words))) for own in found)
    assert by_example > max(by_best_path + 0.05, 0.7)
