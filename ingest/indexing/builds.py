"""Which build of a collection to write to. Postings depend on the models, so new models mean a new build."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from kws_index.core.errors import InputError
from kws_index.core.page import Notes
from kws_index.core.stored import READ_SCANS, Collection, digest_of
from kws_index.core.word_rules import STANDARD, WordRules
from kws_index.ingest.corrections.placement import WithCorrections
from kws_index.ingest.indexing.job import IndexSettings
from kws_index.ingest.indexing.model_making import Kept, make_models, recipe_entry
from kws_index.ingest.indexing.scanning.scan_work import ScanWork
from kws_index.ingest.sources.settings import TextKind
from kws_index.language.bundle import Models
from kws_index.language.word_counts import LanguageText, read_language_text
from kws_index.store.features import FEATURES_VERSION
from kws_index.store.protocol import Store

_NO_OPTIONS = {"text", "scans", "teaching", "corrected"}  # parts of a recipe that follow from the pages


class BuildChoice:
    """Short of a rebuild, an option that is not given again is kept."""

    def __init__(self, store: Store | None, settings: IndexSettings) -> None:
        self._settings = settings
        self._live = live = live_collection(store, settings.collection) if store else None
        self._in_use = in_use = live if live and (live.pages or live.unfinished) else None
        data = store.model(in_use) if store and in_use else b""
        self._is_damaged = bool(in_use and not in_use.is_its_model(data))
        self._kept = kept = None if self._is_damaged or settings.rebuild else in_use
        self._old = Kept(Models(data), kept.recipe) if kept else None
        self._rules = _rules(settings, kept.rules if kept else STANDARD)
        self._text = _text(settings, self._rules)

    def serving(self, scans: ScanWork, has_corrections: bool) -> Collection | None:
        """The live build, unless the options ask for a new one. Corrections do only when they are given."""
        learns = has_corrections and bool(self._settings.corrected)
        recipe = _recipe(self._settings, self._text, scans.recipe(self._old, learns), learns)
        is_enough = self._kept and not self._settings.learn and recipe.items() <= self._kept.recipe.items()
        return self._kept if is_enough else None

    def new_build(
        self, store: Store, pages: Sequence[WithCorrections], scans: ScanWork, notes: Notes
    ) -> tuple[Collection, bool]:
        """It learns from all the corrections. Also says whether it is a staged one."""
        settings, live, in_use, old = self._settings, self._live, self._in_use, self._old
        if self._is_damaged:
            notes.warn("Collections whose models were damaged, and so were rebuilt", settings.collection)
        learns = any(page.sets for page in pages)
        recipe = {**(old.recipe if old else {}), **_recipe(settings, self._text, scans.recipe(old, learns), learns)}
        for dropped in sorted(in_use.recipe.keys() - recipe.keys() - _NO_OPTIONS) if in_use else ():
            notes.warn("Options that the old build had and this one has not", f"--{dropped}")
        alphabet, data = make_models(pages, settings, self._text, self._rules, old, scans.new_hand(old), notes)
        if Models(data).fields("errors"):
            recipe |= {"text": recipe_entry(True)}
        collection = Collection(
            settings.collection, alphabet, recipe, digest_of(data), features_version=FEATURES_VERSION
        )
        if in_use or (live and not _serves(store, live, collection)):
            return store.stage(collection, data), True
        return store.create(collection, data), False


def _rules(settings: IndexSettings, old: WordRules) -> WordRules:
    equivalents = old.equivalents if settings.equivalents is None else settings.equivalents
    hyphens = old.further_hyphens if settings.hyphens is None else settings.hyphens
    return replace(STANDARD, equivalents=equivalents, further_hyphens=hyphens)


def _text(settings: IndexSettings, rules: WordRules) -> LanguageText | None:
    return read_language_text(settings.lm_text, rules) if settings.lm_text else None


def _recipe(
    settings: IndexSettings, text: LanguageText | None, of_scans: Mapping[str, object], learns: bool
) -> dict[str, str]:
    """Corrections count by being there, so that further ones need no new build."""
    given: dict[str, object] = {
        "lm-text": text and text.counts,
        "equivalents": settings.equivalents,
        "hyphens": settings.hyphens,
        "language": settings.language,
        READ_SCANS: settings.read_scans or None,
        **of_scans,
    }
    given |= {"text": settings.read.text is TextKind.RECOGNISED or None, "corrected": learns or None}
    inputs = {**settings.annotators, **{name: value for name, value in given.items() if value is not None}}
    return {name: recipe_entry(value) for name, value in inputs.items()}


def live_collection(store: Store, name: str) -> Collection | None:
    return next((collection for collection in store.collections() if collection.name == name), None)


def existing_collection(store: Store, name: str) -> Collection:
    if not (build := live_collection(store, name)):
        raise InputError(f"There is no collection {name!r}. Check its name.")
    return build


def _serves(store: Store, empty: Collection, wanted: Collection) -> bool:
    """Whether a live build with no page yet, perhaps another indexer's, can take these pages."""
    same = (empty.recipe, empty.alphabet, empty.features_version) == (
        wanted.recipe,
        wanted.alphabet,
        wanted.features_version,
    )
    return same and empty.is_its_model(store.model(empty))
