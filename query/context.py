"""What all parts of one search in one collection share."""

import time
from dataclasses import dataclass
from functools import cached_property

from kws_index.core.errors import QueryError
from kws_index.core.limits import MAX_SENTENCE_LINES
from kws_index.core.stored import Collection
from kws_index.core.text import page_pattern
from kws_index.core.word_rules import PLAIN
from kws_index.language.bundle import Models
from kws_index.query.options import Scope, SearchOptions
from kws_index.store.protocol import Store, sound_model

_SENTENCE_LINES = 2 * MAX_SENTENCE_LINES  # a sentence may run on over the end of a page


@dataclass(frozen=True)
class Context:
    store: Store
    collection: Collection
    options: SearchOptions
    deadline: float | None
    loaded_models: dict[str, Models]
    """By digest; kept from one search to the next."""

    @cached_property
    def models(self) -> Models:
        digest = self.collection.model_digest
        if digest not in self.loaded_models:
            self.loaded_models[digest] = Models(sound_model(self.store, self.collection))
        return self.loaded_models[digest]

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

    def supports(self, scope: Scope | str) -> bool:
        return scope != Scope.SENTENCE or "sentences" in self.collection.recipe

    def admits(self, page: str) -> bool:
        return self.options.pages is None or page_pattern(self.options.pages).match(page) is not None

    def check_time(self) -> None:
        if self.deadline is not None and time.monotonic() >= self.deadline:
            raise QueryError(
                f"The search took more than {self.options.seconds:g} seconds, the limit. "
                "Make the pattern more specific, or search fewer pages."
            )
