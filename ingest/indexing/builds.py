"""Which build of a collection to write to. Postings depend on the models, so new models mean a new build."""

import json
from collections.abc import Sequence

from kws_index.core.page import Notes
from kws_index.core.stored import Collection, digest_of
from kws_index.core.text import counted
from kws_index.ingest.indexing.job import IndexSettings
from kws_index.ingest.indexing.learning import Readable, learn
from kws_index.language.bundle import Models, pack_models
from kws_index.language.word_counts import read_language_text
from kws_index.store.features import FEATURES_VERSION
from kws_index.store.protocol import Store

_MODELS_OF = {"lm-text": ("words", "bigram")}  # any other option gives one model, of its own name


def choose_build(
    store: Store, sources: Sequence[Readable], settings: IndexSettings, notes: Notes
) -> tuple[Collection, bool]:
    """The build, and whether it is a staged one. Short of a rebuild, a model that is not given again is kept."""
    text = read_language_text(settings.lm_text) if settings.lm_text else None
    models = dict(settings.annotators)
    inputs = models | ({"lm-text": text.counts} if text else {})
    recipe = {name: digest_of(json.dumps(it, sort_keys=True).encode()) for name, it in inputs.items()}

    live = live_collection(store, settings.collection)
    in_use = live if live and (live.pages or live.unfinished) else None
    stored_data = store.model(in_use) if in_use else b""
    if in_use and not in_use.is_its_model(stored_data):
        notes.warn("Collections whose models were damaged, and so were rebuilt", in_use.name)
    elif in_use and not settings.rebuild:
        if recipe.items() <= in_use.recipe.items():
            return in_use, False
        stored = Models(stored_data)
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
    collection = Collection(settings.collection, alphabet, recipe, digest_of(data), features_version=FEATURES_VERSION)
    if in_use or (live and not _serves(store, live, collection)):
        return store.stage(collection, data), True
    return store.create(collection, data), False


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
