"""What is learned from a sample of a collection before any of it is indexed."""

import string
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from itertools import islice
from typing import NamedTuple

import numpy as np

from kws_index.core.alphabet import Alphabet, Kind
from kws_index.core.errors import InputError
from kws_index.core.line import Network
from kws_index.core.matrix import Matrix, cost_table
from kws_index.core.page import Line, Page
from kws_index.core.parallel import in_parallel
from kws_index.core.text import compose
from kws_index.core.word_rules import PLAIN, WordRules
from kws_index.decoding.lattice.analyser import LineAnalyser, Pruning
from kws_index.ingest.corrections.destination import Readable
from kws_index.ingest.indexing.teaching.corrected import Lessons
from kws_index.ingest.indexing.teaching.misreadings import (
    looks_recognised,
    taught_by_text,
    usual_doubt,
    with_matrix_errors,
    with_text_errors,
)
from kws_index.ingest.indexing.teaching.stencil_maker import StencilMaker
from kws_index.ingest.sources.settings import ReadSettings, TextKind
from kws_index.language.ngram import NGram
from kws_index.language.score import CALIBRATIONS, FLAT, SELF_TAUGHT, UNCALIBRATED, Weighting
from kws_index.language.word_counts import LanguageText, commonest
from kws_index.language.word_model import WordModel

_SAMPLE_WITH_TEXT = 16  # pages; enough for the recogniser's confusions
_SAMPLE_WITHOUT_TEXT = 400  # enough for a vocabulary too
_CONFUSION_SHARE = 0.4
_CONFUSION_LINES = 500
_CONFUSED_LETTERS = 500  # the commonest
_RIVALS = 8  # cells of a frame that count as confused with each other
_BIGRAM_WORDS = 500_000
_ROUNDS = 2
_LEAST_COUNT = 0.1
_FEWEST_WORDS = 200  # fewer say more about chance than about the language
_QUICK = Pruning(beam=1e-3, prefix_floor=5e-3, word_floor=0.05)
_LINES_A_TASK = 200


class Learned(NamedTuple):
    alphabet: Alphabet
    words: WordModel
    bigram: NGram
    stencils: StencilMaker | None = None
    """If there is recognised text."""
    looks_recognised: bool = False
    """Whether text that was given as certain seems to be a machine's."""


def learn(
    sources: Sequence[Readable],
    settings: ReadSettings,
    text: LanguageText | None,
    rules: WordRules = PLAIN,
    lessons: Lessons = Lessons(),  # noqa: B008 - it is frozen
    labels: Iterable[str] = (),
    hidden: Sequence[Line] = (),
) -> Learned:
    """The words of `lessons` join those of the text, or else the collection's own. The alphabet gains `labels`.

    `hidden` are the recognised lines under corrections. The models must serve them too, since undo brings them back.
    """
    has_text = settings.text is TextKind.RECOGNISED or any(source.may_be_recognised for source in sources)
    sample = _read_sample(sources, settings, _SAMPLE_WITH_TEXT if text and not has_text else _SAMPLE_WITHOUT_TEXT)
    lines = [line for page in sample for line in page.lines if not line.matrix]
    recognised = [line for line in lines if line.is_recognised] or list(hidden)
    alphabet = replace(_joined_alphabet(sample).extended(labels), rules=rules)
    if recognised:
        alphabet = alphabet.extended(
            {*_characters(sources, settings, sample), *_characters_of(hidden), *rules.stand_ins.values()}
        )
    certain = Counter(rules.running_words(line.text or "" for line in lines if not (line.is_recognised or text)))
    known = dict(Counter(text.counts) + Counter(lessons.counts) if text else certain | Counter(lessons.counts))
    taught = taught_by_text(recognised, alphabet, known, lessons) if recognised else None
    alphabet = alphabet.extended(taught.errors.frequencies if taught else ())
    words = _word_model(sample, alphabet, known, None if text else taught.counts if taught else {})
    stencils = taught and StencilMaker(taught.errors, alphabet, words.weighting.temperature, usual_doubt(recognised))
    is_mostly_text = len(recognised) > sum(bool(line.matrix) for page in sample for line in page.lines)
    words = (
        with_text_errors(words, stencils)
        if stencils and is_mostly_text
        else with_matrix_errors(words, alphabet, lessons)
    )
    calibration = CALIBRATIONS["text" if is_mostly_text else "matrices", "true text" if text else "self-taught"]
    words = replace(
        words, calibration=calibration if words.total >= _FEWEST_WORDS or (words.counts and not text) else UNCALIBRATED
    )
    given = [line for line in lines if not (line.is_recognised or line.is_corrected)]
    return Learned(
        alphabet, words, _bigram(sample, text.words if text else (), rules), stencils, looks_recognised(given, rules)
    )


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


def _word_model(
    pages: Sequence[Page], alphabet: Alphabet, known: Mapping[str, float], from_text: Mapping[str, float] | None
) -> WordModel:
    """Given the counts estimated `from_text`, those of the matrices are estimated too. Both add to the `known`."""
    matrices = [line.matrix.relabelled(page.alphabet, alphabet) for page in pages for line in page.lines if line.matrix]
    confusions = _confusions(matrices[:: len(matrices) // _CONFUSION_LINES + 1], alphabet)
    if from_text is None:
        return WordModel(commonest(dict(known)), Weighting(), confusions)
    given = Counter(known) + Counter({word: count for word, count in from_text.items() if count >= _LEAST_COUNT})
    model = WordModel({}, replace(FLAT, temperature=SELF_TAUGHT.temperature), confusions)
    texts = (
        line.matrix.best_text(page.alphabet) if line.matrix else line.text for page in pages for line in page.lines
    )
    words_read = sum(len((text or "").split()) for text in texts)  # a poor recogniser's seldom recur, but still count
    for _ in range(_ROUNDS if matrices else bool(from_text)):
        estimated = _expected_counts(_networks(matrices, alphabet, model) if matrices else [])
        merged = {word: round(estimated.get(word, 0.0) + given[word], 2) for word in estimated.keys() | given.keys()}
        if sum(merged.values()) >= _FEWEST_WORDS or (merged and words_read >= 2 * _FEWEST_WORDS):
            model = WordModel(commonest(merged), SELF_TAUGHT, confusions)
    return model


def _bigram(pages: Sequence[Page], words: Sequence[str], rules: WordRules) -> NGram:
    """From running text; failing that, from the pages' transcripts, whose errors seldom repeat."""
    texts = (it.matrix.best_text(page.alphabet) if it.matrix else it.text or "" for page in pages for it in page.lines)
    return NGram.train(
        [words[:_BIGRAM_WORDS] or list(islice(rules.running_words(texts), _BIGRAM_WORDS // 10))], order=2
    )


def _networks(matrices: Sequence[Matrix], alphabet: Alphabet, model: WordModel) -> list[Network]:
    analyser = LineAnalyser(model, alphabet, _QUICK)
    analyser.analyse(matrices[0])  # loads the kernel once, before any worker needs it
    tasks = (matrices[first : first + _LINES_A_TASK] for first in range(0, len(matrices), _LINES_A_TASK))
    done = in_parallel(lambda task: [analyser.analyse(matrix)[1] for matrix in task], tasks, fork=True)
    return [network for networks in done for network in networks]


def _expected_counts(networks: Sequence[Network]) -> dict[str, float]:
    """A word's best occurrence is left out: it must not vouch for itself, or misreadings would harden."""
    total: dict[str, float] = defaultdict(float)
    best: dict[str, float] = defaultdict(float)
    for network in networks:
        for word, probability in zip(network.words, network.probabilities, strict=True):
            total[word] += probability
            best[word] = max(best[word], probability)
    return {word: count - best[word] for word, count in total.items() if count - best[word] >= _LEAST_COUNT}


def _confusions(matrices: Sequence[Matrix], alphabet: Alphabet) -> dict[str, dict[str, float]]:
    """How much of a frame goes, on average, to one letter when the recogniser believes in another."""
    if not matrices:
        return {}
    labels = np.concatenate([matrix.labels for matrix in matrices])
    common = [
        it for it in np.argsort(-np.bincount(labels), kind="stable").tolist() if alphabet.kinds[it] == Kind.LETTER
    ]
    letters = list(dict.fromkeys(alphabet.folded[label] for label in common))[:_CONFUSED_LETTERS]
    number_of, size = {letter: number for number, letter in enumerate(letters) if letter}, len(letters)
    cells = np.array([number_of.get(text, -1) for text in alphabet.folded])[labels]
    values = cost_table(Weighting().temperature)[np.concatenate([matrix.costs for matrix in matrices])]
    sizes = np.concatenate([np.diff(matrix.frame_starts) for matrix in matrices])
    frames = np.repeat(np.arange(len(sizes)), sizes)
    cells, values, frames = cells[cells >= 0], values[cells >= 0], frames[cells >= 0]
    together = np.zeros((size, size))
    for gap in range(1, _RIVALS):
        first = np.flatnonzero((frames[gap:] == frames[:-gap]) & (cells[gap:] != cells[:-gap]))
        np.add.at(together, (cells[first], cells[first + gap]), values[first] * values[first + gap])
    shares = (_CONFUSION_SHARE * (together + together.T) / (np.bincount(cells, values, size) + 1)).round(5)
    return {
        meant: {read: share for read, share in zip(letters, row, strict=True) if share}
        for meant, row in zip(letters, shares.tolist(), strict=True)
        if any(row)
    }
