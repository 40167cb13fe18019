"""What all parts of one search in one collection share."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from kws_index.automata.pattern import fixed_letters
from kws_index.core.lazy import lazy
from kws_index.core.limits import MAX_SENTENCE_LINES
from kws_index.core.metadata import CatalogueEntry, Metadata
from kws_index.core.stored import Collection, StoredLine
from kws_index.core.word_rules import PLAIN
from kws_index.language.bundle import Models
from kws_index.language.score import Asked, Scale
from kws_index.query.filters import PageFilter
from kws_index.query.options import Scope, Scoring, SearchOptions
from kws_index.query.recurrence import COUNTED_LINES, Recurrences
from kws_index.query.syntax.templates import templates_of
from kws_index.query.syntax.tree import Term
from kws_index.store.features import FEATURES_VERSION
from kws_index.store.protocol import PageChoice, Store, Window, find_pages, is_chosen, sound_metadata, sound_model

_SENTENCE_LINES = 2 * MAX_SENTENCE_LINES  # a sentence may run on over the end of a page


@dataclass(frozen=True)
class Context:
    store: Store
    collection: Collection
    options: SearchOptions
    loaded_models: dict[str, Models]
    """By digest; kept from one search to the next."""
    loaded_metadata: dict[str, tuple[str, Metadata]] = field(default_factory=dict)
    """The same by collection, with its digest."""

    @lazy
    def models(self) -> Models:
        digest = self.collection.model_digest
        if digest not in self.loaded_models:
            self.loaded_models.setdefault(digest, Models(sound_model(self.store, self.collection)))
        return self.loaded_models[digest]

    @lazy
    def metadata(self) -> Metadata:
        name, digest = self.collection.name, self.collection.metadata_digest
        loaded = self.loaded_metadata.get(name)
        if not loaded or loaded[0] != digest:
            loaded = self.loaded_metadata[name] = digest, Metadata.unpack(sound_metadata(self.store, self.collection))
        return loaded[1]

    @lazy
    def filter(self) -> PageFilter:
        """A name that a page had before it was moved or renamed still chooses it."""
        wanted, name = PageFilter.of(self.options), self.options.pages
        if name and not re.search("[*?]", name) and (page := find_pages(self.store, self.collection, [name]).get(name)):
            return replace(wanted, pattern=page.name)
        return wanted

    @lazy
    def catalogue(self) -> list[CatalogueEntry]:
        """The pages that pass the filter, in reading order."""
        return [entry for entry in self.all_entries if self.filter.admits(entry)]

    @lazy
    def all_entries(self) -> list[CatalogueEntry]:
        return [CatalogueEntry(page, *self.metadata.of(page.name)) for page in self.store.pages(self.collection)]

    @lazy
    def pages(self) -> PageChoice:
        """The store applies this before it ranks."""
        if self.filter.needs_catalogue:
            return frozenset(entry.page.name for entry in self.catalogue)
        return self.filter.pattern

    @lazy
    def lines(self) -> int:
        """The most that a scan has to score."""
        if self.filter.needs_catalogue:
            return sum(entry.page.lines for entry in self.catalogue)
        return self.collection.lines

    @property
    def unit_lines(self) -> int:
        """How many lines a hit may span, for every scope but the page."""
        if self.options.scope == Scope.SEGMENT:
            return max(1, min(self.options.segment_lines, self.collection.lines))
        return _SENTENCE_LINES if self.options.scope == Scope.SENTENCE else 1

    @property
    def fields(self) -> list[str]:
        """The folded names of the record fields that can be searched."""
        return [PLAIN.fold(label) for label in self.models.record_labels] if "records" in self.collection.recipe else []

    @property
    def is_calibrated(self) -> bool:
        """Whether this is the default scoring. The others leave a matrix's own probabilities as they are."""
        return self.options.scoring == Scoring.POSTERIOR

    @property
    def has_old_postings(self) -> bool:
        """Such postings point to lines, but set no bound on their scores."""
        return self.collection.features_version < FEATURES_VERSION

    def scale_of(self, term: Term) -> Scale:
        """For a term's plain words; or if it has none, for the spellings that it leaves open."""
        if not self.is_calibrated:
            return Scale()
        if any(term.words) or len(term.parts) != 1:
            return self.scale_for(term.words)
        templates = tuple(map(self.collection.rules.fold, templates_of(term.parts[0])))
        letters = fixed_letters(term.parts[0])
        if term.is_regex and (rest := tuple(sorted(set(templates) - {word.word for word in term.named}))):
            templates, letters = rest, min(sum(map(str.isalnum, template)) for template in rest)
        model = self.models.words
        asked = model.asked_pattern(templates, letters)._replace(lines=self.collection.lines)
        return model.calibration.pattern_scale(asked, is_stem=all(template.endswith("*") for template in templates))

    def scale_for(self, words: Iterable[str], is_named: bool = True) -> Scale:
        """Only for a word that the query names are the postings counted, since a pattern may match thousands."""
        if not (plain := tuple(filter(None, words))):
            return Scale()
        asked = self._asked(plain)
        if is_named and len(plain) == 1 and self._may_recur_more(asked):
            asked = asked._replace(repeats=self._recurrences.of(plain[0]))
        return self.models.words.calibration.scale(asked)

    def prepare(self, words: Iterable[str]) -> None:
        """Looks up at once what `scale_for` will need for each of these."""
        if self.is_calibrated:
            self._recurrences.look_up(word for word in words if self._may_recur_more(self._asked((word,))))

    def _asked(self, words: tuple[str, ...]) -> Asked:
        return self.models.words.asked_words(words)._replace(lines=self.collection.lines)

    def _may_recur_more(self, asked: Asked) -> bool:
        """Whether postings may show a word to be commoner than the model knows, which saw only a sample of pages."""
        counts = self.collection.has_matrices and self.models.words.calibration.unknown.size
        return bool(counts) and max(asked.expected, asked.counted) < COUNTED_LINES

    @lazy
    def _recurrences(self) -> Recurrences:
        return Recurrences(self.store, self.collection)

    def supports(self, scope: Scope | str) -> bool:
        return scope != Scope.SENTENCE or "sentences" in self.collection.recipe

    def admits(self, page: str) -> bool:
        return is_chosen(page, self.pages)

    def read(self, windows: Sequence[Window]) -> list[list[StoredLine]]:
        return self.store.windows(self.collection, windows) if windows else []
