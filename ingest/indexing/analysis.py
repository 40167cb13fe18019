"""From a page that was read to the lines that a store keeps."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from kws_index.core.alphabet import Alphabet
from kws_index.core.characters import is_unspaced
from kws_index.core.errors import InputError
from kws_index.core.line import LIKELY_SLOT, Network, odds_code
from kws_index.core.line_reading import HYPHEN_DIGITS, SIGN_DIGITS, Reading, Standing
from kws_index.core.matrix import TEXT_FRAMES, Matrix
from kws_index.core.packing import pack, with_short_costs
from kws_index.core.page import Line, Page
from kws_index.core.stencils import OWN, STENCIL_FRAMES, StencilTable, matrix_from
from kws_index.core.stored import PageInfo, StoredLine, StoredPage
from kws_index.core.text import compose
from kws_index.core.word_rules import STANDARD, WordRules
from kws_index.decoding.lattice.analyser import LineAnalyser, Pruning
from kws_index.decoding.lattice.marks import Marks, read_marks
from kws_index.ingest.indexing.job import Annotator
from kws_index.ingest.indexing.teaching.stencil_maker import StencilMaker
from kws_index.ingest.indexing.wholes import Share, find_wholes, matrix_share, text_share
from kws_index.ingest.sources.anchoring import with_frames
from kws_index.language.word_model import WordModel
from kws_index.store.features import page_features

_CERTAIN = int(odds_code(np.ones(1))[0])

Stencils = tuple[StencilMaker, StencilTable]


class PageAnalyser:
    def __init__(
        self,
        alphabet: Alphabet,
        model: WordModel,
        annotators: Sequence[Annotator] = (),
        stencils: Stencils | None = None,
    ) -> None:
        self._stencils = stencils
        self._annotators = annotators
        self._alphabet = alphabet
        self._temperature = model.weighting.temperature
        self._lines = LineAnalyser(model, alphabet, Pruning())
        self._from_matrix(Line(""), Matrix.from_text(" ", alphabet))  # loads the kernels before any worker needs them

    def readings(self, page: Page, source: str) -> list[tuple[Reading, bytes]]:
        """For each line, what was found in it and its packed matrix."""
        if new := [label for label in page.alphabet.labels if label not in self._alphabet.number_of]:
            raise InputError(
                f"{source}: its alphabet has {new[0]!r}, which the collection's lacks. Index these pages "
                "with another --collection, or all of them with --rebuild."
            )
        rules = self._alphabet.rules
        found = [self.reading(line, page) for line in page.lines]
        readings = [reading for reading, _ in found]
        for annotate in self._annotators:
            readings = annotate(replace(page, alphabet=replace(page.alphabet, rules=rules)), readings)
        return [(reading, matrix) for reading, (_, matrix) in zip(readings, found, strict=True)]

    def reading(self, line: Line, page: Page) -> tuple[Reading, bytes]:
        """Of one line, with nothing from the annotators."""
        reading, matrix = self._uncollated(line, page)
        return replace(reading, collation=line.collation) if any(line.collation) else reading, matrix

    def _uncollated(self, line: Line, page: Page) -> tuple[Reading, bytes]:
        if line.matrix:
            return self._from_matrix(line, line.matrix.relabelled(page.alphabet, self._alphabet))
        text = compose(line.text or "")
        if line.is_recognised and self._stencils:
            if self._alphabet.number_of.keys() >= set(text):
                return self._from_recognised(line, text, *self._stencils)
            advice = "Recognised lines with a character that is new to the collection, taken as certain until --learn"
            page.notes.warn(advice, f"{page.name}, {line.id}")
        return _from_text(line, self._alphabet.rules), b""

    def _from_recognised(
        self, line: Line, text: str, maker: StencilMaker, table: StencilTable
    ) -> tuple[Reading, bytes]:
        numbers, own = maker.stencils_of(text, line.doubts)
        rest = iter(own)
        matrix = matrix_from(
            [next(rest) if number == OWN else table.stencils[number] for number in numbers], self._alphabet
        )
        reading, whole = self._from_matrix(with_frames(line, TEXT_FRAMES, STENCIL_FRAMES), matrix, text, STENCIL_FRAMES)
        return replace(reading, doubts=line.doubts), table.pack(numbers, own, whole)

    def _from_matrix(
        self, line: Line, matrix: Matrix, text: str = "", width: int = TEXT_FRAMES
    ) -> tuple[Reading, bytes]:
        """For recognised `text`, `width` is the frames of a character."""
        is_short = not text  # a stencil's costs are not kept with the line
        matrix = with_short_costs(matrix) if is_short else matrix
        boundaries, network = self._lines.analyse(matrix)
        marks = read_marks(matrix, self._alphabet, self._temperature)
        signs = {
            sign: round(value, SIGN_DIGITS)
            for value, label in sorted(marks.signs)
            for sign in self._alphabet.folded[label]
        }
        text, hyphen = text or matrix.best_text(self._alphabet), _hyphen_probability(marks, network)
        reading, share = Reading(text, matrix.frames, network, line.geometry, hyphen, signs), matrix_share(marks)
        packed = pack(matrix, self._alphabet, boundaries, is_short)
        return _with_other_words(reading, line, share, self._alphabet.rules, width), packed


def _hyphen_probability(marks: Marks, network: Network) -> float:
    """Roughly: the best hyphen from the last likely word's last letters on. It only selects candidates."""
    ends = [word.end for word in network.candidates if word.probability >= LIKELY_SLOT]
    first = max(0, max(ends or network.ends or [0]) - 2)
    return round(max(marks.hyphens[first:].tolist(), default=0.0), HYPHEN_DIGITS)


def _from_text(line: Line, rules: WordRules) -> Reading:
    text = compose(line.text or "")
    shown = rules.shown(text)
    spans = [(start, end) for start, end in rules.word_spans(text) if rules.fold(shown[start:end])]
    network = Network(
        [rules.fold(shown[start:end]) for start, end in spans],
        [_CERTAIN] * len(spans),
        [TEXT_FRAMES * start for start, _ in spans],
        [TEXT_FRAMES * (end - 1) + 1 for _, end in spans],
        list(range(len(spans))),
    )
    hyphen = float(rules.ends_in_broken_word(text))
    reading = Reading(text, TEXT_FRAMES * len(text), network, line.geometry, hyphen, _signs_in(shown, rules))
    return _with_other_words(reading, line, text_share(shown, rules), rules)


def _signs_in(text: str, rules: WordRules) -> dict[str, float]:
    return {sign: 1.0 for sign in dict.fromkeys(rules.fold(text)) if not sign.isspace() and rules.is_boundary(sign)}


def _with_other_words(
    reading: Reading, line: Line, share: Share | None, rules: WordRules, width: int = TEXT_FRAMES
) -> Reading:
    if rules.is_plain:
        return reading
    wholes = find_wholes(reading.text, reading.network, share, line.expansions, rules, width)
    if not (wholes or line.expansions):
        return reading
    signs = {**reading.signs, **_signs_in("".join(found.text for found in line.expansions), rules)}
    return replace(reading, wholes=wholes, expansions=line.expansions, signs=signs)


def stored_page(page: Page, readings: list[tuple[Reading, bytes]], origin: PageInfo, rules: WordRules) -> StoredPage:
    """`origin` has the digest, the names, the place and the state. Under plain rules a page has no volume."""
    placed = [reading for reading, _ in readings]
    if origin.volume:
        placed = [
            replace(own, standing=standing)
            for own, standing in zip(placed, _standings(page, placed, origin), strict=True)
        ]
    lines = [
        StoredLine(origin.name, number, len(readings), line.id, placed[number].pack(), readings[number][1])
        for number, line in enumerate(page.lines)
    ]
    postings = sum(len(reading.network.words) + sum(map(is_unspaced, reading.signs)) for reading in placed)
    info = replace(origin, image=page.image, width=page.width, height=page.height, lines=len(lines), postings=postings)
    unpacked = [line.with_reading(reading) for line, reading in zip(lines, placed, strict=True)]
    return StoredPage(info, lines, page_features(unpacked, rules))


def _standings(page: Page, readings: Sequence[Reading], origin: PageInfo) -> Iterator[Standing]:
    """Consecutive lines of one aside share its number."""
    asides, previous = 0, ""
    for line, reading in zip(page.lines, readings, strict=True):
        asides, previous = asides + (line.aside not in ("", previous)), line.aside
        is_empty = not (reading.expansions or any(STANDARD.exact(character).strip() for character in reading.text))
        yield Standing(origin.volume, origin.rank, asides if line.aside else 0, is_empty, bool(reading.expansions))


def character_frames(page: Page, readings: Sequence[Reading]) -> list[Sequence[int]]:
    """For each line, the frame at which each character of its text starts."""
    return [
        line.matrix.character_frames(page.alphabet) if line.matrix else reading.even_frames()
        for line, reading in zip(page.lines, readings, strict=True)
    ]
