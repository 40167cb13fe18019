"""Which build of a collection to write to. Postings depend on the models, so new models mean a new build."""

import hashlib
import json
from collections.abc import Sequence

from kws_index.core.errors import InputError
from kws_index.core.page import Notes
from kws_index.core.stored import Collection
from kws_index.core.text import counted
from kws_index.ingest.indexing.job import IndexSettings
from kws_index.ingest.indexing.learning import learn
from kws_index.ingest.sources.page_source import PageSource
from kws_index.language.bundle import Models, pack_models
from kws_index.language.word_counts import read_language_text
from kws_index.store.features import FEATURES_VERSION
from kws_index.store.protocol import Store

_MODELS_OF = {"lm-text": ("words", "bigram")}  # any other option gives one model, of its own name


def choose_build(
    store: Store, sources: Sequence[PageSource], settings: IndexSettings, notes: Notes
) -> tuple[Collection, bool]:
    """The build, and whether it is a staged one. Short of a rebuild, a model that is not given again is kept."""
    text = read_language_text(settings.lm_text) if settings.lm_text else None
    models = dict(settings.annotators)
    inputs = models | ({"lm-text": text.counts} if text else {})
    recipe = {name: _digest(json.dumps(it, sort_keys=True).encode()) for name, it in inputs.items()}

    live = live_collection(store, settings.collection)
    in_use = live if live and (live.pages or live.unfinished) else None
    if in_use and not settings.rebuild:
        if recipe.items() <= in_use.recipe.items():
            return in_use, False
        _check_nothing_is_dropped(store, in_use, sources)
        stored = Models(store.model(in_use))
        models |= {
            name: stored.fields(name)
            for kept in in_use.recipe.keys() - recipe.keys()
            for name in _MODELS_OF.get(kept, (kept,))
        }
        recipe = in_use.recipe | recipe
    for dropped in sorted(in_use.recipe.keys() - recipe.keys()) if in_use else ():
        notes.warn("Options that the old build had and this one has not", f"--{dropped}")

    alphabet, words, bigram = learn(sources, settings.read, text)
    if "words" not in models:
        origin = f"{settings.lm_text}, read as {text.kind}" if text else "the collection itself"
        notes.inferred[f"The word model has {counted(len(words.counts), 'word')} from {origin}"] = 0
    data = pack_models(**{"words": words.to_fields(), "bigram": bigram.to_fields()} | models)
    collection = Collection(settings.collection, alphabet, recipe, _digest(data), features_version=FEATURES_VERSION)
    if in_use or (live and (live.recipe != recipe or live.alphabet != alphabet)):
        return store.stage(collection, data), True
    return store.create(collection, data), False


def live_collection(store: Store, name: str) -> Collection | None:
    return next((collection for collection in store.collections() if collection.name == name), None)


def _check_nothing_is_dropped(store: Store, live: Collection, sources: Sequence[PageSource]) -> None:
    if others := {page.name for page in store.pages(live)} - {source.name for source in sources}:
        raise InputError(
            f"{live.name} was indexed with other models, and a rebuild from this folder would drop "
            f"{counted(len(others), 'page')} of it. Use the same options as before, or pass --rebuild."
        )


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
