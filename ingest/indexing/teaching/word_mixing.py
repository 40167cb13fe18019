"""A collection's word model, from its language's list, any true text, and its own words."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from kws_index.core.alphabet import Alphabet
from kws_index.core.matrix import Matrix
from kws_index.core.word_rules import WordRules
from kws_index.ingest.indexing.teaching.self_tuning import LEAST_COUNT, own_confusions, own_counts, with_blank_offset
from kws_index.ingest.indexing.teaching.word_lists import FEWEST_DIFFERENT_WORDS, word_list
from kws_index.language.score import SELF_TAUGHT, WITH_WORDS, WITHOUT_WORDS, Weighting, WordBasis
from kws_index.language.word_counts import commonest
from kws_index.language.word_model import WordModel

_LIST_WEIGHT = 3000  # a list counts as a text of so many words; from 500 to 15,000 it makes little difference
_FEWEST_WORDS = 200  # fewer say more about chance than about the language
_ROUNDS = 2


class WordSources(NamedTuple):
    listed: Mapping[str, float]
    known: Mapping[str, float]
    """Counts in true text."""
    has_text: bool
    """Whether that was given for the purpose, and is not only some corrected or certain lines."""
    from_text: Mapping[str, float]
    """Counts that were estimated from recognised text."""
    matrices: Sequence[Matrix]
    words_read: Counter[str]
    """In the transcripts."""

    @property
    def fill_a_page(self) -> bool:
        return len(self.words_read) >= FEWEST_DIFFERENT_WORDS


def listed_counts(language: str, rules: WordRules) -> dict[str, float]:
    return {word: float(f"{_LIST_WEIGHT * share:.3g}") for word, share in word_list(language, rules).items()}


def mixed_word_model(sources: WordSources, alphabet: Alphabet) -> tuple[WordModel, WordBasis | None]:
    """With the basis that its scores are calibrated by, or None if there is too little to go by."""
    confusions = own_confusions(sources.matrices, alphabet)
    from_text = {word: count for word, count in sources.from_text.items() if count >= LEAST_COUNT}
    start = WordModel(_added(sources.known, from_text), WITH_WORDS, confusions, listed=sources.listed)
    has_enough_text = sources.has_text and (sources.fill_a_page or sum(sources.known.values()) >= _FEWEST_WORDS)
    if sources.listed or has_enough_text:
        return _from_given_words(start, sources, from_text, alphabet)
    if sources.has_text:
        return WordModel(commonest(dict(sources.known)), Weighting(), confusions), None
    return _from_own_words(start, sources, alphabet)


def _from_given_words(
    start: WordModel, sources: WordSources, from_text: Mapping[str, float], alphabet: Alphabet
) -> tuple[WordModel, WordBasis]:
    """Tuned to the matrices, and with the collection's own words added."""
    tuned = with_blank_offset(start, sources.matrices, alphabet)
    own = _added(from_text, own_counts(sources.matrices, alphabet, tuned))
    if sources.has_text:
        return replace(tuned, counts=commonest(dict(sources.known)), own=own), WordBasis.TRUE_TEXT
    return replace(tuned, counts=_added(sources.known, own)), WordBasis.WORD_LIST


def _from_own_words(start: WordModel, sources: WordSources, alphabet: Alphabet) -> tuple[WordModel, WordBasis | None]:
    """From a model that has next to nothing. With too few words, the matrices stay as they are, but for softening."""
    model, matrices = WordModel({}, WITHOUT_WORDS, start.confusions), sources.matrices
    is_enough = sources.words_read.total() >= 2 * _FEWEST_WORDS  # a poor recogniser's words seldom recur, but count
    for _ in range(_ROUNDS if matrices else 1):
        counts = _added(start.counts, own_counts(matrices, alphabet, model))
        if sum(counts.values()) >= _FEWEST_WORDS or (counts and is_enough):
            model = WordModel(counts, SELF_TAUGHT, start.confusions)
    if model.counts:
        return with_blank_offset(model, matrices, alphabet), WordBasis.OWN_WORDS
    if sources.fill_a_page:
        return model, WordBasis.NO_WORDS
    return replace(model, weighting=replace(model.weighting, any_confusion=0.0, any_omission=0.0)), None


def _added(counts: Mapping[str, float], more: Mapping[str, float]) -> dict[str, float]:
    return commonest({word: round(counts.get(word, 0) + more.get(word, 0), 2) for word in counts.keys() | more.keys()})
