"""Places from postings. These are read from the lines themselves, so a scan sees just what the index holds."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from itertools import islice

from kws_index.core.deadline import check_time
from kws_index.core.lazy import lazy
from kws_index.core.limits import MAX_MATCH_LINES
from kws_index.core.line import quantised
from kws_index.core.posted_words import (
    HYPHEN_FLOOR,
    PostedWord,
    broken_words,
    posting_of,
    words_in_fields,
    words_within,
)
from kws_index.core.stored import listings_of
from kws_index.language.score import Scale
from kws_index.query.places.passage import Passage
from kws_index.query.places.place import Extent, Origin, Place, by_first_line, position, shared_out
from kws_index.store import features


class PassagePostings:
    def __init__(self, passage: Passage) -> None:
        self._passage = passage
        self._broken: dict[int, list[PostedWord]] = {}

    @lazy
    def spellings(self) -> set[str]:
        broken = {word.word for number in range(len(self._listings)) for word in self._broken_at(number)}
        return broken.union(*(words for words, _ in self._listings))

    def places(self, scales: Mapping[str, Sequence[Scale]]) -> dict[str, list[Place]]:
        """The places of some spellings. Each spelling is scored by the highest of its scales."""
        found: dict[str, list[Place]] = {word: [] for word in scales}
        for line in self._lines_with(set(scales)) if scales else ():
            check_time()
            for word, posted in self._words_on(line, scales).items():
                found[word] += self._scored(line, posted, scales[word])
        return found

    def places_on(self, line: int, word: str, scale: Scale) -> list[Place]:
        """Of one word, which is far quicker than all."""
        lines, rules = self._passage.lines, self._passage.context.collection.rules
        posted = words_within(lines[line], (word,)).get(word, [])
        if line + 1 < len(lines):
            later = (lines[after] for after in islice(self._passage.lines_after(line), MAX_MATCH_LINES))
            broken, _ = broken_words(lines[line], later, rules, part_of="" if rules.respellings else word)
            posted += [own for own in broken if own.word == word]
        return self._scored(line, posted, [scale]) if posted else []

    def in_field(self, field: str) -> dict[str, dict[int, list[PostedWord]]]:
        """The words in one field of the records, by spelling and line."""
        found: dict[str, dict[int, list[PostedWord]]] = {}
        for number, line in enumerate(self._passage.lines):
            for (name, word), posted in words_in_fields(line).items():
                if name == field:
                    found.setdefault(word, {})[number] = posted
        return found

    def field_places(self, lines: dict[int, list[PostedWord]], scales: Sequence[Scale]) -> list[Place]:
        return [place for line, posted in lines.items() for place in self._scored(line, posted, scales, Extent.FIELD)]

    def bridges(self, places: Iterable[Place]) -> list[Place]:
        """Words that nobody asked for, and that overlap two of these places which do not overlap each other.

        Where `today` is the one other reading of `to day`, the two words happen together or not at all.
        """
        found = []
        posted = (place for place in places if place.origin is Origin.POSTING and place.extent is Extent.WORD)
        for line, asked in by_first_line(place for place in posted if not place.is_broken).items():
            spellings = {place.word for place in asked}
            if len(spellings) < 2 or min(place.end for place in asked) > max(place.start for place in asked):
                continue
            frames = [place.frames for place in asked]
            for word, probability, start, end, _ in self._passage.lines[line].reading.network.candidates:
                if word in spellings:
                    continue
                rivals = [(first, past) for first, past in frames if first < end and start < past]
                if rivals and min(past for _, past in rivals) <= max(first for first, _ in rivals):
                    found.append(self._place(line, PostedWord(word, probability, start, end), probability))
        return found

    def weight(self, line: int, wanted: Container[str]) -> float:
        """The highest weight that a store has for one of some features on a line. It ignores the next page."""
        lines, stored = self._passage.lines, self._passage.lines[line]
        weights = [
            posting_of(word.probability for word in words if lines[self._last_line(line, word)].page == stored.page)
            for words in self._words_on(line, wanted).values()
        ]
        weights += [quantised(weight) for name, weight in features.other_features(stored).items() if name in wanted]
        return max(weights, default=0.0)

    def _scored(
        self, line: int, words: list[PostedWord], scales: Sequence[Scale], extent: Extent | None = None
    ) -> list[Place]:
        """A line has one posting for a word, however often that stands there. Its places share the posting's score."""
        posting = posting_of(word.probability for word in words)
        score = max(scale.score(posting) for scale in scales)
        if len(words) == 1:
            scores = [score]
        elif posting == 1:
            scores = [word.probability for word in words]
        else:
            scores = shared_out(score, [word.probability for word in words])
        return [self._place(line, word, share, extent) for word, share in zip(words, scores, strict=True)]

    def _place(self, line: int, word: PostedWord, score: float, extent: Extent | None = None) -> Place:
        is_broken = word.line_ends > 0
        return Place(
            score,
            word.probability,
            position(line, word.start),
            position(self._last_line(line, word), word.end),
            word.head_end if is_broken else word.end,
            word.tail_start if is_broken else word.start,
            extent or (Extent.JOINED if word.is_whole else Extent.WORD),
            Origin.POSTING,
            word.word,
            is_broken,
        )

    def _last_line(self, line: int, word: PostedWord) -> int:
        return next(islice(self._passage.lines_after(line), word.line_ends - 1, None)) if word.line_ends else line

    @lazy
    def _listings(self) -> list[tuple[tuple[str, ...], float]]:
        """Each line's words and hyphen, in plain tuples, which the garbage collector soon stops tracking."""
        return [(tuple(words), hyphen) for words, hyphen, _ in listings_of(self._passage.lines)]

    def _lines_with(self, wanted: set[str]) -> Iterator[int]:
        """Those on which one of the words may start. A wrong yes costs time, and a wrong no loses places."""
        heads = {word[:length] for word in wanted for length in range(1, len(word))}
        has_respellings = bool(self._passage.context.collection.rules.respellings)
        for number, (words, hyphen) in enumerate(self._listings):
            may_be_broken = hyphen >= HYPHEN_FLOOR and (has_respellings or not heads.isdisjoint(words))
            if may_be_broken or not wanted.isdisjoint(words):
                yield number

    def _words_on(self, line: int, wanted: Container[str]) -> dict[str, list[PostedWord]]:
        found = words_within(self._passage.lines[line], wanted)
        for word in self._broken_at(line):
            if word.word in wanted:
                found.setdefault(word.word, []).append(word)
        return found

    def _broken_at(self, line: int) -> list[PostedWord]:
        """The words that start at the end of a line, and go on."""
        lines = self._passage.lines
        if line + 1 < len(lines) and self._listings[line][1] >= HYPHEN_FLOOR and line not in self._broken:
            check_time()
            later = (lines[after] for after in islice(self._passage.lines_after(line), MAX_MATCH_LINES))
            self._broken[line], _ = broken_words(lines[line], later, self._passage.context.collection.rules)
        return self._broken.get(line, [])
