"""The models of a new build, packed, and what the summary says of them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import lru_cache
from typing import NamedTuple

from kws_index.core.alphabet import Alphabet
from kws_index.core.line import Network
from kws_index.core.page import Notes, Page
from kws_index.core.stored import digest_of
from kws_index.core.word_rules import WordRules
from kws_index.ingest.corrections.placement import WithCorrections
from kws_index.ingest.indexing.analysis import PageAnalyser, Stencils
from kws_index.ingest.indexing.job import IndexSettings
from kws_index.ingest.indexing.learning import Learned, learn
from kws_index.ingest.indexing.teaching.corrected import (
    CorrectedPage,
    Lessons,
    count_errors,
    fit_scores,
    read_corrected,
    words_of,
)
from kws_index.ingest.indexing.teaching.remarks import language_remarks, model_remarks
from kws_index.ingest.indexing.teaching.stencil_maker import StencilMaker
from kws_index.ingest.recognition.hands.hand_file import AnyHand
from kws_index.language.bundle import Models, pack_models
from kws_index.language.error_model import ErrorModel
from kws_index.language.word_counts import LanguageText, as_counts
from kws_index.language.word_model import WordModel

_ANNOTATORS = ("sentences", "records")
_BIGRAM_DIGITS = 3  # it only orders suggestions


class Kept(NamedTuple):
    """The old build, whose options hold where they are not given again."""

    models: Models
    recipe: Mapping[str, str]

    def has(self, name: str, value: object) -> bool:
        return self.recipe.get(name) == recipe_entry(value)


def recipe_entry(value: object) -> str:
    return digest_of(json.dumps(value, sort_keys=True).encode())


def make_models(
    sources: Sequence[WithCorrections],
    settings: IndexSettings,
    text: LanguageText | None,
    rules: WordRules,
    kept: Kept | None,
    hand: AnyHand | None,
    notes: Notes,
) -> tuple[Alphabet, bytes]:
    models = {name: kept.models.fields(name) for name in _ANNOTATORS if kept} | dict(settings.annotators)
    old_lessons = Lessons(**(kept and kept.models.fields("lessons")) or {})
    origin = f"{settings.lm_text}, read as {text.kind}" if text else "the collection itself"
    if kept and "lm-text" in kept.recipe and not text:
        rest = ((word, count - old_lessons.counts.get(word, 0)) for word, count in kept.models.words.counts.items())
        text, origin = (
            LanguageText(as_counts((pair for pair in rest if pair[1] > 0.005), rules), ""),
            "the earlier --lm-text",
        )
        models["bigram"] = kept.models.fields("bigram")
    corrected, hidden = read_corrected(sources, settings.read)
    lessons = _lessons(corrected, rules) if corrected else Lessons() if settings.learn else old_lessons
    language = settings.language or (kept.models.fields("language") if kept and "language" in kept.recipe else None)
    labels = hand.alphabet.labels if hand else ()
    learned = learn(sources, settings.read, text, rules, lessons, labels, hidden, language)
    stencils = (learned.stencils, learned.stencils.table()) if learned.stencils else None
    if corrected:
        lessons = replace(lessons, bias=_fitted(corrected, learned, stencils))
    words = replace(learned.words, calibration=learned.words.calibration.shifted(lessons.bias))
    if stencils:
        models["errors"] = {"model": stencils[0].errors.to_fields(), "usual_doubt": stencils[0].usual_doubt}
        models["stencils"] = stencils[1].to_fields()
    models |= {"words": words.to_fields(), "lessons": asdict(lessons) if lessons.pages else None}
    models |= {"spelling": words.spelling.to_tables(), "language": language}
    models["sample"] = {"lines": learned.lines} if learned.is_recognised else None
    models["hand"] = hand and hand.to_fields()
    remarks = [*language_remarks(learned, bool(language)), *model_remarks(learned, origin, lessons, text)]
    notes.inferred.update(dict.fromkeys(remarks, 0))
    return learned.alphabet, pack_models(**{"bigram": learned.bigram.to_fields(_BIGRAM_DIGITS)} | models)


def stored_stencils(models: Models, alphabet: Alphabet) -> Stencils | None:
    if not (fields := models.fields("errors")):
        return None
    temperature = models.words.weighting.temperature
    return StencilMaker(ErrorModel(**fields["model"]), alphabet, temperature, fields["usual_doubt"]), models.stencils


def _lessons(pages: Sequence[CorrectedPage], rules: WordRules) -> Lessons:
    tallies = {
        "matrices": count_errors(pages, rules, lambda line: line.matrix),
        "text": count_errors(pages, rules, lambda line: line.is_recognised),
    }
    errors = {
        kind: {"read": dict(tally.read), "meant": _plain(tally.meant), "missing": _plain(tally.missing)}
        for kind, tally in tallies.items()
    }
    return Lessons(len(pages), sum(len(page.true) for page in pages), dict(words_of(pages, rules)), errors)


def _plain(table: Mapping[str, Mapping[str, float]]) -> dict[str, dict[str, float]]:
    return {key: dict(row) for key, row in table.items()}


def _fitted(pages: Sequence[CorrectedPage], learned: Learned, stencils: Stencils | None) -> float:
    analyser_of = lru_cache(maxsize=1)(lambda model: PageAnalyser(learned.alphabet, model, stencils=stencils))

    def networks_of(page: Page, model: WordModel) -> list[Network]:
        return [reading.network for reading, matrix in analyser_of(model).readings(page, page.name) if matrix]

    return fit_scores(pages, learned.words, learned.alphabet.rules, learned.lines, networks_of)
