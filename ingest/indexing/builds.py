"""Which build of a collection to write to. Postings depend on the models, so new models mean a new build."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from kws_index.core.page import Notes
from kws_index.core.stored import Collection, digest_of
from kws_index.core.text import counted
from kws_index.core.word_rules import STANDARD, WordRules
from kws_index.ingest.indexing.job import IndexSettings
from kws_index.ingest.indexing.learning import Readable, learn
from kws_index.language.bundle import Models, pack_models
from kws_index.language.word_counts import LanguageText, as_counts, read_language_text
from kws_index.store.features import FEATURES_VERSION
from kws_index.store.protocol import Store

_MODELS_OF = {"lm-text": ("words", "bigram"), "equivalents": (), "hyphens": ()}  # any other gives one, of its name


def choose_build(
    store: Store, sources: Sequence[Readable], settings: IndexSettings, notes: Notes
) -> tuple[Collection, bool]:
    """The build, and whether it is a staged one. Short of a rebuild, an option that is not given again is kept."""
    live = live_collection(store, settings.collection)
    in_use = live if live and (live.pages or live.unfinished) else None
    stored_data = store.model(in_use) if in_use else b""
    is_sound = bool(in_use and in_use.is_its_model(stored_data))
    if in_use and not is_sound:
        notes.warn("Collections whose models were damaged, and so were rebuilt", in_use.name)
    kept = in_use if is_sound and not settings.rebuild else None
    if kept and _recipe(settings, _text(settings, kept.rules)).items() <= kept.recipe.items():
        return kept, False

    rules = _rules(settings, kept.rules if kept else STANDARD)
    text, models = _text(settings, rules), dict(settings.annotators)
    recipe = _recipe(settings, text)
    if kept:
        models |= _kept_models(Models(stored_data), kept.recipe.keys() - recipe.keys(), rules)
        recipe = kept.recipe | recipe
    for dropped in sorted(in_use.recipe.keys() - recipe.keys()) if in_use else ():
        notes.warn("Options that the old build had and this one has not", f"--{dropped}")

    alphabet, words, bigram = learn(sources, settings.read, text, rules=rules)
    if "words" not in models:
        origin = f"{settings.lm_text}, read as {text.kind}" if text else "the collection itself"
        notes.inferred[f"The word model has {counted(len(words.counts), 'word')} from {origin}"] = 0
    data = pack_models(**{"words": words.to_fields(), "bigram": bigram.to_fields()} | models)
    collection = Collection(settings.collection, alphabet, recipe, digest_of(data), features_version=FEATURES_VERSION)
    if in_use or (live and not _serves(store, live, collection)):
        return store.stage(collection, data), True
    return store.create(collection, data), False


def _rules(settings: IndexSettings, old: WordRules) -> WordRules:
    equivalents = old.equivalents if settings.equivalents is None else settings.equivalents
    hyphens = old.further_hyphens if settings.hyphens is None else settings.hyphens
    return replace(STANDARD, equivalents=equivalents, further_hyphens=hyphens)


def _text(settings: IndexSettings, rules: WordRules) -> LanguageText | None:
    return read_language_text(settings.lm_text, rules) if settings.lm_text else None


def _recipe(settings: IndexSettings, text: LanguageText | None) -> dict[str, str]:
    given = {"lm-text": text and text.counts, "equivalents": settings.equivalents, "hyphens": settings.hyphens}
    inputs = {**settings.annotators, **{name: value for name, value in given.items() if value is not None}}
    return {name: digest_of(json.dumps(value, sort_keys=True).encode()) for name, value in inputs.items()}


def _kept_models(stored: Models, options: Iterable[str], rules: WordRules) -> dict[str, Any]:
    """Their words are folded again, since the rules may have changed."""
    models = {name: stored.fields(name) for option in options for name in _MODELS_OF.get(option, (option,))}
    if "words" in models:
        models["words"] = replace(stored.words, counts=as_counts(stored.words.counts.items(), rules)).to_fields()
    return models


def live_collection(store: Store, name: str) -> Collection | None:
    return next((collection for collection in store.collections() if collection.name == name), None)


def _serves(store: Store, empty: Collection, wanted: Collection) -> bool:
    """Whether a live build with no page yet, perhaps another indexer's, can take these pages."""
    same = (empty.recipe, empty.alphabet, empty.features_version) == (
        wanted.recipe,
        wanted.alphabet,
        wanted.features_version,
    )
    return same and empty.is_its_model(store.model(empty))
