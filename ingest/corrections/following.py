"""Corrections follow their lines to another page, as when a PDF gains a page or files are numbered anew."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from kws_index.core.page_names import volume_in
from kws_index.core.stored import PageInfo, pages_by_name, source_path
from kws_index.ingest.corrections.alignment import Alignment, align
from kws_index.ingest.corrections.correction_set import Basis, Correction, CorrectionSet, standing_corrections
from kws_index.ingest.corrections.destination import Destination
from kws_index.ingest.corrections.ledger import Ledger, moment_after

_FEWEST_LINES = 2  # that two pages must share for the one to have become the other, if the old one has so many


def follow_names(ledger: Ledger, pages: Iterable[PageInfo]) -> None:
    """Gives each set the full name that its page has now, before another page can take the former one."""
    named = pages_by_name(pages)
    renamed = [own for own in ledger.sets() if own.page in named and named[own.page].full_name != own.page]
    ledger.add(_moved(own, named[own.page], own.corrections) for own in renamed)


def follow_lines(ledger: Ledger, pages: Sequence[Destination], arrivals: Iterable[CorrectionSet] = ()) -> None:
    """`arrivals` have just been read from files, and so have not been set beside the unchanged pages yet."""
    named, by_name = pages_by_name(page.info for page in pages), {page.info.name: page for page in pages}
    new = {correction.key for own in arrivals for correction in own.corrections}
    strays = []
    for own in ledger.sets():
        home = by_name[named[own.page].name] if own.page in named else None
        if own.basis is Basis.SOURCE and standing_corrections([own]) and not (home and _is_at_home(own, home)):
            strays.append((own, home))
    finder = PageFinder([own for own, _ in strays], pages)
    ledger.add(moved for own, home in strays for moved in finder.moves(own, home, own.corrections[0].key in new))


def _is_at_home(own: CorrectionSet, home: Destination) -> bool:
    if home.is_gone:
        return False
    if own.snapshot.scan and own.snapshot.scan == home.content.scan_digest:
        return True
    if not home.is_changed:
        return home.info.state.snapshot_digest == own.snapshot.digest
    return bool(home.snapshot and align(own, home.snapshot).kept_lines == len(own.snapshot.lines))


class PageFinder:
    """Finds the pages that have the scans or the lines of some sets. It reads each changed page once."""

    def __init__(self, sets: Sequence[CorrectionSet], pages: Sequence[Destination]) -> None:
        self._by_digest: dict[str, list[Destination]] = defaultdict(list)
        self._by_text: dict[str, list[Destination]] = defaultdict(list)
        wanted = {line.text for own in sets for line in own.snapshot.lines if line.text}
        has_scans = any(own.snapshot.scan for own in sets)
        for page in (page for page in pages if sets and not page.is_gone):
            self._by_digest[page.content.scan_digest if has_scans else ""].append(page)
            if not page.is_changed:
                self._by_digest[page.info.state.snapshot_digest].append(page)
            elif snapshot := replace(page).snapshot:  # on a copy, so that it is not held for every page
                for text in {line.text for line in snapshot.lines} & wanted:
                    self._by_text[text].append(page)
        self._by_digest.pop("", None)

    def moves(self, own: CorrectionSet, home: Destination | None, is_new: bool) -> Iterator[CorrectionSet]:
        """A correction goes to the page that has its line and most of the others. On a tie, it stays."""
        others = [page for page in self._candidates(own) if page is not home]
        if not others:
            return
        at_home = _fit(own, home) if home and not home.is_gone else Alignment({})
        has_left = not at_home.pairs and (home is not None or not os.path.lexists(own.source))

        def may_have_it(page: Destination) -> bool:
            if volume_in(page.info.full_name) == volume_in(own.page) or source_path(page.info) == own.source:
                return True
            return has_left and (page.is_changed or page.has_moved or is_new)

        fits = {page: _fit_elsewhere(own, page) for page in filter(may_have_it, others)}
        going: dict[Destination, list[Correction]] = defaultdict(list)
        for correction in own.corrections:
            scores = Counter({page: _score(correction, fit) for page, fit in fits.items()})
            (best, score), (_, second) = [*scores.most_common(2), (None, 0), (None, 0)][:2]
            if best and score > max(second, _score(correction, at_home)):
                going[best].append(correction)
        yield from (_moved(own, page.info, corrections) for page, corrections in going.items())

    def _candidates(self, own: CorrectionSet) -> list[Destination]:
        texts = {line.text for line in own.snapshot.lines}
        shared = Counter(page for text in texts for page in self._by_text.get(text, ()))
        alike = [page for page, count in shared.items() if count >= min(_FEWEST_LINES, len(texts - {""}))]
        same = [page for digest in (own.snapshot.scan, own.snapshot.digest) for page in self._by_digest.get(digest, ())]
        return list(dict.fromkeys(same + alike))


def _fit(own: CorrectionSet, page: Destination) -> Alignment:
    """A scan that is still to be read goes by its digest alone."""
    if page.snapshot:
        return align(own, page.snapshot)
    if own.snapshot.scan and own.snapshot.scan == page.content.scan_digest:
        return align(own, own.snapshot)
    return Alignment({})


def _fit_elsewhere(own: CorrectionSet, page: Destination) -> Alignment:
    """Another page must have the same scan, or most of the very same lines. Only those count then."""
    fit, old = _fit(own, page), own.snapshot.lines
    if fit.is_same_surface or not page.snapshot:
        return fit
    new = page.snapshot.lines
    if 2 * fit.kept_lines <= min(len(old), len(new)):
        return Alignment({})
    return fit._replace(pairs={left: right for left, right in fit.pairs.items() if old[left].text == new[right].text})


def _score(correction: Correction, fit: Alignment) -> int:
    has_place = fit.is_same_surface or correction.number in fit.pairs or (correction.is_undone and bool(fit.pairs))
    return has_place * (1 + fit.kept_lines)


def _moved(own: CorrectionSet, page: PageInfo, corrections: Sequence[Correction]) -> CorrectionSet:
    made = moment_after([own.made])
    return replace(own, page=page.full_name, corrections=tuple(corrections), made=made, source=source_path(page))
