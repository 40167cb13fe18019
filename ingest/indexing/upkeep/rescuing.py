"""Corrections that only a stored page has go into the ledger before that page is written again.

A page of format 2 has them as certain lines. A later one has them if the ledger was damaged.
"""

from collections.abc import Sequence
from contextlib import suppress

from kws_index.core.errors import InputError
from kws_index.core.page import Line, Notes
from kws_index.core.stored import digest_of, source_path
from kws_index.core.text import compose
from kws_index.ingest.corrections.correction_set import (
    Basis,
    Correction,
    CorrectionSet,
    Snapshot,
    own_box,
    standing_corrections,
)
from kws_index.ingest.corrections.ledger import Ledger, moment_after
from kws_index.ingest.corrections.parted_files import legacy_rows, over_whole_file
from kws_index.ingest.corrections.placement import on_line
from kws_index.ingest.indexing.kept_pages import KeptPage
from kws_index.ingest.sources.page_source import PageSource
from kws_index.ingest.sources.settings import ReadSettings

LOST_LEGACY = (
    "Corrected pages of format 2 whose files have changed or are gone. Only --corrected brings those corrections back"
)

_LEGACY_TIME = 1  # before any other, since it is not known


def lost_corrections(kept: KeptPage, ledger: Ledger) -> list[CorrectionSet]:
    """Those that the page shows and the ledger lacks, as one set or none."""
    if not (kept.info.digest and kept.info.state.corrected_lines):
        return []
    shown = [(line, line.reading.overlay) for line in kept.lines() if line.reading.overlay]
    lost = [(line, overlay) for line, overlay in shown if not ledger.version_of(overlay.key)]
    if not lost:
        return []
    source, corrections = kept.read(ReadSettings()), []
    for stored, (key, time, covered) in lost:
        line = Line(stored.id, stored.reading.text, stored.reading.geometry)
        numbers = [
            hidden.number
            for hidden in covered
            if hidden.id == line.id and own_box(source.lines[hidden.number]) == own_box(line)
        ]
        correction = Correction(key, time, None, line)
        corrections.append(on_line(correction, source, numbers[0]) if numbers else correction)
    snapshot = Snapshot.of(source, kept.scan_digest)
    return [CorrectionSet(kept.info.full_name, snapshot, tuple(corrections), moment_after(), source_path(kept.info))]


def legacy_corrections(
    kept: KeptPage,
    source: PageSource,
    is_unchanged: bool,
    known: Sequence[CorrectionSet],
    settings: ReadSettings,
    notes: Notes,
) -> list[CorrectionSet]:
    """A page's certain lines, but for those that its files have as certain, and those `known` from a folder."""
    if not (kept.info.digest and kept.info.state.has_legacy_corrections):
        return []
    stored = kept.read(settings)
    certain = [(number, line) for number, line in enumerate(stored.lines) if _is_certain(line)]
    rows = legacy_rows(source)
    given = _certain_texts(source, settings) | {(row.id, row.text) for row in rows if not kept.info.state.is_recognised}
    if given and not is_unchanged and not kept.info.state.is_recognised:
        notes.warn(LOST_LEGACY, kept.info.full_name, not known)
        return []
    in_folder = {(correction.number, correction.line.text) for correction in standing_corrections(known)}
    corrections = tuple(
        Correction(
            digest_of(ascii((kept.info.full_name, line.id, line.text)).encode())[:16], _LEGACY_TIME, number, line
        )
        for number, line in certain
        if (line.id, line.text) not in given and (number, line.text) not in in_folder
    )
    basis = Basis.LEGACY_UNCHANGED if is_unchanged else Basis.LEGACY
    adopted = CorrectionSet(kept.info.full_name, Snapshot.of(stored), corrections, _LEGACY_TIME, basis=basis)
    return [over_whole_file(adopted, source) if is_unchanged else adopted] if corrections else []


def _is_certain(line: Line) -> bool:
    return bool(line.text) and not (line.matrix or line.is_recognised)


def _certain_texts(source: PageSource, settings: ReadSettings) -> set[tuple[str, str | None]]:
    with suppress(InputError):  # a scan that is still to be read, or a page that is reported when it is indexed
        page = source.read(settings)
        return {(line.id, compose(line.text or "")) for line in page.lines if _is_certain(line)}
    return set()
