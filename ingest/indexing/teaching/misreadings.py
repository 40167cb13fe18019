"""The error models of a collection: from its own text, and from corrected pages where there are any."""

import re
import string
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from statistics import fmean

from kws_index.core.alphabet import Alphabet
from kws_index.core.page import Line
from kws_index.core.word_rules import WordRules
from kws_index.ingest.indexing.teaching.corrected import Lessons
from kws_index.ingest.indexing.teaching.error_rate import count_slips, count_variants, estimated_rate
from kws_index.ingest.indexing.teaching.self_taught import Taught, teach_from_text
from kws_index.ingest.indexing.teaching.stencil_maker import StencilMaker
from kws_index.language.error_model import ErrorModel, Tally
from kws_index.language.word_model import WordModel

_OWN_CHARACTERS = 4000  # beside counted errors, those that were only inferred weigh as much as so many characters
_LEAST_RATE = 0.005

_OUTSIDE_MATRIX = 0.2  # of a recogniser's confusions; its matrix holds the rest already
_MACHINE_RATE = 0.05  # writers' own variants make an estimated rate of 1 to 3%
_MACHINE_SLIPS, _FEWEST_SLIPS = 0.025, 8  # and slips of up to 1.6%


def taught_by_text(lines: Sequence[Line], alphabet: Alphabet, known: Mapping[str, float], lessons: Lessons) -> Taught:
    """From lines of recognised text."""
    texts = [line.text or "" for line in lines]
    text = alphabet.rules.fold(" ".join(" ".join(texts).split()))
    text += _never_read(text, known)
    words = list(alphabet.rules.running_words(texts))
    taught = teach_from_text(words, text, known, estimated_rate(words))
    counted = Tally().absorb(lessons.errors.get("text", {}))
    if not counted.read:
        return taught
    size, own = sum(counted.read.values()), sum(taught.errors.read.values())
    rate = (counted.rate * size + taught.errors.rate * _OWN_CHARACTERS / 10) / (size + _OWN_CHARACTERS / 10)
    counted.absorb(taught.errors.to_fields(), min(1.0, _OWN_CHARACTERS / max(own, 1.0)))
    return taught._replace(errors=ErrorModel.of(max(rate, _LEAST_RATE), text, counted))


def _never_read(text: str, known: Iterable[str]) -> str:
    """Letters that may be meant although this text lacks them."""
    letters = set("".join(known)) | set(string.ascii_lowercase if re.search("[a-z]", text) else "")
    return "".join(sorted(letters - set(text)))


def looks_recognised(lines: Sequence[Line], rules: WordRules) -> bool:
    """By confidences below 1, or by more variants of words than writers make."""
    words = list(rules.running_words(line.text or "" for line in lines))
    (edits, letters), (slips, recurring) = count_variants(words), count_slips(words)
    return (
        2 * sum(any(line.doubts.shares) for line in lines) > len(lines)
        or edits - 2 * edits**0.5 > _MACHINE_RATE * letters  # beyond chance
        or slips >= max(_FEWEST_SLIPS, _MACHINE_SLIPS * recurring)
    )


def usual_doubt(lines: Iterable[Line]) -> float | None:
    shares = [share for line in lines for share in line.doubts.shares if share is not None]
    return round(fmean(shares), 6) if shares else None


def with_text_errors(model: WordModel, maker: StencilMaker) -> WordModel:
    return replace(model, confusions=maker.confusions(), omissions=maker.omissions())


def with_matrix_errors(model: WordModel, alphabet: Alphabet, lessons: Lessons) -> WordModel:
    counted = Tally().absorb(lessons.errors.get("matrices", {}))
    if not counted.read:
        return model
    text = "".join(character * round(count) for character, count in counted.read.items())
    errors = ErrorModel.of(max(counted.rate, _LEAST_RATE), text + _never_read(text, lessons.counts), counted)
    maker = StencilMaker(errors, alphabet, model.weighting.temperature, None)
    confusions = {meant: dict(row) for meant, row in model.confusions.items()}
    for meant, row in maker.confusions().items():
        for read, share in row.items():
            confusions.setdefault(meant, {})[read] = round(
                confusions.get(meant, {}).get(read, 0.0) + _OUTSIDE_MATRIX * share, 6
            )
    return replace(model, confusions=confusions, omissions=maker.omissions())
