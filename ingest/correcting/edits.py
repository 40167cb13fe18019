"""What a person can do to a line, as the versions of corrections that follow from it."""

import secrets
from collections.abc import Mapping
from dataclasses import replace

from kws_index.core.errors import InputError
from kws_index.core.geometry import Box
from kws_index.core.page import Line, Notes, Shape
from kws_index.core.text import compose
from kws_index.ingest.corrections.correction_set import Correction
from kws_index.ingest.corrections.ledger import moment_after
from kws_index.ingest.corrections.line_pairs import text_similarity
from kws_index.ingest.corrections.placement import SHADOWED, Placement, on_line
from kws_index.ingest.corrections.text_alignment import EDITED, SAME_TEXT
from kws_index.ingest.sources.layout.outlines import geometries
from kws_index.ingest.sources.layout.reader import checked_lines

_BASELINE = 0.72  # of a drawn box's height, from its top; the rest is for descenders
_LEAST_SIDE = 4  # pixels


class EditConflictError(InputError):
    def __init__(self, text: str) -> None:
        super().__init__(f"This line was changed meanwhile, to “{text}”. Saving again replaces that.")
        self.text = text


def typed_text(text: str, page: str) -> str:
    text = _tidied(text)
    if not text:
        raise InputError("A correction cannot be empty. Type the line's text, or mark it as no text.")
    if any("\ud800" <= character <= "\udfff" or character in "\ufffe\uffff" for character in text):
        raise InputError("The correction has a character that XML cannot hold. Type it again.")
    checked_lines([Line("as typed", text)], page, Notes())
    return text


def rewritten(
    placement: Placement, line: str, text: str | None, seen: str | None, likeliest: Mapping[str, str]
) -> list[Correction]:
    """The line with this text, or as the recogniser read it if that is None.

    `likeliest` has the texts that readers are shown for the page's matrices, by their lines' ids.
    """
    page, now = placement.page, moment_after()
    if not any(other.id == line for other in page.lines):
        raise InputError(f"{page.name} has no line {line!r}. Load the page again.")
    if cover := placement.covers.get(line):
        *copies, shown = [correction for correction in cover.corrections if correction not in cover.overruled]
        current = shown.line.text or ""
        if seen is not None and _tidied(current) not in (_tidied(seen), text):
            raise EditConflictError(current)
        return [*(correction.with_text(None, now) for correction in copies), shown.with_text(text, now)]
    ids = [other.id for other in placement.source.lines]
    number = ids.index(line.removesuffix(SHADOWED) if line not in ids else line)
    if text is None:
        return []
    read = [other.text for other in placement.snapshot.lines]
    own = [likeliest.get(line, read[number]), read[number]]
    on_page = [*read, *likeliest.values(), *(correction.line.text or "" for correction in placement.placed)]
    if seen is not None and _is_another_line(_tidied(seen), text, own, on_page):
        raise EditConflictError(own[0])
    return [on_line(Correction(secrets.token_hex(8), now, number, Line(line, text)), placement.source, number)]


def drawn(box: Box, text: str, size: tuple[int, int]) -> Correction:
    """A line that the source lacks. `size` is the page's, or zeros if it declares none."""
    left, top, right, bottom = box.x, box.y, box.right, box.bottom
    is_inside = min(left, top) >= 0 and all(
        edge <= side for edge, side in zip((right, bottom), size, strict=True) if side
    )
    if min(box.width, box.height) < _LEAST_SIDE or not is_inside:
        raise InputError(f"The box {','.join(map(str, box))} is too small, or leaves the page. Draw it again.")
    level, key = top + _BASELINE * box.height, secrets.token_hex(8)
    baseline = [(left, level), (right, level)] if 2 * box.width > box.height else []
    shape = Shape([(left, top), (right, top), (right, bottom), (left, bottom)], list(baseline))
    (geometry,) = geometries([shape], "", Notes())
    return Correction(
        key, moment_after(), None, Line(f"drawn-{key[:6]}", text, geometry and replace(geometry, box=box))
    )


def _is_another_line(seen: str, typed: str, own: list[str], on_page: list[str]) -> bool:
    """Whether rows or pages have shifted since a text was `seen`. A new reading differs little, or is a better one."""
    own = list(map(_tidied, own))
    if seen in own:
        return False
    if seen in map(_tidied, on_page):
        return True
    is_better = max(text_similarity(typed, text) for text in own) >= max(SAME_TEXT, text_similarity(typed, seen))
    return not (is_better or max(text_similarity(seen, text) for text in own) >= EDITED)


def _tidied(text: str) -> str:
    """In one row, with single spaces."""
    plain = "".join(character if character.isprintable() or character > "\xa0" else " " for character in text)
    return compose(" ".join(plain.split()))
