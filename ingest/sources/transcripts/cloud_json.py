"""The answers of Azure's, Google's and Amazon's recognisers, from their web services or from their Python clients.

Those spell one key as `boundingBox` or `bounding_box`, so keys are read in lower case and without underscores.
"""

import json
import math
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from kws_index.core.errors import InputError
from kws_index.core.geometry import Box
from kws_index.core.textfile import decode
from kws_index.ingest.sources.layout.parts import Part, box_around
from kws_index.ingest.sources.transcripts.leaves import Leaf, boxed_line, boxed_page

SIGNATURE = re.compile(
    rb'"(?:analyze_?Result|read_?Results?|recognition_?Results|full_?Text_?Annotation|text_?Annotations|BlockType'
    rb'|text_?Anchor|model_?Id)"\s*:',
    re.I,
)
SHARES = 10_000
"""The side of a page whose file gives only shares of its size."""

_PER_INCH = 300
_LINE_ENDS = {3: "", "EOL_SURE_SPACE": "", 5: "", "LINE_BREAK": "", 4: "-", "HYPHEN": "-"}  # Google's, with their text
_SPACES = (1, "SPACE", 2, "SURE_SPACE")

Json = dict[str, Any]
_Sheet = tuple[list[Part], tuple[float, float]]
"""A page's lines and its size."""


def read_cloud_json(data: bytes, source: str) -> list[Leaf]:
    """Empty for JSON of another kind."""
    try:
        answer = json.loads(decode(data, source), object_pairs_hook=_with_plain_keys)
        found = list(_sheets(answer if isinstance(answer, list) else [answer]))
        leaves = [
            Leaf(boxed_page(list(map(boxed_line, lines)), size, source), int(number))
            for _, (lines, size), number in found
        ]
    except RecursionError:
        raise InputError(f"{source}: its JSON is nested too deeply. Save the recogniser's answer as it came.") from None
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{source}: not a recogniser's whole answer ({cause}). Save that again as it came.") from None
    for (maker, *_), leaf in zip(found, leaves, strict=True):
        leaf.page.notes.inferred[f"Transcripts are the JSON of {maker}"] += len(leaf.page.lines)
    return leaves


def _with_plain_keys(pairs: Sequence[tuple[str, Any]]) -> Json:
    return {key.replace("_", "").lower(): value for key, value in pairs if value is not None}


def _sheets(answers: Sequence[Json]) -> Iterator[tuple[str, _Sheet, int]]:
    """Each with its maker and its number, or 0. A long document comes in several answers."""
    is_batch = any("responses" in answer for answer in answers if isinstance(answer, dict))
    answers = [own for answer in answers if isinstance(answer, dict) for own in answer.get("responses", [answer])]
    blocks = [block for answer in answers for block in answer.get("blocks", ()) if "blocktype" in block]
    yield from _textract(blocks or [it for it in answers if "blocktype" in it])
    for answer in answers:
        answer = answer.get("analyzeresult") or answer.get("document") or answer
        pages = answer.get("readresults") or answer.get("recognitionresults") or answer.get("pages") or ()
        number = answer.get("context", {}).get("pagenumber", 0)
        if "readresult" in answer:
            lines = [line for block in answer["readresult"]["blocks"] for line in block["lines"]]
            yield "Azure", _azure(answer.get("metadata", {}) | {"lines": lines}), 0
        elif pages and "dimension" in pages[0]:
            yield from (("Google", _document_ai(page, answer.get("text", "")), _number(page)) for page in pages)
        elif pages and "blocks" not in pages[0]:
            yield from (("Azure", _azure(page), _number(page)) for page in pages if "lines" in page or "unit" in page)
        elif pages := pages or answer.get("fulltextannotation", {}).get("pages"):
            yield from (("Google", _vision(page), number) for page in pages)
        elif answer.get("textannotations"):
            yield "Google", _annotations(*answer["textannotations"]), number
        elif is_batch or answer.keys() & {"context", "textannotations"}:  # a page with no writing
            yield "Google", ([], (0, 0)), number


def _number(page: Json) -> int:
    return int(page.get("pagenumber") or page.get("page") or 0)


def _box(corners: Sequence[Any], across: float = 1, down: float = 1) -> Box | None:
    """Of points, or of their coordinates in turn. Google leaves out a zero."""
    if corners and isinstance(corners[0], dict):
        corners = [corner.get(axis, 0) for corner in corners for axis in "xy"]
    if not all(math.isfinite(value) and abs(value * max(across, down)) < 1e7 for value in corners):
        return None
    return box_around([(x * across, y * down) for x, y in zip(corners[::2], corners[1::2], strict=True)])


def _share(value: Any, whole: int = 1) -> float | None:
    """Google writes 0 where it gives no confidence, and Azure's oldest version a word."""
    return value / whole if isinstance(value, int | float) and 0 < value <= whole else None


def _azure(page: Json) -> _Sheet:
    """Document Intelligence lists a page's words apart from its lines."""
    scale = _PER_INCH if page.get("unit") == "inch" else 1

    def part(item: Json, words: Sequence[Part] = ()) -> Part:
        corners = item.get("boundingbox") or item.get("polygon") or item.get("boundingpolygon") or ()
        text = item["text"] if "text" in item else item["content"]
        return Part(_text(text), _box(corners, scale, scale), words, _share(item.get("confidence")))

    listed = _ByOffset([(word["span"]["offset"], part(word)) for word in page.get("words", ())])
    lines = []
    for line in page.get("lines", ()):
        spans = [(span["offset"], span["offset"] + span["length"]) for span in line.get("spans", ())]
        lines.append(part(line, list(map(part, line.get("words", ()))) or listed.within(spans)))
    return lines, (page.get("width", 0) * scale, page.get("height", 0) * scale)


def _vision(page: Json) -> _Sheet:
    """It has no lines. Each symbol says whether a space or the end of a line follows it."""
    size = page.get("width", 0), page.get("height", 0)
    lines, words, text = [], list[Part](), ""
    for paragraph in (paragraph for block in page.get("blocks", ()) for paragraph in block.get("paragraphs", ())):
        for word in paragraph.get("words", ()):
            symbols = [
                Part(_text(it.get("text", "")), _google_box(it, size), (), _share(it.get("confidence")))
                for it in word["symbols"]
            ]
            written, last = "".join(symbol.text for symbol in symbols), word["symbols"][-1]
            words.append(Part(written, _google_box(word, size), symbols, _share(word.get("confidence"))))
            following = last.get("property", {}).get("detectedbreak", {}).get("type")
            text += written + (" " if following in _SPACES else _LINE_ENDS.get(following, ""))
            if following in _LINE_ENDS or word is paragraph["words"][-1]:
                lines.append(Part(text.strip(), None, words))
                words, text = [], ""
    return lines, size


def _annotations(whole: Json, *annotations: Json) -> _Sheet:
    """The first has all the text, with its line breaks, and each other one a word."""
    words, lines = [Part(_text(it["description"]), _google_box(it, (0, 0))) for it in reversed(annotations)], []
    for row in whole["description"].splitlines():
        own, done = [], 0
        while words and row[done:].lstrip().startswith(words[-1].text):
            done = row.index(words[-1].text, done) + len(words[-1].text)
            own.append(words.pop())
        lines.append(Part(row, None, own))
    return lines, (0, 0)


def _document_ai(page: Json, text: str) -> _Sheet:
    size = page["dimension"].get("width", 0), page["dimension"].get("height", 0)

    def spans(item: Json) -> list[tuple[int, int]]:
        segments = item["layout"].get("textanchor", {}).get("textsegments", ())
        return [(int(segment.get("startindex", 0)), int(segment["endindex"])) for segment in segments]

    def part(item: Json, words: Sequence[Part] = ()) -> Part:
        written = _text("".join(text[start:end] for start, end in spans(item)))
        return Part(written, _google_box(item["layout"], size), words, _share(item["layout"].get("confidence")))

    listed = _ByOffset([(span[0], part(token)) for token in page.get("tokens", ()) for span in spans(token)[:1]])
    return [part(line, listed.within(spans(line))) for line in page.get("lines", ())], size


def _google_box(item: Json, size: tuple[float, float]) -> Box | None:
    shape = item.get("boundingbox") or item.get("boundingpoly") or {}
    return _box(shape.get("vertices", ())) or _box(shape.get("normalizedvertices", ()), *size)


def _textract(blocks: Sequence[Json]) -> Iterator[tuple[str, _Sheet, int]]:
    by_id = {block.get("id"): block for block in blocks}

    def part(block: Json) -> Part:
        left, top, width, height = (block["geometry"]["boundingbox"][key] for key in ("left", "top", "width", "height"))
        children = [own for it in block.get("relationships", ()) if it["type"] == "CHILD" for own in it["ids"]]
        words = [part(by_id[child]) for child in children if by_id.get(child, {}).get("blocktype") == "WORD"]
        box = _box([left, top, left + width, top + height], SHARES, SHARES)
        return Part(_text(block["text"]), box, words, _share(block.get("confidence"), 100))

    pages: dict[int, list[Part]] = defaultdict(list)
    count = 0
    for block in blocks:
        count += block["blocktype"] == "PAGE"
        if block["blocktype"] in ("PAGE", "LINE"):
            pages[max(block.get("page", 0), 0) or count] += [part(block)] if block["blocktype"] == "LINE" else []
    return (("Textract", (pages[number], (SHARES, SHARES)), number) for number in sorted(pages))


def _text(value: str) -> str:
    """JSON can spell half of a surrogate pair, which no store takes."""
    return " ".join(value.encode(errors="replace").decode().replace("\0", " ").split())


class _ByOffset:
    """Words by where they begin in a document's text."""

    def __init__(self, words: Sequence[tuple[int, Part]]) -> None:
        ordered = sorted(words, key=lambda pair: pair[0])
        self._offsets, self._words = [offset for offset, _ in ordered], [word for _, word in ordered]

    def within(self, spans: Sequence[tuple[int, int]]) -> list[Part]:
        ranges = (slice(bisect_left(self._offsets, start), bisect_left(self._offsets, end)) for start, end in spans)
        return [word for own in ranges for word in self._words[own]]
