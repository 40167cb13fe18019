"""Tells when two files transcribe one page. Their names or their scan must suggest it, and their texts bear it out."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from kws_index.core.errors import InputError
from kws_index.core.page import Page
from kws_index.core.word_rules import STANDARD
from kws_index.ingest.sources.imaging.images import strip_image_suffix
from kws_index.ingest.sources.page_source import PageSource, Volume
from kws_index.ingest.sources.settings import ReadSettings

Key = tuple[Volume, str]

_TAG = re.compile(r"(?<=.)(\.[^\W\d][^.]*|[ _-][^\W\d][^\W_]+)$")
_TOOLS = re.compile(
    r"v\d|[ho](cr|tr)|llm|gpt|gemini|claude|mistral|qwen|llama|transkr|tesser|kraken|escr|pero$|loghi|azure|google|textract"
    r"|trocr|transcri|(te?xt|corr(ected)?|final|draft|new|old|copy|page|alto|tei)$",
    re.IGNORECASE,
)
_GRAM, _LONG_GRAM = 4, 8
_ALIKE = 0.35  # of their 4-grams; two pages of one hand share 0.2, and a text with 17% errors 0.55 with the truth
_HELD = 0.2  # of a page's 8-grams, in another transcript of its volume; any text of a volume's length has the 4-grams
_WHOLE = 0.8  # of the longest version's length
_MOST_VERSIONS = 8  # of one page; more are parts of it
_SAMPLE_PAGES = 5


def untagged(name: str) -> str:
    """Without a last part that names a tool or a version, as in `12.gemini` and `12_ocr`."""
    return _TAG.sub("", name)


def join_same_pages(pages: dict[Key, PageSource], volume_of_scan: Callable[[PageSource], Volume]) -> list[PageSource]:
    """Takes out each page that is a further transcript of another, and returns those."""
    by_name: dict[object, list[Key]] = defaultdict(list)
    for (volume, name), page in pages.items():
        by_name[volume, _shared_name(name, volume, pages)].append((volume, name))
        if page.image and volume[: len(scans := volume_of_scan(page))] == scans:
            by_name[page.scan, page.sheet].append((volume, name))
    joined = []
    for keys in (keys for keys in by_name.values() if 1 < len(keys) <= _MOST_VERSIONS):
        ranked = sorted((key for key in keys if key in pages), key=lambda key: _rank(key, pages[key]))
        firsts: list[tuple[PageSource, Page]] = []
        for key, read in _whole_ones_first([(key, read) for key in ranked if (read := _read(pages[key]))]):
            first = next((first for first in firsts if _is_same_page(first, (pages[key], read))), None)
            if first:
                joined.append(second := pages.pop(key))
                first[0].add_other(second)
            else:
                firsts.append((pages[key], read))
    return joined


def holders(parts: Sequence[Page], pages: Sequence[PageSource]) -> list[tuple[int, int] | None]:
    """For each page, the part that has most of its text and the size of that text; or None."""
    holder_of = {gram: place for place, part in enumerate(parts) for gram in _grams(part, _LONG_GRAM)}

    def holder(page: Page | None) -> tuple[int, int] | None:
        grams = _grams(page, _LONG_GRAM) if page else set()
        counts = Counter(holder_of[gram] for gram in grams if gram in holder_of)
        is_held = counts and counts.total() >= _HELD * len(grams)
        return (counts.most_common(1)[0][0], text_size(page)) if page and is_held else None

    return [holder(_read(page)) for page in pages]


def holds_text_of(parts: Sequence[Page], pages: Sequence[PageSource]) -> bool:
    """Whether most of some of the pages are among the parts."""
    found = holders(parts, pages[:: len(pages) // _SAMPLE_PAGES + 1])
    return 2 * sum(map(bool, found)) > len(found)


def text_size(page: Page) -> int:
    return sum(len(page.transcript_of(line)) for line in page.lines)


def _shared_name(name: str, volume: Volume, pages: Mapping[Key, PageSource]) -> str:
    """The one that all versions of a page have. `smith.john` and `smith.mary` are two entries, however alike."""
    shorter = untagged(name)
    page, namesake, tag = pages.get((volume, name)), pages.get((volume, shorter)), name[len(shorter) :]
    if not page or page.place is not None:
        return name
    is_other_kind = namesake and (namesake.format != page.format or page.has_xml_layout)
    is_version = _TOOLS.match(tag, 1) or (is_other_kind and tag.startswith("."))
    return _shared_name(shorter, volume, pages) if is_version else name


def _rank(key: Key, page: PageSource) -> tuple[object, ...]:
    """The page with the best coordinates comes first."""
    return not page.parts, page.format_rank, len(key[1]), len(key[0]), key


def _whole_ones_first(versions: list[tuple[Key, Page]]) -> list[tuple[Key, Page]]:
    """A text with no coordinates may break off, as a language model's does."""
    least = _WHOLE * max((text_size(page) for _, page in versions), default=0)
    is_placed = {key: any(line.geometry or line.matrix for line in page.lines) for key, page in versions}
    return sorted(versions, key=lambda version: not is_placed[version[0]] and text_size(version[1]) < least)


def _read(source: PageSource) -> Page | None:
    with suppress(InputError):  # reported when the page itself is read
        if source.parts:
            return replace(source, others=[]).read(ReadSettings())
        return source.layout_page() if source.layout else None
    return None


def _is_same_page(first: tuple[PageSource, Page], second: tuple[PageSource, Page]) -> bool:
    if second[0].parts:
        return False
    scans = {source.image_name for source, _ in (first, second)} - {""}
    named = {strip_image_suffix(re.split(r"[\\/]", page.image)[-1]) for _, page in (first, second)} - {""}
    own, other = _grams(first[1], _GRAM), _grams(second[1], _GRAM)
    is_alike = 2 * len(own & other) > _ALIKE * (len(own) + len(other))
    return is_alike and len(scans) < 2 and (bool(scans) or len(named) < 2)


def _grams(page: Page, size: int) -> set[str]:
    text = " ".join(word for line in page.lines for word in STANDARD.folded_words(page.transcript_of(line)))
    return {text[start : start + size] for start in range(len(text) - size + 1)}
