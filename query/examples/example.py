"""A written word as a query, and where on a page its frames lie."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kws_index.core.alphabet import Alphabet, Kind
from kws_index.core.arrays import Floats
from kws_index.core.errors import InputError
from kws_index.core.geometry import Box, Geometry, is_upright
from kws_index.core.matrix import Matrix
from kws_index.core.stored import PageInfo, StoredLine
from kws_index.query.context import Context
from kws_index.query.examples.example_readings import readings_of
from kws_index.query.examples.likeness import LetterFrames
from kws_index.query.places.line_path import matrix_of
from kws_index.query.places.passage import alphabet_for
from kws_index.store.protocol import Window

_SLIP = 1.0  # letters by which the edge of a box commonly misses that of its word
_SLIP_IN_TEXT = 4.0  # where the characters are only taken to be evenly spread
_MID_WORD = 0.01  # the weight of an edge's being meant where it is, although no separator was read there


@dataclass(frozen=True, eq=False)
class Example:
    """A written word, which a search takes in place of a typed query. `Index.example` makes one."""

    readings: dict[str, float]
    """What it may say, the likeliest first, with their probabilities."""


@dataclass(frozen=True, eq=False)
class FramedExample(Example):
    frames: LetterFrames | None = field(repr=False)
    """None where only its readings count."""
    line: tuple[str, str, int] | None = None
    """Its collection, page and line's number, if it is on a page."""


def queries_of(example: Example) -> list[str]:
    if not example.readings:
        raise InputError("The example has no reading. Make one with `Index.example`.")
    return [f'"{text}"' for text in example.readings]


def example_of(matrix: Matrix, alphabet: Alphabet, context: Context, source: str) -> FramedExample:
    """From the frames of the word alone."""
    if not (readings := readings_of(matrix, alphabet, context)):
        raise InputError(f"{source}: no letter was read there. Choose one whole word.")
    is_spaced = all(alphabet.kind_of[label] is not Kind.UNSPACED for label in matrix.path.labels)
    return FramedExample(readings, LetterFrames.of(matrix, alphabet) if is_spaced else None)


def example_on_page(context: Context, page: PageInfo, box: Box) -> Example:
    collection, name = context.collection, page.name
    source = f"{name}, box {','.join(map(str, box))}"
    (lines,) = context.read([Window.on(page, 0)]) if page.lines else [[]]
    if not (under := line_under(box, lines)):
        places = [line.reading.geometry for line in lines if line.reading.text]
        if not any(places) or any(place and place.is_coarse and box.overlap(place.box) for place in places):
            raise InputError(f"{name}: it is not known where its words lie. Type the word. Or index with --read-scans.")
        size = f" The page is {page.width} by {page.height}." if page.width > 0 else ""
        raise InputError(f"{source}: no line of writing lies there.{size} Put the box round a word.")
    line, frames = under
    alphabet = alphabet_for(collection.alphabet, [line])
    whole = matrix_of(line, alphabet, context.models)
    word = whole.cut(*_snapped(whole, alphabet, frames, _SLIP_IN_TEXT if line.is_text else _SLIP))
    found = example_of(word, alphabet, context, source) if line.packed_matrix else _true_text(word, alphabet, source)
    return replace(found, line=(collection.name, *line.key))


def line_under(
    box: Box, lines: Sequence[StoredLine], least_share: float = 0.0
) -> tuple[StoredLine, tuple[int, int]] | None:
    """The line that a word's box lies on, with its first frame there and the one past its last."""
    best, found = least_share, None
    for line in lines:
        place, count = line.reading.geometry, line.reading.frames
        frames = place and not place.is_coarse and _frames_in(box, place, count)
        if place and frames and (share := _share_of(box, place, *frames, count)) > best:
            best, found = share, (line, frames)
    return found


def _true_text(word: Matrix, alphabet: Alphabet, source: str) -> FramedExample:
    """True text has one reading."""
    text = " ".join(word.best_text(alphabet).replace('"', " ").split())
    if not any(map(str.isalnum, text)):
        raise InputError(f"{source}: the transcript has no word there. Choose one whole word.")
    return FramedExample({" ".join(alphabet.rules.folded_words(text)) or text: 1.0}, None)


def _frames_in(box: Box, place: Geometry, count: int) -> tuple[int, int] | None:
    """The first frame whose middle lies between the box's ends, and the one past the last."""
    if not box.overlap(place.box):
        return None
    axis = int(bool(place.baseline) and is_upright(place.baseline))
    parts = (place.word_box(frame, frame + 1, count, (0, 0)) for frame in range(count))
    inside = [n for n, part in enumerate(parts) if 0 <= part[axis] + part[axis + 2] / 2 - box[axis] <= box[axis + 2]]
    return (inside[0], inside[-1] + 1) if inside else None


def _share_of(box: Box, place: Geometry, start: int, end: int, count: int) -> float:
    """The overlap of the box with that of some frames, over their union. A sloping line's own box would mislead."""
    own = place.word_box(start, end, count, (0, 0))
    return box.overlap(own) / (box.width * box.height + own.width * own.height - box.overlap(own))


def _snapped(matrix: Matrix, alphabet: Alphabet, frames: tuple[int, int], slip: float) -> tuple[int, int]:
    """Each edge moves to a separator nearby, or to the line's end, since a box is drawn roughly."""
    start, end = frames
    cells, kinds = matrix.dense(len(alphabet)), alphabet.kinds
    parting = cells[:, (kinds >= Kind.SPACE) & ~alphabet.joiners & (kinds != Kind.UNSPACED)].sum(1)
    is_letter = np.isin(kinds[matrix.path.labels], (Kind.LETTER, Kind.UNSPACED))
    peaks = np.array(matrix.path.peaks, np.int64)[is_letter]
    letters_before = np.searchsorted(peaks, np.arange(matrix.frames + 1))

    def nearest(edge: int, weights: Floats, allowed: slice) -> int:
        weights[edge] = max(weights[edge], _MID_WORD)
        nearness = np.exp(-0.5 * ((letters_before - letters_before[edge]) / slip) ** 2)
        return int(allowed.start + (weights * nearness)[allowed].argmax())

    middle = (start + end) // 2
    first = nearest(start, np.append(1.0, parting), slice(0, middle + 1))
    return first, nearest(end, np.append(parting, 1.0), slice(middle + 1, None))
