"""A collection's corrections in its store.

The store holds sets, which never change. An edit, an undo and a move to another page each add a set, and of the
versions of a correction the latest holds. So writers need no lock, and a kill leaves nothing half done.
"""

import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from kws_index.core.errors import DamageError
from kws_index.core.stored import PageInfo, digest_of, pages_by_name
from kws_index.ingest.corrections.correction_set import Correction, CorrectionSet, standing_corrections
from kws_index.store.protocol import LOST_CORRECTIONS, Store


class Ledger:
    def __init__(self, store: Store | None, collection: str) -> None:
        """With no store, it is kept in memory alone."""
        self._store, self.collection = store, collection
        self._records: dict[str, CorrectionSet] = {}
        self._holders: dict[str, tuple[str, Correction]] = {}
        """For each correction's key, the version that holds and the key of its record."""
        self.refresh()

    @classmethod
    def detached(cls, store: Store | None, collection: str) -> "Ledger":
        """A copy that writes nothing. It lacks the damaged records, as the store's does once it is mended."""
        copy = cls(None, collection)
        records = store.corrections(collection, sorted(store.correction_keys(collection))) if store else {}
        copy._take({key: CorrectionSet.unpack(data) for key, data in records.items() if digest_of(data) == key})
        return copy

    def refresh(self) -> None:
        """Takes in what other writers have done."""
        while self._store and (keys := self._store.correction_keys(self.collection)) != self._records.keys():
            new = self._store.corrections(self.collection, sorted(keys - self._records.keys()))
            if any(digest_of(data) != key for key, data in new.items()):
                raise DamageError(f"{self.collection}: {LOST_CORRECTIONS}", self._store.address)
            known = {key: record for key, record in self._records.items() if key in keys}
            self._take(known | {key: CorrectionSet.unpack(data) for key, data in new.items()})
            if self._records.keys() == keys:  # or else one was made obsolete meanwhile, by a set that is not listed
                return

    def add(self, sets: Iterable[CorrectionSet], obsolete: Iterable[CorrectionSet] = ()) -> None:
        """Sets that say nothing new are left out, and those that no longer say anything are removed."""
        packed = [(record.pack(), record) for record in sets]
        if not packed:
            return
        before, dropped = set(self._records), {digest_of(record.pack()) for record in obsolete}
        records = self._records | {digest_of(data): record for data, record in packed}
        self._take({key: record for key, record in records.items() if key not in dropped})
        needed = {key for key, _ in self._holders.values()}
        self._records = {key: record for key, record in self._records.items() if key in needed or record.file}
        new = {key: data for data, _ in packed if (key := digest_of(data)) in self._records and key not in before}
        if self._store and (new or before - self._records.keys()):
            self._store.write_corrections(self.collection, new, sorted(before - self._records.keys()))

    def sets(self) -> list[CorrectionSet]:
        """Each with just those of its corrections that hold."""
        held = defaultdict(list)
        for key, correction in self._holders.values():
            held[key].append(correction)
        return [
            replace(self._records[key], corrections=tuple(versions), file=None)
            for key, versions in sorted(held.items())
        ]

    def by_page(self, pages: Iterable[PageInfo]) -> dict[str | None, list[CorrectionSet]]:
        """By the short names of these pages. Under None are the sets that belong to none of them."""
        named, result = pages_by_name(pages), defaultdict(list)
        for correction_set in self.sets():
            result[named[correction_set.page].name if correction_set.page in named else None].append(correction_set)
        return dict(result)

    def standing(self, pages: Iterable[PageInfo]) -> dict[str | None, list[CorrectionSet]]:
        """As `by_page`, for the pages that have a correction which is not undone."""
        return {name: sets for name, sets in self.by_page(pages).items() if standing_corrections(sets)}

    def imports(self) -> list[CorrectionSet]:
        """Each file from elsewhere, as it was when it was last read."""
        return [record for record in self._records.values() if record.file]

    def keys(self) -> set[str]:
        """Of all its corrections."""
        return set(self._holders)

    def version_of(self, key: str) -> Correction | None:
        return self._holders[key][1] if key in self._holders else None

    def page_of(self, key: str) -> str | None:
        return self._records[self._holders[key][0]].page if key in self._holders else None

    def rebased(self, arrival: CorrectionSet) -> list[CorrectionSet]:
        """A file may have a later text of a correction that has moved on since. The text then goes to where that is."""
        staying, moved = [], defaultdict(list)
        for correction in arrival.corrections:
            key, known = self._holders.get(correction.key, ("", None))
            has_moved_on = known and not known.is_undone and self._records[key].made > arrival.made
            if known and has_moved_on and known.time < correction.time:
                moved[key].append(known.with_text(correction.line.text, correction.time))
            else:
                staying.append(correction)
        sets = [replace(self._records[key], corrections=tuple(later), file=None) for key, later in moved.items()]
        return [*sets, replace(arrival, corrections=tuple(staying))] if staying else sets

    def lacks(self, correction_set: CorrectionSet) -> bool:
        """Whether a set has a correction, or a later text of one, that is not known here."""
        known = (self.version_of(correction.key) for correction in correction_set.corrections)
        return any(not old or old.time < new.time for old, new in zip(known, correction_set.corrections, strict=True))

    def _take(self, records: Mapping[str, CorrectionSet]) -> None:
        versions = [
            (record.precedence(version), key, version)
            for key, record in records.items()
            for version in record.corrections
        ]
        versions.sort(key=lambda ranked: ranked[:2])
        self._records = dict(records)
        self._holders = {correction.key: (key, correction) for _, key, correction in versions}


def moment_after(earlier: Sequence[int] = ()) -> int:
    """Now, or later if a clock that ran ahead gave one of these times."""
    return max(time.time_ns(), max(earlier, default=0) + 1)
