"""TEI. The text is what stands on the page, and what an editor makes of it is searched in its place too."""

import re
from dataclasses import dataclass, field
from urllib.parse import unquote

from kws_index.core.errors import InputError
from kws_index.core.page import Doubts, Expansion, Line, Notes, Points, Shape, WordShape
from kws_index.core.word_rules import HYPHENS
from kws_index.ingest.sources.layout.parts import box_around
from kws_index.ingest.sources.layout.xml import Element, local_name, number, parse_xml, points
from kws_index.ingest.sources.transcripts.leaves import Leaf, boxed_page

_XML_ID = "{http://www.w3.org/XML/1998/namespace}id"
_BLOCKS = frozenset(
    {"ab", "addrLine", "byline", "cb", "closer", "dateline", "div", "head", "item", "l", "line", "opener", "p"}
    | {"postscript", "row", "salute", "signed", "speaker", "titlePart", "trailer", "zone"}
)
_CHOICES = {"choice": ("abbr", "sic", "orig", "am"), "subst": ("add",), "app": ("lem",)}
"""With the children that are shown, if there is one."""
_UNSEEN = frozenset({"figDesc", "desc", "certainty", "witDetail", "index", "interp", "teiHeader"})
_WORDS = frozenset({"w", "forename", "surname", "addName", "genName", "nameLink", "roleName", "persName", "placeName"})
_STAND_INS = {"gap": " […] ", "space": " ", "cell": " "}
_EDITORS = re.compile("edit|comment|crit|app|transl|bibl", re.I)
_EXPANDED = ".//text()[not(parent::*[local-name() = 'am' or local-name() = 'note'])]"
_DOUBTS = {"high": 0.2, "medium": 0.4, "low": 0.7}  # of an unclear reading, by its certainty


def read_tei(data: bytes, source: str) -> list[Leaf]:
    root = parse_xml(data, source)
    texts = [text for text in root.iter("{*}text") if next(text.iterancestors("{*}group"), None) is None]
    reader = _Reader(root, source)
    for part in [text for text in texts if "".join(text.itertext()).strip()] or root.iter("{*}sourceDoc"):
        reader.read(part)
    if not (leaves := reader.leaves()):
        raise InputError(f"{source}: this TEI file has a header and no text. Export it with its text.")
    return leaves


@dataclass
class _Draft:
    """A line that is being read."""

    zone: Element | None = None
    aside: str = ""
    text: str = ""
    shares: list[float | None] = field(default_factory=list)
    expansions: list[Expansion] = field(default_factory=list)
    words: list[WordShape] = field(default_factory=list)

    def write(self, text: str | None, doubt: float | None = None) -> None:
        text = re.sub(r"\s+", " ", text or "")
        text = text.lstrip() if self.text[-1:] in ("", " ") else text
        self.text += text
        self.shares += [doubt] * len(text)

    def trim(self) -> None:
        self.text = self.text.rstrip()
        del self.shares[len(self.text) :]


@dataclass
class _Sheet:
    surface: Element | None = None
    image: str = ""
    label: str = ""
    drafts: list[_Draft] = field(default_factory=list)


class _Reader:
    def __init__(self, root: Element, source: str) -> None:
        self._source, self._notes = source, Notes()
        self._by_id = {f"#{element.get(_XML_ID)}": element for element in root.iter("*") if element.get(_XML_ID)}
        self._sheets, self._asides = [_Sheet()], 0
        self._line = self._new_line()

    def leaves(self) -> list[Leaf]:
        first, *others = self._sheets
        sheets = self._sheets if any(draft.text.strip() for draft in first.drafts) else others
        leaves = [self._leaf(sheet) for sheet in sheets]
        for leaf in leaves[:1]:
            leaf.page.notes.absorb(self._notes)
        return leaves

    def read(self, element: Element, doubt: float | None = None) -> None:
        name = local_name(element)
        if not name or name in _UNSEEN:
            return
        if name in ("pb", "surface"):
            self._turn_page(element)
        if name in ("note", "fw"):
            self._read_aside(element)
        elif name in _CHOICES:
            self._read_choice(element, doubt)
        else:
            self._read_inline(element, _DOUBTS.get(element.get("cert", ""), 0.4) if name == "unclear" else doubt)

    def _read_inline(self, element: Element, doubt: float | None) -> None:
        name, zone = local_name(element), self._zone_of(element)
        if name == "lb" or name in _BLOCKS:
            self._break_line(element, zone if name in ("lb", "l", "line") else None)
        self._line.write(" " * _follows_a_word(element))
        line, start = self._line, len(self._line.text)
        line.write(_STAND_INS.get(name))
        self._read_content(element, doubt)
        if name in _BLOCKS:
            self._line = self._new_line(aside=self._line.aside)
        elif line is self._line and (end := len(line.text.rstrip())) > start:
            if name == "del":
                line.expansions.append(Expansion("", start, end))
            elif box := zone is not None and box_around(_outline(zone)):
                line.words.append(WordShape(start, end, box))

    def _read_content(self, element: Element, doubt: float | None) -> None:
        self._line.write(element.text, doubt)
        for child in element:
            self.read(child, doubt)
            self._line.write(child.tail, doubt)

    def _read_choice(self, element: Element, doubt: float | None) -> None:
        children = list(element.iterchildren("*"))
        shown = [child for child in children if local_name(child) in _CHOICES[local_name(element)]] or children[:1]
        line, start = self._line, len(self._line.text)
        for child in shown:
            self.read(child, doubt)
        other = next((child for child in children if child not in shown), None)
        if other is not None and (meant := " ".join("".join(map(str, other.xpath(_EXPANDED))).split())):
            if len(line.text) == start and line is self._line:
                line.write(meant, doubt)
            else:
                line.expansions.append(Expansion(meant, start, len(line.text)))
                if line is not self._line:
                    self._line.expansions.append(Expansion("", 0, len(self._line.text)))

    def _read_aside(self, element: Element) -> None:
        """It follows the line that it interrupts."""
        is_on_page = element.get("hand") or local_name(element) == "fw"
        if not is_on_page and (element.get("resp") or _EDITORS.search(element.get("type", ""))):
            self._notes.warn("Editors' notes in TEI files, which are not searched", self._source)
            return
        interrupted, sheets = self._line, len(self._sheets)
        self._asides += 1
        self._line = self._new_line(aside=f"note {self._asides}")
        self._read_content(element, None)
        self._line = interrupted if sheets == len(self._sheets) else self._new_line(aside=interrupted.aside)

    def _break_line(self, element: Element, zone: Element | None) -> None:
        self._mark_broken_word(element)
        self._line = self._new_line(zone, self._line.aside)

    def _turn_page(self, element: Element) -> None:
        self._mark_broken_word(element)
        surface = self._zone_of(element)
        holders = () if surface is None else (surface, *surface.iterancestors())
        surface = next((holder for holder in holders if local_name(holder) == "surface"), surface)
        graphics = () if surface is None else surface.iter("{*}graphic")
        name = (surface is not None and surface.get("n")) or element.get("facs", "").lstrip("#")
        image = next((unquote(graphic.get("url", "")) for graphic in graphics), name)
        if not image or image != self._sheets[-1].image:  # an opening has two pages on one scan
            self._sheets.append(_Sheet(surface, image, element.get("n", "")))
        self._line = self._new_line(aside=self._line.aside)

    def _mark_broken_word(self, element: Element) -> None:
        if element.get("break") == "no" or element.get("type") == "worddiv":
            self._line.trim()
            self._line.write("-" * bool(self._line.text and self._line.text[-1] not in HYPHENS))

    def _new_line(self, zone: Element | None = None, aside: str = "") -> _Draft:
        self._sheets[-1].drafts.append(draft := _Draft(zone, aside))
        return draft

    def _zone_of(self, element: Element) -> Element | None:
        """The element itself, if it has coordinates or is a surface."""
        if local_name(element) == "surface" or _outline(element):
            return element
        parent = element.getparent()
        if local_name(element) == "line" and parent is not None and len(parent.findall("{*}line")) == 1:
            return parent
        return self._by_id.get((element.get("facs") or element.get("corresp") or "").partition(" ")[0])

    def _leaf(self, sheet: _Sheet) -> Leaf:
        lines = [_finished(draft) for draft in sheet.drafts]
        page = boxed_page(lines, _size_of(sheet.surface), self._source, sheet.image)
        page.notes.inferred["Transcripts are TEI"] += len(page.lines)
        return Leaf(page, label=sheet.label)


def _follows_a_word(element: Element) -> bool:
    """Markup may be all that parts two words."""
    previous = element.getprevious()
    if previous is None or previous.tail or not {local_name(previous), local_name(element)} <= _WORDS:
        return False
    return not any(word.get("join", "no") != "no" or word.get("part", "N") != "N" for word in (previous, element))


def _finished(draft: _Draft) -> Line:
    draft.trim()
    words, zone = tuple(sorted(draft.words)), draft.zone
    path = None if zone is None else zone.find("{*}path")
    shape = Shape(
        [] if zone is None else _outline(zone),
        [] if path is None else points(path.get("points")),
        tuple(word.box for word in words),
    )
    shares = tuple(share or 0.0 for share in draft.shares) if any(draft.shares) else ()
    expansions = tuple(draft.expansions)
    return Line(
        "", draft.text, shape=shape, aside=draft.aside, words=words, expansions=expansions, doubts=Doubts(shares)
    )


def _outline(zone: Element) -> Points:
    left, top, right, bottom = (number(zone.get(side)) for side in ("ulx", "uly", "lrx", "lry"))
    if left is None or top is None or right is None or bottom is None:
        return points(zone.get("points"))
    return points(zone.get("points")) or [(left, top), (right, top), (right, bottom), (left, bottom)]


def _size_of(surface: Element | None) -> tuple[float, float]:
    if surface is None:
        return 0, 0
    if box := box_around(_outline(surface)):
        return box.right, box.bottom
    sides = [[graphic.get(side, "") for side in ("width", "height")] for graphic in surface.iter("{*}graphic")]
    width, height = (number(side.removesuffix("px")) or 0 for side in next(iter(sides), ["", ""]))
    return width, height
