"""What the summary of a run says of the models that it learned."""

import math
from collections.abc import Iterator

from kws_index.core.text import counted
from kws_index.ingest.indexing.learning import Learned
from kws_index.ingest.indexing.teaching.corrected import Lessons
from kws_index.ingest.indexing.teaching.word_lists import NO_LANGUAGE, language_name
from kws_index.language.bundle import Models
from kws_index.language.error_model import ErrorModel, Tally
from kws_index.language.word_counts import LanguageText

_ERRORS_SHOWN = 5
_GROWTH = 4
_FEWEST_LINES, _ENOUGH_LINES = 50, 1000  # between these, the models gain most from more


def language_remarks(learned: Learned, is_given: bool) -> Iterator[str]:
    if learned.language != NO_LANGUAGE:
        name, listed = language_name(learned.language), learned.words.listed
        words = f"with a list of {counted(len(listed), 'word')}" if listed else "which has no word list"
        yield (
            f"The language is {name}, {words}"
            if is_given
            else f"The language is taken as {name}, {words}. --language changes that"
        )
    elif learned.is_recognised and not is_given:
        yield "The language is not clear, so no word list is used. --language CODE chooses one"


def model_remarks(learned: Learned, origin: str, lessons: Lessons, text: LanguageText | None) -> Iterator[str]:
    if counts := text.counts if text else learned.words.counts:
        yield f"The word model has {counted(len(counts), 'word')} from {origin}"
    elif learned.is_recognised and not learned.words.listed:
        yield "Too few words recur for a word model. A text like the pages', as --lm-text, would give one"
    if lessons.pages:
        new = counted(len(lessons.counts.keys() - (text.counts.keys() if text else ())), "word")
        lines = f"{counted(lessons.lines, 'corrected line')} on {counted(lessons.pages, 'page')}"
        yield f"{lines} added {new} to the word model"
    yield from _error_remarks(learned, lessons)
    if learned.stencils and learned.stencils.usual_doubt is not None:
        yield "The recogniser's confidences say where its errors are likelier"
    if learned.looks_recognised:
        yield "This text looks like a machine's. Pass --text recognised to find misread words too"


def growth_remarks(models: Models, lines: int) -> Iterator[str]:
    """For a collection that has so many lines now, and still the models that it began with."""
    sample = models.fields("sample")
    if sample and sample["lines"] < _ENOUGH_LINES and lines >= max(_GROWTH * sample["lines"], _FEWEST_LINES):
        grown = f"{counted(sample['lines'], 'line')}, and it has {lines:,} now"
        yield f"The collection's models were learned from {grown}. Pass --learn to learn from them all"


def _error_remarks(learned: Learned, lessons: Lessons) -> Iterator[str]:
    """Only corrected pages give the error rate. The recogniser's own text gives a lower bound at best."""
    tally = Tally().absorb(lessons.errors.get("matrices", {})).absorb(lessons.errors.get("text", {}))
    if tally.read:
        errors = ErrorModel.of(tally.rate, " ", tally)
        yield f"There the recogniser misread {errors.rate:.0%} of the characters{_commonest(errors)}"
        yield f"Scores are calibrated on them, with their odds times {math.exp(lessons.bias):.2f}"
    elif learned.stencils and (percent := int(100 * learned.least_rate)):
        least = f"at least {percent}% of the characters{_commonest(learned.stencils.errors)}"
        yield f"The recogniser misreads {least}. It may be far more, which only corrected pages can show"
    elif learned.stencils:
        yield "Its own text does not show how often the recogniser errs. Corrected pages would"


def _commonest(errors: ErrorModel) -> str:
    pairs = ", ".join(f"{read} for {meant}" for read, meant in errors.commonest_errors(_ERRORS_SHOWN))
    return f", most often {pairs}" if pairs else ""
