"""Corrections follow their lines to another page, as when a PDF gains a page or files are numbered anew."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from kws_index.core.page_names import volume_in
from kws_index.core.stored import PageInfo, pages_by_name, source_path
from kws_index.ingest.corrections.alignment import RELATED, Alignment, align
from kws_index.ingest.corrections.correction_set import Basis, Correction, CorrectionSet, standing_corrections
from kws_index.ingest.corrections.destination import Destination, destinations_by_name
from kws_index.ingest.corrections.ledger import Ledger, moment_after
from kws_index.ingest.corrections.line_pairs import text_similarity

_SHARED_LINES = 0.9  # of the shorter page's, for one to have become the other; two entries of a form share fewer
_FEWEST_LINES = 2  # that the two must share, if the old page has so many
_SAMPLED_PAGES = 3  # unchanged ones of a volume, which show what lines its pages have in common
_MOST_NAMESAKES = 8  # pages with one digest; more are blank pages or placeholders, and none is the one


def follow_names(ledger: Ledger, pages: Iterable[PageInfo]) -> None:
    """Gives each set the full name that its page has now, before another page can take the former one."""
    named, renamed = pages_by_name(pages), []
    for old in ledger.sets():
        if (page := named.get(old.page)) and page.full_name != old.page:
            moved = _moved(old, page, old.corrections)
            is_same_page = page.state.snapshot_digest == old.snapshot.digest  # or else it may only have replaced it
            renamed.append(moved if is_same_page else replace(moved, source=old.source))
    ledger.add(renamed)


def follow_lines(ledger: Ledger, pages: Sequence[Destination], arrivals: Iterable[CorrectionSet] = ()) -> None:
    """Moves corrections to the pages that have their lines now. A set's home is the page that has its name.

    `arrivals` have just been read from files, and so have not been compared with the unchanged pages yet.
    """
    named = destinations_by_name(pages)
    new = {correction.key for arrival in arrivals for correction in arrival.corrections}
    unsettled = []
    for old in ledger.sets():
        home = named.get(old.page)
        if old.basis is Basis.SOURCE and standing_corrections([old]) and not (home and _is_unchanged(old, home)):
            unsettled.append((old, home))
    finder, moved = PageFinder([old for old, _ in unsettled], pages), list[CorrectionSet]()
    for old, home in unsettled:
        moved += finder.moves(old, home, is_just_read=old.corrections[0].key in new)
    ledger.add(moved)


def bar_other_pages(ledger: Ledger, pages: Sequence[Destination], stored: Iterable[PageInfo]) -> None:
    """A stored page may have taken the name of a corrected one, as when that is removed and the rest are renumbered."""
    owners = defaultdict(set)
    for page in stored:
        owners[page.state.snapshot_digest].add(page.full_name)
    changed = {page.info.full_name: page for page in pages if page.is_changed}
    barred = []
    for old in ledger.sets():
        if old.basis is Basis.SOURCE and old.page in changed and (new := changed[old.page].snapshot):
            is_another = new.digest in owners and old.page not in owners[new.digest]
            if is_another and new.digest not in (old.snapshot.digest, *old.other_pages):
                barred.append(replace(old, other_pages=(*old.other_pages, new.digest), made=moment_after([old.made])))
    ledger.add(barred)


def _is_unchanged(old: CorrectionSet, home: Destination) -> bool:
    if home.is_gone:
        return False
    if not home.is_changed:
        return home.info.state.snapshot_digest == old.snapshot.digest
    return home.snapshot.digest == old.snapshot.digest if home.snapshot else _has_scan(old, home)


class _Fit(NamedTuple):
    alignment: Alignment = Alignment({})
    evidence: int = 0
    """The lines with the very same text, and all lines once more if the scan is the same."""

    def score(self, correction: Correction) -> int:
        """0 if the page has no place for it."""
        pairs, has_same_coordinates = self.alignment
        has_place = has_same_coordinates or correction.number in pairs or (correction.is_undone and bool(pairs))
        return 1 + self.evidence if has_place else 0


class PageFinder:
    """Finds the pages that have the scans or the lines of some sets. It reads each changed page once."""

    def __init__(self, sets: Sequence[CorrectionSet], pages: Sequence[Destination]) -> None:
        self._by_scan: dict[str, list[Destination]] = defaultdict(list)
        self._by_snapshot: dict[str, list[Destination]] = defaultdict(list)
        holders: dict[tuple[str, str], list[Destination]] = defaultdict(list)
        wanted = {line.text for old in sets for line in old.snapshot.lines if line.text}
        has_scans = any(old.snapshot.scan for old in sets)
        pages = [page for page in pages if sets and not page.is_gone]
        for page in pages:
            if has_scans and (scan := page.content.scan_digest):
                self._by_scan[scan].append(page)
            if not page.is_changed:
                self._by_snapshot[page.info.state.snapshot_digest].append(page)
        for page in _pages_to_read(pages):
            if snapshot := replace(page).snapshot:  # on a copy, so that it is not held for every page
                if page.is_changed:
                    self._by_snapshot[snapshot.digest].append(page)
                for text in {line.text for line in snapshot.lines} & wanted:
                    holders[volume_in(page.info.full_name), text].append(page)
        self._common = {key for key, found in holders.items() if len(found) > 1}
        """Volumes and texts, such as headings, that say nothing about which page is which."""
        self._by_text: dict[str, list[Destination]] = defaultdict(list)
        for (_, text), (page, *others) in holders.items():
            if page.is_changed and not others:
                self._by_text[text].append(page)

    def moves(self, old: CorrectionSet, home: Destination | None, is_just_read: bool) -> Iterator[CorrectionSet]:
        """A correction goes to the page that has its line and most of the others. On a tie, it stays."""
        others = [page for page in self._candidates(old) if page is not home]
        if not others:
            return
        at_home = _fit(old, home) if home and not home.is_gone else _Fit()
        may_return = not home and os.path.lexists(old.source)  # its page is not indexed now, but has its file still

        def is_allowed(page: Destination) -> bool:
            """A copy of a page is another page, so a set goes only where its own page may have gone."""
            if source_path(page.info) == old.source:
                return True
            is_unseen = page.is_changed or is_just_read
            if volume_in(page.info.full_name) == volume_in(old.page):
                return is_unseen or not may_return
            is_homeless = not (may_return or at_home.alignment.pairs)
            return is_homeless and (is_unseen or page.has_moved)

        fits = {page: self._fit_elsewhere(old, page) for page in filter(is_allowed, others)}
        going: dict[Destination, list[Correction]] = defaultdict(list)
        for correction in old.corrections:
            scores = {page: fit.score(correction) for page, fit in fits.items()}
            highest = max(scores.values(), default=0)
            best = [page for page, score in scores.items() if score == highest]
            if len(best) == 1 and highest > at_home.score(correction):
                going[best[0]].append(correction)
        yield from (_moved(old, page.info, corrections) for page, corrections in going.items())

    def _candidates(self, old: CorrectionSet) -> list[Destination]:
        texts = {line.text for line in old.snapshot.lines}
        alike = [page for text in sorted(texts) for page in self._by_text.get(text, ())]
        groups = self._by_scan.get(old.snapshot.scan, []), self._by_snapshot.get(old.snapshot.digest, [])
        same = [page for group in groups if len(group) <= _MOST_NAMESAKES for page in group]
        return list(dict.fromkeys(same + alike))

    def _fit_elsewhere(self, old: CorrectionSet, page: Destination) -> _Fit:
        """Another page must have the same scan and a like text, or else nearly all of the very same lines."""
        fit = _fit(old, page)
        if not page.snapshot or page.snapshot.digest == old.snapshot.digest:
            return fit
        before, after, pairs = old.snapshot.lines, page.snapshot.lines, fit.alignment.pairs
        if _has_scan(old, page):
            similarity = [text_similarity(before[left].text, after[right].text) for left, right in pairs.items()]
            return fit if sum(similarity) >= RELATED * len(similarity) else _Fit()
        equal = {left: right for left, right in pairs.items() if before[left].text == after[right].text}
        common = sum((volume_in(page.info.full_name), before[left].text) in self._common for left in equal)
        needed = max(min(_FEWEST_LINES, len(before)), _SHARED_LINES * (min(len(before), len(after)) - common))
        return _Fit(Alignment(equal), fit.evidence) if len(equal) - common >= needed else _Fit()


def _pages_to_read(pages: Sequence[Destination]) -> list[Destination]:
    """The changed ones, and a few others of their volumes."""
    changed = [page for page in pages if page.is_changed]
    others: dict[str, list[Destination]] = {volume_in(page.info.full_name): [] for page in changed}
    for page in (page for page in pages if not page.is_changed):
        others.get(volume_in(page.info.full_name), []).append(page)
    return changed + [page for volume in others.values() for page in volume[-_SAMPLED_PAGES:]]


def _has_scan(old: CorrectionSet, page: Destination) -> bool:
    return bool(old.snapshot.scan) and old.snapshot.scan == page.content.scan_digest


def _fit(old: CorrectionSet, page: Destination) -> _Fit:
    """A scan that is still to be read goes by its digest alone."""
    has_scan = _has_scan(old, page)
    if not (new := page.snapshot or (has_scan and old.snapshot)):
        return _Fit()
    alignment, before = align(old, new), old.snapshot.lines
    equal = sum(before[left].text == new.lines[right].text for left, right in alignment.pairs.items())
    scan_bonus = len(before) if has_scan else 0
    return _Fit(alignment, equal + scan_bonus)


def _moved(old: CorrectionSet, page: PageInfo, corrections: Sequence[Correction]) -> CorrectionSet:
    made = moment_after([old.made])
    return replace(old, page=page.full_name, corrections=tuple(corrections), made=made, source=source_path(page))
