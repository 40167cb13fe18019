"""Works out what a raw matrix's numbers and columns mean."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kws_index.core.alphabet import BLANK, Alphabet
from kws_index.core.arrays import Array, Floats, Ints
from kws_index.core.errors import InputError
from kws_index.core.limits import MAX_FRAMES
from kws_index.core.matrix import Matrix
from kws_index.core.page import Notes
from kws_index.core.text import compose
from kws_index.ingest.sources.matrices.raw import RawMatrix, Symbols
from kws_index.ingest.sources.matrices.symbols import UNKNOWN
from kws_index.ingest.sources.settings import Orientation, ReadSettings, Values

_SUM_TOLERANCE = 0.1
_FRAMES_TO_JUDGE = 60


@dataclass(frozen=True)
class Columns:
    alphabet: Alphabet
    label_of: Ints
    """For each column. Columns with the same text share a label."""
    blank: int
    note: str

    def gather(self, probabilities: Floats) -> Floats:
        """From the file's columns to the alphabet's."""
        if len(self.alphabet) == len(self.label_of):
            return probabilities if self.blank == BLANK else probabilities[:, np.argsort(self.label_of)]
        result = np.zeros((len(probabilities), len(self.alphabet)), probabilities.dtype)
        np.add.at(result.T, self.label_of, probabilities.T)
        return result


def interpret(
    raw: RawMatrix, symbols: Symbols, settings: ReadSettings, source: str, notes: Notes
) -> tuple[Floats, Columns]:
    """The probabilities, as frames by the labels of an alphabet."""
    cells = raw.cells
    if cells.ndim == 3 and 1 in cells.shape:  # a batch of one
        cells = cells.squeeze(cells.shape.index(1))
    if cells.ndim != 2 or not cells.size:
        kind = "is empty" if not cells.size else f"has {cells.ndim} dimensions, not frames and labels"
        raise InputError(f"{source}: the matrix {kind}. Recognise the line again, or remove its matrix.")
    with np.errstate(all="ignore"):
        cells = cells.astype(np.float32)
        if not np.isfinite(cells.max()):
            raise InputError(f"{source}: the matrix holds NaN or infinite values. Recognise the line again.")
        if raw.values is None or settings.orientation:
            cells = _oriented(cells, symbols, settings, source, notes)
        columns = _columns(symbols, settings.blank, cells.shape[1])
        if columns is None:
            raise _wrong_columns(cells, symbols, source)
        if len(cells) > MAX_FRAMES:
            raise InputError(f"{source}: {len(cells):,} frames are over the limit of {MAX_FRAMES:,}. Split the line.")
        notes.inferred[columns.note] += 1
        return columns.gather(_probabilities(cells, settings.values or raw.values, source, notes)), columns


def check_blank(matrices: list[Matrix], columns: Columns, source: str) -> None:
    """A wrong blank gives plausible nonsense. The true one wins far more frames than any letter."""
    winners = np.concatenate([matrix.labels[matrix.frame_starts[:-1]] for matrix in matrices])
    shares = np.bincount(winners) / len(winners)
    if len(winners) >= _FRAMES_TO_JUDGE and shares.max() > max(0.25, 3 * shares[BLANK]):
        column = int(np.flatnonzero(columns.label_of == shares.argmax())[0])
        raise InputError(
            f"{source}: column {columns.blank} should be the blank, but wins {shares[BLANK]:.0%} of the frames, "
            f"while column {column} wins {shares.max():.0%}. Check the alphabet, or pass --blank {column}."
        )


def _oriented(cells: Array, symbols: Symbols, settings: ReadSettings, source: str, notes: Notes) -> Array:
    orientation, reason = settings.orientation, "as --orientation says"
    if orientation is None:
        rows_fit, columns_fit = (_columns(symbols, settings.blank, size) is not None for size in cells.shape)
        turned, reason = rows_fit and not columns_fit, "since that fits the alphabet"
        if rows_fit and columns_fit:
            turned, reason = _square_is_turned(cells, notes), "judged by the values where both sides fit the alphabet"
        orientation = Orientation.LABELS_BY_FRAMES if turned else Orientation.FRAMES_BY_LABELS
    notes.inferred[f"Matrices are {orientation.replace('-', ' ')}, {reason}"] += 1
    return cells.T if orientation is Orientation.LABELS_BY_FRAMES else cells


def _square_is_turned(cells: Array, notes: Notes) -> bool:
    """By the sums; for logits, like the page's other matrices; and for its first, by the peaks."""
    plain, turned = (_normalised(it) is not None for it in (cells, cells.T))
    if plain != turned:
        return turned
    earlier = [note for note in notes.inferred if note.startswith("Matrices are ")]
    return "labels by frames" in earlier[0] if earlier else _peak_spread(cells.T) < _peak_spread(cells)


def _peak_spread(cells: Array) -> float:
    """Small if the rows' peaks crowd into few columns, as frames' do into the blank."""
    return 1 - np.bincount(cells.argmax(1)).max() / len(cells)


@lru_cache(maxsize=64)
def _columns(symbols: Symbols, blank: int | None, count: int) -> Columns | None:
    texts, reason = list(symbols.texts), "as --blank says"
    if blank is None:
        blank, reason = symbols.blank, "as the alphabet or its format says"
    if blank is None or not -count <= blank < count:
        return None
    blank %= count
    if symbols.blank is None and count == len(texts):  # the blank is listed under a name that we do not know
        del texts[blank]
    if count != len(texts) + 1:
        return None
    texts = [compose(text) or UNKNOWN for text in texts]
    alphabet = Alphabet(("", *dict.fromkeys(texts)), symbols.alternatives)
    label_of = np.insert([alphabet.number_of[text] for text in texts], blank, BLANK)
    return Columns(alphabet, label_of, blank, f"The blank is column {blank} of {count}, {reason}")


def _wrong_columns(cells: Array, symbols: Symbols, source: str) -> InputError:
    listed = len(symbols.texts) + (symbols.blank is not None)
    for turned in (cells, cells.T) if symbols.blank is None else ():
        if turned.shape[1] in (listed, listed + 1):
            likely = np.bincount(turned.argmax(1)).argmax()
            return InputError(
                f"{source}: {symbols.source} names no blank. Call it <ctc> there, or pass its column with --blank; "
                f"column {likely} wins the most frames."
            )
    return InputError(
        f"{source}: has {cells.shape[1]} columns, but {symbols.source} lists {listed} labels. "
        "Pass the recogniser's own alphabet with --alphabet, and check --blank."
    )


def _normalised(cells: Array) -> tuple[Values, Floats] | None:
    """The kind of values and their probabilities, if each frame sums to one as it is or as logarithms."""
    if cells.max() > 1 + _SUM_TOLERANCE:
        return None
    kind, values = (Values.PROBABILITIES, cells) if cells.min() >= 0 else (Values.LOG_PROBABILITIES, np.exp(cells))
    return (kind, values) if np.abs(values.sum(1) - 1).max() < _SUM_TOLERANCE else None


def _probabilities(cells: Array, kind: Values | None, source: str, notes: Notes) -> Floats:
    if kind is None and (found := _normalised(cells)):
        sums = "each frame sums" if found[0] is Values.PROBABILITIES else "each frame's exponentials sum"
        notes.inferred[f"Values are {found[0]}, since {sums} to 1"] += 1
        return found[1]
    if kind is None and cells.min() >= 0 and (cells.max() <= 1 or _normalised(-cells)):
        raise InputError(
            f"{source}: no value is negative, yet the frames do not sum to 1. Export probabilities, their "
            "logarithms or logits, or say which these are with --values."
        )
    reason = "as the format or --values says" if kind else "since the frames are not normalised"
    notes.inferred[f"Values are {kind or Values.LOGITS}, {reason}"] += 1
    if kind is not Values.PROBABILITIES:
        cells = np.exp(cells - cells.max(1, keepdims=True))
    totals = cells.sum(1, keepdims=True)
    if not (cells.min() >= 0 and totals.min() > 0):
        raise InputError(f"{source}: a frame has negative probabilities, or none. Check --values and the export.")
    return cells / totals
