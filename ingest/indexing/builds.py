"""Which build of a collection to write to. Postings depend on the models, so new models mean a new build."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from kws_index.core.page import Notes
from kws_index.core.stored import Collection, digest_of
from kws_index.core.word_rules import STANDARD, WordRules
from kws_index.ingest.indexing.job import IndexSettings
from kws_index.ingest.indexing.learning import Readable
from kws_index.ingest.indexing.model_making import Kept, make_models, recipe_entry
from kws_index.ingest.indexing.scan_work import ScanWork
from kws_index.ingest.sources.settings import TextKind
from kws_index.language.bundle import Models
from kws_index.language.word_counts import LanguageText, read_language_text
from kws_index.store.features import FEATURES_VERSION
from kws_index.store.protocol import Store

_NO_OPTIONS = {"text", "scans", "teaching"}  # parts of a recipe that follow from the pages


def choose_build(
    store: Store, sources: Sequence[Readable], settings: IndexSettings, scans: ScanWork, notes: Notes
) -> tuple[Collection, bool]:
    """The build, and whether it is a staged one. Short of a rebuild, an option that is not given again is kept."""
    live = live_collection(store, settings.collection)
    in_use = live if live and (live.pages or live.unfinished) else None
    stored_data = store.model(in_use) if in_use else b""
    is_sound = bool(in_use and in_use.is_its_model(stored_data))
    if in_use and not is_sound:
        notes.warn("Collections whose models were damaged, and so were rebuilt", in_use.name)
    kept = in_use if is_sound and not settings.rebuild else None
    old = Kept(Models(stored_data), kept.recipe) if kept else None
    if (
        kept
        and not settings.learn
        and _recipe(settings, _text(settings, kept.rules), scans.recipe(old)).items() <= kept.recipe.items()
    ):
        return kept, False

    rules = _rules(settings, kept.rules if kept else STANDARD)
    text = _text(settings, rules)
    recipe = (kept.recipe if kept else {}) | _recipe(settings, text, scans.recipe(old))
    for dropped in sorted(in_use.recipe.keys() - recipe.keys() - _NO_OPTIONS) if in_use else ():
        notes.warn("Options that the old build had and this one has not", f"--{dropped}")
    alphabet, data = make_models(sources, settings, text, rules, old, scans.new_hand(old), notes)
    if Models(data).fields("errors"):
        recipe |= {"text": recipe_entry(True)}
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


def _recipe(settings: IndexSettings, text: LanguageText | None, of_scans: Mapping[str, object]) -> dict[str, str]:
    """Corrections count by being there, so that further ones need no new build."""
    given: dict[str, object] = {
        "lm-text": text and text.counts,
        "equivalents": settings.equivalents,
        "hyphens": settings.hyphens,
        **of_scans,
    }
    given |= {"text": settings.read.text is TextKind.RECOGNISED or None, "corrected": settings.is_corrected or None}
    inputs = {**settings.annotators, **{name: value for name, value in given.items() if value is not None}}
    return {name: recipe_entry(value) for name, value in inputs.items()}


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
