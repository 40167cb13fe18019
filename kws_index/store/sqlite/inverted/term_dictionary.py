"""The words of a collection, from the transducers of its segments."""

import heapq
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from itertools import islice
from typing import NamedTuple

from ducer import Map

from kws_index.core.deadline import check_time
from kws_index.core.errors import QueryError
from kws_index.store.protocol import TermQuery
from kws_index.store.sqlite.checksums import Connection
from kws_index.store.sqlite.inverted.segments import COMMON_LINES, LAST_FEATURE, Transducer, segments_of

_REGEX_SECONDS = 10
_WORDS_AT_ONCE = 20_000
_LETTER_BYTES = [1 + (lead >= 0xC0) + (lead >= 0xE0) + (lead >= 0xF0) for lead in range(256)]


class TermDictionary(NamedTuple):
    words: Sequence[Map]
    """From a word to its number of lines, for each segment."""
    common_words: Sequence[Map]
    gone_words: Sequence[Map]

    def find(self, query: TermQuery, limit: int) -> dict[str, int]:
        if query.regex:
            found = self._commonest(_matching(self.common_words, query), limit)
            if len(found) == limit and min(found.values()) > (COMMON_LINES - 1) * len(self.words):
                return found  # no word that is rare in every segment has as many lines
            return self._commonest(_matching(self.words, query), limit)
        return self._commonest((near for words in self.words for near in _near(words, query)), limit)

    def _commonest(self, words: Iterable[bytes], limit: int) -> dict[str, int]:
        counts = dict.fromkeys(words, 0)
        for sign, transducers in ((-1, self.words), (1, self.gone_words)):
            for transducer in transducers:
                counts = {word: count + sign * (transducer.get(word) or 0) for word, count in counts.items()}
        ranked = heapq.nsmallest(limit, zip(counts.values(), counts, strict=True))
        return {word.decode(): -negated for negated, word in ranked if negated}


def read_dictionary(connection: Connection, collection: int) -> TermDictionary:
    segments = connection.remembered(segments_of, collection)
    return TermDictionary(
        [segment.transducer(connection, Transducer.WORDS) for segment in segments],
        [segment.transducer(connection, Transducer.COMMON_WORDS) for segment in segments],
        [segment.gone_words for segment in segments if len(segment.gone)],
    )


def _matching(transducers: Sequence[Map], query: TermQuery) -> Iterator[bytes]:
    """A transducer gives the words with the pattern's prefix, or else with its longest literal in them."""
    import regex

    within_a_row = query.regex.replace("[^", "[^\n")
    rows = regex.compile(f"^(?:{within_a_row})$", regex.MULTILINE)
    deadline = time.monotonic() + _REGEX_SECONDS
    for words in transducers:
        listed = words.starts_with(query.prefix.encode()) if query.prefix else words.subsequence(query.inside.encode())
        while text := b"\n".join([word for word, _ in islice(listed, _WORDS_AT_ONCE)]).decode():
            check_time()
            try:
                matches = rows.finditer(text, timeout=max(deadline - time.monotonic(), 0), concurrent=True)
                yield from [match[0].encode() for match in matches if match[0]]
            except TimeoutError:
                raise QueryError("The pattern is too slow on the term dictionary. Use --strategy scan.") from None


def _near(words: Map, query: TermQuery) -> list[bytes]:
    """Follows the word through the transducer, and tries each edit with the letters that can come next there."""
    letters = [letter.encode() for letter in query.word]
    rests = [b"".join(letters[place:]) for place in range(len(letters) + 2)]
    longer_than: Callable[[bytes], list[bytes]] = cache(partial(_one_letter_longer, words))
    reached = {(b"", 0)}
    """The beginnings of words, each with how many of the query's letters it has used up."""
    found = [rests[0]]
    for _ in range(query.distance):
        check_time()
        edited = set()
        for beginning, used in reached:
            for place in range(used, len(letters) + 1):
                longer = longer_than(beginning)
                edited.update([(beginning, place + 1), *((own, place + step) for own in longer for step in (0, 1))])
                beginning += letters[place] if place < len(letters) else b""
                if beginning not in longer:
                    break
        reached = {(beginning, min(used, len(letters))) for beginning, used in edited}
        found += [beginning + rests[used] for beginning, used in reached]
    return [word for word in found if word in words]


def _one_letter_longer(words: Map, beginning: bytes) -> list[bytes]:
    """The beginnings of words that go on from this one."""
    longer, after, size = [], beginning, len(beginning)
    while (entry := next(words.range(gt=after), None)) and entry[0].startswith(beginning):
        longer.append(entry[0][: size + _LETTER_BYTES[entry[0][size]]])
        after = longer[-1] + LAST_FEATURE
    return longer
