"""The built-in recogniser at work on a folder's scans: it chooses an alphabet, is taught, and reads."""

import json
import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from kws_index.core.arrays import Floats
from kws_index.core.errors import InputError
from kws_index.core.matrix import Matrix, without_padding
from kws_index.core.page import Notes
from kws_index.core.parallel import in_parallel
from kws_index.core.progress import Progress
from kws_index.core.scan_reading import ScanReading
from kws_index.core.text import counted
from kws_index.core.textfile import write_file
from kws_index.ingest.corrections.correction_set import (
    Basis,
    CorrectionSet,
    lesson_digest,
    own_box,
    standing_corrections,
)
from kws_index.ingest.corrections.placement import place_corrections
from kws_index.ingest.recognition.cache import Cache
from kws_index.ingest.recognition.hands.hand import Hand
from kws_index.ingest.recognition.hands.lessons import CorrectedLine, taught_hand
from kws_index.ingest.recognition.hands.scripts import scripts_of, sure_characters, untaught_hand
from kws_index.ingest.recognition.legibility import Legibility
from kws_index.ingest.recognition.lines.crops import PADDING, Distortion
from kws_index.ingest.recognition.networks import networks
from kws_index.ingest.recognition.scan_page import ScanPage, placed
from kws_index.ingest.sources.page_source import PageSource

_log = logging.getLogger("kws_index")

_SAMPLE_PAGES, _SAMPLE_LINES = 6, 12  # that tell the script; of a page's lines, the longest count
_CHECKED_LINES = 2  # of every page
_DISTORTIONS = 1  # further looks at each corrected line; each costs as much as reading it
_MOST_PAGES_TAUGHT = 150  # their features are held in memory, some 5 MB for each

Result = TypeVar("Result")


class ScanReader:
    def __init__(self, notes: Notes, progress: Progress) -> None:
        networks()  # a fault in them is not one page's
        self._notes, self._progress, self._cache = notes, progress, Cache()
        self._held: dict[str, ScanPage] = {}
        """The pages whose features are needed again."""

    def suited(self, given: Hand | None, sources: Sequence[PageSource], scripts: tuple[str, ...]) -> Hand:
        """The given hand or an untaught one, for the scripts given or else those that a sample of the pages shows."""
        if given and not scripts:
            return given
        if given and given.head:
            more = untaught_hand(tuple(dict.fromkeys(given.scripts + scripts)), ())
            return replace(given.extended(more.alphabet.labels), scripts=more.scripts)
        places = sorted({(2 * step + 1) * len(sources) // (2 * _SAMPLE_PAGES) for step in range(_SAMPLE_PAGES)})
        sample = self._hold([sources[place] for place in places if sources])
        counts = self._on_each(self._characters_on, sample, "Looking at")
        seen = sum((own for own in counts if isinstance(own, Counter)), Counter[str]())
        hand = untaught_hand(scripts or scripts_of(seen), seen)
        if not scripts:
            names, labels = " and ".join(map(str.title, hand.scripts)), counted(len(hand.alphabet), "label")
            self._notes.inferred[f"The script is taken as {names}, with {labels}. --script changes that"] = 0
        return hand

    def taught(
        self, hand: Hand, sources: Sequence[PageSource], corrections: Mapping[str, Sequence[CorrectionSet]]
    ) -> Hand:
        """On those of the pages that have corrections, which are by their names."""
        corrected = [source for source in sources if source.name in corrections]
        pages = self._hold(corrected[:: len(corrected) // (_MOST_PAGES_TAUGHT + 1) + 1])
        if len(pages) < len(corrected):
            self._notes.inferred[f"Teaching takes {len(pages)} of the {len(corrected):,} corrected pages"] = 0

        def in_pages(step: int, steps: int) -> None:
            self._progress(step * len(pages) // steps, len(pages))

        def lines_of(page: ScanPage) -> list[CorrectedLine]:
            return self._corrected_lines(page, hand, corrections[page.source.name])

        def teach() -> bytes:
            found = self._on_each(lines_of, pages, "Teaching the recogniser on")
            lines = [line for own in found if not isinstance(own, InputError) for line in own]
            with threadpool_limits(1):
                best, remarks = taught_hand(hand, lines, in_pages)
            return json.dumps([best.to_fields(), remarks]).encode()

        lessons = [_lesson_key(page, corrections[page.source.name]) for page in pages]
        fields, remarks = json.loads(self._cache.remembered(("hand", hand.digest, lessons), teach))
        self._notes.inferred.update(dict.fromkeys(remarks, 0))
        return Hand.from_fields(fields)

    def read(self, sources: Sequence[PageSource], hand: Hand) -> None:
        """Gives each page its `reading`."""
        pages = (self._held.pop(source.name, ScanPage(source, self._cache)) for source in sources)
        legibility = Legibility(hand)
        outcomes = self._on_each(lambda page: self._reading(page, hand), pages, "Reading", len(sources))
        for outcome, source in zip(outcomes, sources, strict=True):
            source.reading = outcome if isinstance(outcome, InputError) else outcome[0]
            if not isinstance(outcome, InputError):
                legibility.add(str(source.scan), *outcome[1:])
        legibility.tell(self._notes)
        self._held.clear()

    def _hold(self, sources: Sequence[PageSource]) -> list[ScanPage]:
        return [self._held.setdefault(source.name, ScanPage(source, self._cache)) for source in sources]

    def _on_each(
        self, work: Callable[[ScanPage], Result], pages: Iterable[ScanPage], doing: str, count: int = 0
    ) -> Iterator[Result | InputError]:
        def attempt(page: ScanPage) -> Result | InputError:
            try:
                return work(page)
            except InputError as error:
                return error
            finally:
                page.forget_pixels()

        count = count or len(pages := list(pages))
        _log.info(f"{doing} {counted(count, 'scan')}.")
        self._progress(0, count)
        with threadpool_limits(1):  # each page has a core of its own
            for done, outcome in enumerate(in_parallel(attempt, pages), 1):
                self._progress(done, count)
                yield outcome

    def _characters_on(self, page: ScanPage) -> Counter[str]:
        def count() -> bytes:
            return json.dumps(
                sure_characters(_longest(page.features(placed(page.layout.lines)), _SAMPLE_LINES))
            ).encode()

        return Counter(json.loads(self._cache.remembered(("characters", page.key), count)))

    def _reading(self, page: ScanPage, hand: Hand) -> tuple[Path, ScanReading, bool]:
        """Its file, the reading, and whether that is from an earlier run."""
        path = self._cache.path("reading", page.key, hand.digest)
        if reading := self._cache.get(path, ScanReading.unpack):
            return path, reading, True
        longest = _longest(page.features(placed(page.layout.lines)), _CHECKED_LINES)
        scripts = scripts_of(sure_characters(longest))
        reading = ScanReading(page.found_layout, hand.alphabet, _matrices(page, hand), scripts)
        write_file(path, reading.pack())
        return path, reading, False

    def _corrected_lines(self, page: ScanPage, hand: Hand, sets: Sequence[CorrectionSet]) -> list[CorrectedLine]:
        layout, scan = page.layout, page.source.scan_digest
        goes_by_boxes = all(own.basis is Basis.TRANSCRIPT or own.snapshot.scan == scan for own in sets)
        goes_by_boxes &= all(own_box(correction.line) for correction in standing_corrections(sets))
        matrices = {} if goes_by_boxes else _matrices(page, hand)
        read = replace(layout, lines=[replace(line, matrix=matrices.get(line.id)) for line in layout.lines])
        read = replace(read, alphabet=hand.alphabet, has_found_lines=bool(page.found_layout))
        lines = placed(place_corrections(read, scan, sets).page.lines)
        places = [place for place, line in enumerate(lines) if line.is_corrected and line.text]
        chance = np.random.default_rng(len(lines) + sum(len(lines[place].text or "") for place in places))
        looks = [[page.features(lines)[place] for place in places]]
        for _ in range(_DISTORTIONS):
            looks.append(page.distorted(lines, {place: Distortion.drawn(chance) for place in places}))
        return [CorrectedLine(own, lines[place].text or "") for place, *own in zip(places, *looks, strict=True)]


def _matrices(page: ScanPage, hand: Hand) -> dict[str, Matrix]:
    lines = placed(page.layout.lines)
    return {
        line.id: Matrix.from_probabilities(without_padding(hand.probabilities(features), PADDING))
        for line, features in zip(lines, page.features(lines), strict=True)
    }


def _longest(lines: Sequence[Floats], count: int) -> list[Floats]:
    return sorted(lines, key=len)[-count:]


def _lesson_key(page: ScanPage, sets: Sequence[CorrectionSet]) -> object:
    with suppress(InputError):  # reported when the page itself is read
        return page.key, lesson_digest(sets)
    return None
