"""What is learned from a sample of a collection before any of it is indexed."""

import string
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from itertools import islice
from typing import NamedTuple

from kws_index.core.alphabet import Alphabet
from kws_index.core.errors import InputError
from kws_index.core.page import Line, Page
from kws_index.core.parallel import in_parallel
from kws_index.core.text import compose
from kws_index.core.word_rules import PLAIN, WordRules
from kws_index.ingest.corrections.destination import Readable
from kws_index.ingest.indexing.teaching.corrected import Lessons
from kws_index.ingest.indexing.teaching.error_rate import least_rate
from kws_index.ingest.indexing.teaching.misreadings import (
    looks_recognised,
    taught_by_text,
    usual_doubt,
    with_matrix_errors,
    with_text_errors,
)
from kws_index.ingest.indexing.teaching.stencil_maker import StencilMaker
from kws_index.ingest.indexing.teaching.word_lists import NO_LANGUAGE, inferred_language
from kws_index.ingest.indexing.teaching.word_mixing import WordSources, listed_counts, mixed_word_model
from kws_index.ingest.sources.settings import ReadSettings, TextKind
from kws_index.language.ngram import NGram
from kws_index.language.score import calibration_for
from kws_index.language.word_counts import LanguageText
from kws_index.language.word_model import WordModel

_SAMPLE_WITH_TEXT = 40  # pages; enough for the recogniser's confusions, and for the names that keep coming
_SAMPLE_WITHOUT_TEXT = 400  # enough for a vocabulary too
_BIGRAM_WORDS = 500_000


class Learned(NamedTuple):
    alphabet: Alphabet
    words: WordModel
    bigram: NGram
    stencils: StencilMaker | None = None
    """If there is recognised text."""
    looks_recognised: bool = False
    """Whether text that was given as certain seems to be a machine's."""
    language: str = NO_LANGUAGE
    least_rate: float = 0.0
    """A lower bound on the errors in recognised text, for each character."""
    is_recognised: bool = False
    """Whether any line is a matrix or recognised text."""
    lines: int = 0
    """About how many the collection has."""


def learn(
    sources: Sequence[Readable],
    settings: ReadSettings,
    text: LanguageText | None,
    rules: WordRules = PLAIN,
    lessons: Lessons = Lessons(),  # noqa: B008 - it is frozen
    labels: Iterable[str] = (),
    hidden: Sequence[Line] = (),
    language: str | None = None,
) -> Learned:
    """The `language` is inferred unless it is given. The alphabet gains `labels`.

    `hidden` are the recognised lines under corrections. The models must serve them too, since undo brings them back.
    """
    may_be_text = settings.text is TextKind.RECOGNISED or any(source.may_be_recognised for source in sources)
    sample = _read_sample(sources, settings, _SAMPLE_WITH_TEXT if text and not may_be_text else _SAMPLE_WITHOUT_TEXT)
    lines = [line for page in sample for line in page.lines if not line.matrix]
    recognised = [line for line in lines if line.is_recognised] or list(hidden)
    alphabet = replace(_joined_alphabet(sample).extended(labels), rules=rules)
    if recognised:
        alphabet = alphabet.extended(
            {*_characters(sources, settings, sample), *_characters_of(hidden), *rules.stand_ins.values()}
        )
    texts = [page.transcript_of(line) for page in sample for line in page.lines]
    is_recognised = bool(recognised) or any(line.matrix for page in sample for line in page.lines)
    language = language or inferred_language(rules.running_words(texts))
    listed, known = listed_counts(language, rules), _true_counts(text, lines, lessons, rules)

    taught = taught_by_text(recognised, alphabet, known + Counter(listed), lessons) if recognised else None
    alphabet = alphabet.extended(taught.errors.frequencies if taught else ())
    matrices = [
        line.matrix.relabelled(page.alphabet, alphabet) for page in sample for line in page.lines if line.matrix
    ]
    words_read = Counter(word for line in texts for word in line.split())
    words, basis = mixed_word_model(
        WordSources(listed, known, bool(text), taught.counts if taught else {}, matrices, words_read), alphabet
    )

    stencils = taught and StencilMaker(taught.errors, alphabet, words.weighting.temperature, usual_doubt(recognised))
    is_mostly_text = len(recognised) > len(matrices)
    if stencils and is_mostly_text:
        words = with_text_errors(words, stencils)
    else:
        words = with_matrix_errors(words, alphabet, lessons)
    if basis:
        words = replace(words, calibration=calibration_for(is_mostly_text, basis, words.weighting.blank_offset))
    given = [line for line in lines if not (line.is_recognised or line.is_corrected)]
    return Learned(
        alphabet,
        words,
        _bigram(texts, text.words if text else (), rules),
        stencils,
        looks_recognised(given, rules),
        language,
        least_rate(rules.running_words(line.text or "" for line in recognised)),
        is_recognised,
        len(texts) * len(sources) // max(len(sample), 1),
    )


def _true_counts(text: LanguageText | None, lines: Sequence[Line], lessons: Lessons, rules: WordRules) -> Counter[str]:
    """Of the given text, or else of the sample's certain lines; and of the corrections, which those may include."""
    if text:
        return Counter(text.counts) + Counter(lessons.counts)
    certain = Counter(rules.running_words(line.text or "" for line in lines if not line.is_recognised))
    return certain | Counter(lessons.counts)


def _characters(sources: Sequence[Readable], settings: ReadSettings, sample: Sequence[Page]) -> set[str]:
    """Of all recognised text, since each needs a label; and plain ones that later pages may bring."""

    def of_page(page: Page) -> set[str]:
        return _characters_of(line for line in page.lines if line.is_recognised)

    def of_source(place: int) -> set[str]:
        return set().union(*map(of_page, _read_sample(sources[place : place + 1], settings, 1)))

    is_whole = len(sources) <= _SAMPLE_WITHOUT_TEXT
    found = map(of_page, sample) if is_whole else in_parallel(of_source, range(len(sources)), fork=True)
    return reduce(set.union, found, set(string.ascii_letters + string.digits + string.punctuation))


def _characters_of(lines: Iterable[Line]) -> set[str]:
    texts = (text for line in lines for text in (line.text or "", *(rival.text for rival in line.doubts.rivals)))
    return set(compose("".join(texts)))


def _read_sample(sources: Sequence[Readable], settings: ReadSettings, size: int) -> list[Page]:
    """Pages spread evenly over a collection, and one for each alphabet file. Bad ones are passed over."""
    places = {place * len(sources) // size for place in range(size) if sources}
    places.update({source.alphabet_source: n for n, source in enumerate(sources) if source.alphabet_source}.values())
    pages = []
    for place in sorted(places):
        with suppress(InputError):
            pages.append(sources[place].read(settings))
    return pages


def _joined_alphabet(pages: Iterable[Page]) -> Alphabet:
    """Always with a space, which stands for the end of a line inside a phrase."""
    return reduce(Alphabet.joined, dict.fromkeys(page.alphabet for page in pages), Alphabet(("",))).extended(" ")


def _bigram(texts: Sequence[str], words: Sequence[str], rules: WordRules) -> NGram:
    """From running text; failing that, from the pages' transcripts, whose errors seldom repeat."""
    return NGram.train(
        [words[:_BIGRAM_WORDS] or list(islice(rules.running_words(texts), _BIGRAM_WORDS // 10))], order=2
    )
