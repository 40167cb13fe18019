"""Texts and matrices set side by side, with no recogniser."""

import numpy as np
import pytest

from kws_index.core.alphabet import Alphabet
from kws_index.core.geometry import Box, Geometry
from kws_index.core.matrix import Matrix
from kws_index.core.page import Line, Page
from kws_index.ingest.sources.collating.matrix_fusion import fused_matrices
from kws_index.ingest.sources.collating.scan_join import joined_with_scan
from kws_index.ingest.sources.collating.text_fusion import FittedText
from kws_index.ingest.sources.direction import in_reading_order
from tests.support import CHARACTERS, spell

ALPHABET = Alphabet(("", *CHARACTERS))


def matrix(text):
    return Matrix.from_probabilities(spell(text))


@pytest.mark.parametrize("seed", range(30))
def test_any_text_can_be_read_in_its_fused_matrix(seed):
    """Also one that is longer than the line has frames, or that repeats letters."""
    chance = np.random.default_rng(seed)
    text, read = (" ".join("".join(chance.choice(list("abc "), chance.integers(1, 30))).split()) or "a" for _ in "12")
    fit = FittedText.of(text, matrix(read), ALPHABET)
    fused, path = fit.fused().dense(len(ALPHABET)), fit.path()
    assert Matrix.from_probabilities(np.eye(len(ALPHABET))[path]).best_text(ALPHABET) == text
    assert ((fused * fit.agreeing()).sum(1) >= 0.99 * fused.max(1))[~fit.in_gaps].all()


@pytest.mark.parametrize(
    ("own", "other"),
    [("the c{a.6 o.4}ld pond", "the c{o.9 a.1}ld pond"), ("the c{o.9 a.1}ld pond", "a c{a.6 o.4}ld pond")],
)
def test_the_surer_of_two_matrices_wins(own, other):
    assert fused_matrices(matrix(own), matrix(other), ALPHABET).best_text(ALPHABET).endswith(" cold pond")


def test_running_text_from_right_to_left():
    rows = ["ברוך בן שמואל", "מן העיר וילנא"]
    alphabet = Alphabet(("", *sorted(set("".join(rows)))))
    lines = [
        Line(f"found-{place}", None, Geometry(Box(0, 100 * place, 260, 50)), Matrix.from_text(row[::-1], alphabet))
        for place, row in enumerate(rows)
    ]
    scan = Page("1", [in_reading_order(line, alphabet, False) for line in lines], alphabet=alphabet)
    page = joined_with_scan(Page("1", [Line("line-1", " ".join(rows))]), scan, "1.png")
    first, _, last = (word.box for word in page.lines[1].geometry.words)
    assert ([line.text for line in page.lines], first.y) == (rows, 100)
    assert last.right < 130 < first.x
