"""Gathers the lines of a folder's scans that teach a hand, and has it taught in one of the two ways."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from kws_index.core.errors import InputError
from kws_index.core.page import Line, Notes
from kws_index.core.scan_reading import ScanReading
from kws_index.core.text import compose
from kws_index.ingest.corrections.correction_set import (
    Basis,
    CorrectionSet,
    lesson_digest,
    own_box,
    standing_corrections,
)
from kws_index.ingest.corrections.placement import place_corrections
from kws_index.ingest.recognition.hands.hand import Hand
from kws_index.ingest.recognition.hands.lessons import CORRECTIONS, TRANSCRIPTS, spread_evenly
from kws_index.ingest.recognition.hands.training import CorrectedLine, taught_hand
from kws_index.ingest.recognition.lines.crops import Distortion
from kws_index.ingest.recognition.page_pool import PagePool
from kws_index.ingest.recognition.scan_page import ScanPage, placed
from kws_index.ingest.recognition.scan_reader import page_matrices
from kws_index.ingest.recognition.tuning.course import Course, Labeller
from kws_index.ingest.recognition.tuning.examples import ExampleLine
from kws_index.ingest.sources.collating.row_placing import line_texts
from kws_index.ingest.sources.page_source import PageSource
from kws_index.ingest.sources.settings import ReadSettings, reading_options

_MOST_TAUGHT_PAGES = 150  # their features or their pixels are held in memory, some 5 MB for each
_MOST_OTHER_PAGES = 60


class _Examples(NamedTuple):
    corrected: list[ExampleLine]
    others: list[ExampleLine]


class Teacher:
    def __init__(
        self,
        pool: PagePool,
        sources: Sequence[PageSource],
        corrections: Mapping[str, Sequence[CorrectionSet]],
        reading: ReadSettings,
        notes: Notes,
    ) -> None:
        """`corrections` are by the pages' names. A joined page teaches with its own text too."""
        self._pool, self._sources, self._corrections, self._notes = pool, sources, corrections, notes
        self._reading = reading
        corrected = [source for source in sources if source.name in corrections]
        joined = [source for source in sources if source.is_joined and source.name not in corrections]
        taken = corrected[:: len(corrected) // (_MOST_TAUGHT_PAGES + 1) + 1]
        self._taught = pool.hold([*taken, *spread_evenly(joined, _MOST_TAUGHT_PAGES - len(taken))])
        self._texts = TRANSCRIPTS if len(self._taught) > 2 * len(taken) else CORRECTIONS
        if len(self._taught) < (count := len(corrected) + len(joined)):
            pages = "pages that have text" if joined else "corrected pages"
            notes.inferred[f"Teaching takes {len(self._taught)} of the {count:,} {pages}"] = 0

    @property
    def has_texts(self) -> bool:
        return bool(self._taught)

    def with_head(self, hand: Hand) -> Hand:
        key = "hand", hand.digest, self._keys(self._taught)
        return self._remembered(key, lambda: self._head(hand, self._aligner(hand)))

    def fine_tuned(self, hand: Hand, labeller: Labeller) -> Hand:
        others = [source for source in self._sources if source.name not in self._corrections and not source.is_joined]
        pages = [*self._taught, *self._pool.hold(spread_evenly(others, _MOST_OTHER_PAGES))]
        key = "tuned", hand.digest, self._keys(pages), labeller.key

        def teach() -> tuple[Hand, list[str]]:
            aligner = self._aligner(hand)
            outcomes = self._pool.on_each(lambda page: self._examples(page, aligner), pages, "Taking lines from")
            found = [own for own in outcomes if not isinstance(own, InputError)]
            corrected = [line for own in found for line in own.corrected]
            course = Course(labeller, self._pool.cache, key, self._pool.progress)
            return course.taught(hand, corrected, [line for own in found for line in own.others], self._texts)

        return self._remembered(key, teach)

    def _aligner(self, hand: Hand) -> Hand:
        """The hand that finds the lines of a text with no coordinates. A first lesson lets it find many more."""
        is_needed = any(map(_has_loose_text, self._taught))
        return self._head(hand, hand, "Aligning the text of")[0] if is_needed else hand

    def _head(self, hand: Hand, aligner: Hand, doing: str = "Teaching the recogniser on") -> tuple[Hand, list[str]]:
        pages = self._taught

        def in_pages(step: int, steps: int) -> None:
            self._pool.progress(step * len(pages) // steps, len(pages))

        found = self._pool.on_each(lambda page: self._looks(page, aligner), pages, doing)
        lines = [line for own in found if not isinstance(own, InputError) for line in own]
        with threadpool_limits(1):
            return taught_hand(hand, lines, self._texts, in_pages)

    def _remembered(self, key: tuple[object, ...], teach: Callable[[], tuple[Hand, list[str]]]) -> Hand:
        def packed() -> bytes:
            best, remarks = teach()
            return json.dumps([best.to_fields(), ". ".join(remarks)]).encode()

        fields, remark = json.loads(self._pool.cache.remembered(key, packed))
        self._notes.inferred[remark] = 0
        self._notes.gains.append(remark)
        return Hand.from_fields(fields)

    def _keys(self, pages: Sequence[ScanPage]) -> list[object]:
        keys: list[object] = []
        for page in pages:
            with suppress(InputError):  # reported when the page itself is read
                loaded = page.source.is_joined and page.source.load(self._reading)
                files = (loaded.digest(), reading_options(self._reading)) if loaded else ""
                keys.append((page.key, files, lesson_digest(self._corrections.get(page.source.name, ()))))
        return keys

    def _lines(self, page: ScanPage, hand: Hand) -> list[Line]:
        """Those that have a place, with the corrections laid over them."""
        if page.source.is_joined:
            return self._transcribed_lines(page, hand)
        layout, scan, sets = page.layout, page.source.scan_digest, self._corrections.get(page.source.name, ())
        goes_by_boxes = all(own.basis is Basis.TRANSCRIPT or own.snapshot.scan == scan for own in sets)
        goes_by_boxes &= all(own_box(correction.line) for correction in standing_corrections(sets))
        matrices = {} if goes_by_boxes else page_matrices(page, hand)
        read = replace(layout, lines=[replace(line, matrix=matrices.get(line.id)) for line in layout.lines])
        read = replace(read, alphabet=hand.alphabet, has_found_lines=bool(page.found_layout))
        return placed(place_corrections(read, scan, sets).page.lines)

    def _transcribed_lines(self, page: ScanPage, hand: Hand) -> list[Line]:
        """A line whose text the page's files give counts as corrected."""
        loaded, sets = page.source.load(self._reading), self._corrections.get(page.source.name, ())
        reading = ScanReading(page.found_layout, hand.alphabet, page_matrices(page, hand), size=page.other_size)
        own = loaded.joined_with(reading) if sets else loaded.own_page()
        own, scan = place_corrections(own, page.source.scan_digest, sets).page, loaded.scan_page(reading)
        texts = line_texts(own, scan)
        return [
            replace(line, text=texts.get(line.id), is_corrected=line.id in texts) for line in placed(page.layout.lines)
        ]

    def _looks(self, page: ScanPage, hand: Hand) -> list[CorrectedLine]:
        """Each corrected line as it is and distorted once, since each look costs as much as reading it."""
        lines = self._lines(page, hand)
        if not (texts := _corrected_texts(lines)):
            return []
        chance = np.random.default_rng(len(lines) + sum(map(len, texts.values())))
        plain, cropper = page.features(lines, hand.recogniser), page.cropper(lines)
        distorted = (hand.recogniser.features(cropper.crop(place, Distortion.drawn(chance))) for place in texts)
        return [
            CorrectedLine([plain[place], look.astype(np.float16)], text)
            for (place, text), look in zip(texts.items(), distorted, strict=True)
        ]

    def _examples(self, page: ScanPage, hand: Hand) -> _Examples:
        if not (lines := self._lines(page, hand)):
            return _Examples([], [])
        cropper = page.cropper(lines)
        corrected = [ExampleLine(cropper, place, text) for place, text in _corrected_texts(lines).items()]
        others = [ExampleLine(cropper, place) for place, line in enumerate(lines) if not line.is_corrected]
        return _Examples(corrected, [] if page.source.is_joined else others)


def _has_loose_text(page: ScanPage) -> bool:
    with suppress(InputError):  # reported when the page itself is read
        return page.source.is_joined and not page.has_own_lines
    return False


def _corrected_texts(lines: Sequence[Line]) -> dict[int, str]:
    """By the lines' places."""
    texts = (" ".join(compose(line.text or "").split()) if line.is_corrected else "" for line in lines)
    return {place: text for place, text in enumerate(texts) if text}
