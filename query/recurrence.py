"""How often a whole collection seems to hold the words that are asked for. No filter or limit changes that."""

from collections.abc import Iterable

from kws_index.core.deadline import check_time
from kws_index.core.line import probability_of_odds
from kws_index.core.stored import Collection
from kws_index.store.protocol import Selection, Store

COUNTED_LINES = 48  # a word's best. Each doubling beyond would add only 0.4 to its log-odds
_WORDS_A_REQUEST = 100


class Recurrences:
    def __init__(self, store: Store, collection: Collection) -> None:
        self._store, self._collection = store, collection
        self._repeats: dict[str, float] = {}

    def of(self, word: str) -> float:
        self.look_up([word])
        return self._repeats[word]

    def look_up(self, words: Iterable[str]) -> None:
        """Many words at once cost a remote store one round trip."""
        missing = [word for word in dict.fromkeys(words) if word not in self._repeats]
        for first in range(0, len(missing), _WORDS_A_REQUEST):
            check_time()
            asked = missing[first : first + _WORDS_A_REQUEST]
            selections = [Selection((word,), COUNTED_LINES, needs_lines=False) for word in asked]
            for word, found in zip(asked, self._store.select(self._collection, selections), strict=True):
                self._repeats[word] = repeats_in(list(map(probability_of_odds, found.weights.tolist())))


def repeats_in(postings: list[float]) -> float:
    """From a word's postings, the best first. They are squared, since the faint ones of an absent word add up too."""
    return sum(posting**2 for posting in postings[1:COUNTED_LINES])
