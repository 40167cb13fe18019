"""A recogniser at work on a folder's scans: it chooses an alphabet, and reads."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kws_index.core.errors import InputError
from kws_index.core.matrix import Matrix, without_padding
from kws_index.core.page import Notes
from kws_index.core.scan_reading import ScanReading
from kws_index.core.text import counted
from kws_index.core.textfile import write_file
from kws_index.ingest.recognition.hands.hand import Hand
from kws_index.ingest.recognition.hands.hand_file import AnyHand
from kws_index.ingest.recognition.hands.lessons import spread_evenly
from kws_index.ingest.recognition.hands.scripts import scripts_of, sure_characters, untaught_hand
from kws_index.ingest.recognition.kraken.kraken_hand import KrakenHand
from kws_index.ingest.recognition.kraken.kraken_model import kraken_reading
from kws_index.ingest.recognition.legibility import Legibility
from kws_index.ingest.recognition.lines.crops import PADDING
from kws_index.ingest.recognition.networks.pretrained import networks
from kws_index.ingest.recognition.page_pool import PagePool
from kws_index.ingest.recognition.scan_page import ScanPage, placed
from kws_index.ingest.sources.page_source import PageSource

_SAMPLE_PAGES, _SAMPLE_LINES = 6, 12  # that tell the script; of a page's lines, the longest count
_CHECKED_LINES = 2  # of every page


class ScanReader:
    def __init__(self, pool: PagePool, notes: Notes) -> None:
        self._pool, self._notes = pool, notes

    def suited(self, given: Hand | None, sources: Sequence[PageSource], scripts: tuple[str, ...]) -> Hand:
        """The given hand or an untaught one, for the scripts given or else those that a sample of the pages shows."""
        _prepare(given, sources)
        if given and not scripts:
            return given
        if given and given.is_taught:
            more = untaught_hand(tuple(dict.fromkeys(given.scripts + scripts)), ())
            return replace(given.extended(more.alphabet.labels), scripts=more.scripts)
        sample = self._pool.hold(spread_evenly(sources, _SAMPLE_PAGES))
        counts = self._pool.on_each(self._characters_on, sample, "Looking at")
        seen = sum((own for own in counts if isinstance(own, Counter)), Counter[str]())
        hand = untaught_hand(scripts or scripts_of(seen), seen)
        if not scripts:
            names, labels = " and ".join(map(str.title, hand.scripts)), counted(len(hand.alphabet), "label")
            self._notes.inferred[f"The script is taken as {names}, with {labels}. --script changes that"] = 0
        return hand

    def read(self, sources: Sequence[PageSource], hand: AnyHand) -> None:
        """Gives each page its `reading`."""
        hand = hand.located() if isinstance(hand, KrakenHand) else hand
        _prepare(hand, sources)
        legibility, pages = Legibility(hand), self._pool.release(sources, may_be_inverted=isinstance(hand, Hand))
        outcomes = self._pool.on_each(lambda page: self._reading(page, hand), pages, "Reading", len(sources))
        for outcome, source in zip(outcomes, sources, strict=True):
            source.reading = outcome if isinstance(outcome, InputError) else outcome[0]
            if not isinstance(outcome, InputError):
                legibility.add(str(source.scan), *outcome[1:], source.is_joined)
        legibility.tell(self._notes)
        self._pool.cache.trim()

    def _characters_on(self, page: ScanPage) -> Counter[str]:
        def count() -> bytes:
            lines = page.features(placed(page.layout.lines), networks().recogniser)
            return json.dumps(sure_characters(sorted(lines, key=len)[-_SAMPLE_LINES:])).encode()

        return Counter(json.loads(self._pool.cache.remembered(("characters", page.key, networks().identity), count)))

    def _reading(self, page: ScanPage, hand: AnyHand) -> tuple[Path, ScanReading, bool]:
        """Its file, the reading, and whether that is from an earlier run."""
        path = self._pool.cache.path("reading", page.key, hand.digest)
        if reading := self._pool.cache.get(path, ScanReading.unpack):
            return path, reading, True
        if isinstance(hand, KrakenHand):
            reading = kraken_reading(hand, page)
        else:
            reading = ScanReading(page.found_layout, hand.alphabet, page_matrices(page, hand), _scripts_on(page, hand))
        reading = replace(reading, size=page.other_size, warnings=page.warnings())
        write_file(path, reading.pack())
        return path, reading, False


def page_matrices(page: ScanPage, hand: Hand) -> dict[str, Matrix]:
    lines = placed(page.layout.lines)
    return {
        line.id: Matrix.from_probabilities(without_padding(hand.probabilities(features), PADDING))
        for line, features in zip(lines, page.features(lines, hand.recogniser), strict=True)
    }


def _scripts_on(page: ScanPage, hand: Hand) -> tuple[str, ...]:
    """As the pretrained network sees its longest lines. A fine-tuned one has lost the labels of other scripts."""
    lines, pretrained = placed(page.layout.lines), networks().recogniser
    if hand.tuned and lines:
        cropper = page.cropper(lines)
        places = sorted(range(len(lines)), key=cropper.frames)[-_CHECKED_LINES:]
        longest = [pretrained.features(cropper.crop(place)) for place in places]
    else:
        longest = sorted(page.features(lines, pretrained), key=len)[-_CHECKED_LINES:]
    return scripts_of(sure_characters(longest))


def _prepare(hand: AnyHand | None, sources: Sequence[PageSource]) -> None:
    """Loads the networks now, since a fault in them is not one page's. Kraken needs them only to find lines."""
    if not isinstance(hand, KrakenHand) or any(source.is_joined or not source.has_xml_layout for source in sources):
        networks()
    if isinstance(hand, Hand) and not hand.fits_its_network:
        raise InputError("The collection's recogniser was taught on another network. Teach it again, with --learn.")
