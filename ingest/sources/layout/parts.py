"""What PAGE and ALTO have in common below the page: kinds of region, and words with boxes and confidences."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from kws_index.core.geometry import Box
from kws_index.core.page import Doubts, Points, Rival, WordShape
from kws_index.core.word_rules import STANDARD

_ASIDE = re.compile(
    r"margin|pagen(um|r$|o$)|numberingzone|pagination|foliation|folionumber|runningtitle|runninghead|catchword"
    r"|footnote|signaturemark|quiremark|^(page)?(header|footer)$"
)
"""The types of PAGE, Transkribus and SegmOnto, in lower case and with letters only."""
_MOST_RIVALS = 10
_RIVAL_ODDS = 0.3  # of a second reading that comes with no confidence; a third gets half as much


class Part(NamedTuple):
    text: str
    box: Box | None
    glyphs: Sequence["Part"] = ()
    confidence: float | None = None
    rivals: Sequence[tuple[str, float | None]] = ()
    """Its other readings, the best first, each with its confidence."""


def is_aside(types: Iterable[str | None]) -> bool:
    """Whether a region or line with these types stands outside the running text."""
    return any(_ASIDE.search(re.sub("[^a-z]", "", name.partition(":")[0].lower())) for name in types if name)


def box_around(outline: Points) -> Box | None:
    xs, ys = zip(*outline or [(0, 0)], strict=True)
    left, top, right, bottom = min(xs), min(ys), max(xs), max(ys)
    return Box.between(left, top, right, bottom) if left < right and top < bottom else None


def word_shapes(line: str, words: Sequence[Part]) -> tuple[WordShape, ...]:
    """Finds each word in its line's text. Glyphs take the place of a word that is searched in parts."""
    tokens = line.split()
    if len(tokens) == len(words) and not any(word.text for word in words):
        words = [word._replace(text=token) for word, token in zip(words, tokens, strict=True)]
    shapes: list[WordShape] = []
    for start, word in zip(_places(line, words), words, strict=True):
        is_one = len(list(STANDARD.word_spans(word.text))) == 1 and not any(map(STANDARD.is_unspaced, word.text))
        glyphs = () if start is None or (is_one and word.box) else word_shapes(word.text, word.glyphs)
        if start is not None and any(glyph.end for glyph in glyphs):
            shapes += [WordShape(start + glyph.start, start + glyph.end, glyph.box) for glyph in glyphs if glyph.end]
        elif word.box:
            shapes.append(
                WordShape(0, 0, word.box) if start is None else WordShape(start, start + len(word.text), word.box)
            )
    return tuple(sorted(shapes))


def confidence_of(value: float | None) -> float | None:
    """Some tools write percentages."""
    return None if value is None or not 0 <= value <= 100 else value / 100 if value > 1 else value


def doubts_of(line: Part) -> Doubts:
    """From a line whose `glyphs` are its words. The confidence of the smallest part that has one counts."""
    shares: list[float | None] = [None] * len(line.text)
    rivals: list[Rival] = []

    def enter(part: Part, start: int) -> None:
        end = start + len(part.text)
        if part.confidence is not None:
            shares[start:end] = [1 - part.confidence] * len(part.text)
        for rank, (text, confidence) in enumerate(part.rivals[:_MOST_RIVALS], 1):
            odds = confidence / part.confidence if confidence is not None and part.confidence else _RIVAL_ODDS / rank
            if text != part.text and odds > 0:
                rivals.append(Rival(text[: 2 * len(part.text) + 4], start, end, min(odds, 1.0)))
        inner = part.glyphs if any(map(_says_more, part.glyphs)) else ()
        for place, own in zip(_places(part.text, inner), inner, strict=True):
            if place is not None:
                enter(own, start + place)

    enter(line, 0)
    return Doubts(tuple(shares) if any(share is not None for share in shares) else (), tuple(rivals))


def _says_more(part: Part) -> bool:
    return part.confidence is not None or bool(part.rivals) or any(map(_says_more, part.glyphs))


def _places(line: str, words: Sequence[Part]) -> list[int | None]:
    """Words are mostly in the text's order, but some files list right-to-left ones as they lie."""
    places: list[int | None] = []
    rest, done = line, 0
    for word in words:
        found = None
        if not rest[done:].lstrip().startswith(word.text):
            alone = re.compile(rf"(?<!\w){re.escape(word.text)}(?!\w)")
            found = alone.search(rest, done) or alone.search(rest)
        start = found.start() if found else rest.find(word.text, done)
        places.append(start if word.text and start >= 0 else None)
        if word.text and start >= 0:
            done = start + len(word.text)
            rest = rest[:start] + " " * len(word.text) + rest[done:]
    return places
