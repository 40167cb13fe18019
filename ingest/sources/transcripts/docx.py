"""Word's documents. A paragraph or a table's row is a row, and tracked changes count as accepted."""

import io
import re
import zipfile
from collections.abc import Iterator

from kws_index.core.errors import InputError
from kws_index.core.files import ARCHIVE_ERRORS
from kws_index.core.limits import MAX_XML_BYTES
from kws_index.core.page import Notes
from kws_index.core.textfile import check_size
from kws_index.ingest.sources.layout.xml import Element, local_name, parse_xml
from kws_index.ingest.sources.transcripts.leaves import (
    PAGE_BREAK,
    STRUCK_END,
    STRUCK_START,
    Leaf,
    counted_rows,
    text_leaves,
)

_CHARACTERS = {"tab": " ", "ptab": " ", "cr": "\n", "noBreakHyphen": "-", "tc": " ", "tr": "\n"}
_UNSEEN = {"del", "moveFrom", "Fallback", "pPr", "rPr", "sectPr", "rt"}
_NOT_SEARCHED = "Footnotes, comments, headers and footers in Word documents, taken as an editor's and not searched"
_MARGINS = re.compile(r"word/(header|footer)\d\.xml")
_NEW_PAGE = f"\n{PAGE_BREAK}\n"


def read_docx(data: bytes, source: str) -> list[Leaf]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            relations = _part(archive, "_rels/.rels", source)
            main = [it.get("Target", "") for it in relations if it.get("Type", "").endswith("/officeDocument")]
            root = _part(archive, main[0].lstrip("/"), source)
            margins = [_part(archive, name, source) for name in filter(_MARGINS.fullmatch, set(archive.namelist()))]
    except (*ARCHIVE_ERRORS, KeyError, IndexError) as error:
        raise InputError(f"{source}: not a whole Word document. Save it again as DOCX, with no password.") from error
    notes = Notes()
    count = sum(1 for _ in root.iter("{*}footnoteReference", "{*}endnoteReference", "{*}commentReference"))
    count += sum(any(map(str.isalpha, "".join(_pieces(margin, False)))) for margin in margins)
    notes.warn(_NOT_SEARCHED, source, count)
    return text_leaves(counted_rows("".join(_pieces(root, False))), source, notes)


def _part(archive: zipfile.ZipFile, name: str, source: str) -> Element:
    check_size(f"{source}, unpacked", archive.getinfo(name).file_size, MAX_XML_BYTES)
    return parse_xml(archive.read(name), source)


def _pieces(element: Element, is_in_cell: bool) -> Iterator[str]:
    name = local_name(element)
    if name in _UNSEEN:
        return
    line_end = " " if is_in_cell else "\n"
    if name == "t":
        yield (element.text or "").replace("\n", " ")
    elif name == "br":
        yield _NEW_PAGE if _value(element, "type") == "page" else line_end
    elif name == "txbxContent":
        yield line_end
    elif name == "p" and (before := element.find("{*}pPr/{*}pageBreakBefore")) is not None:
        yield _NEW_PAGE * (_value(before, "val") not in ("0", "false"))
    strikes = [*element.iterfind("{*}rPr/{*}strike"), *element.iterfind("{*}rPr/{*}dstrike")] if name == "r" else []
    is_struck = any(_value(strike, "val") not in ("0", "false") for strike in strikes)
    yield STRUCK_START * is_struck
    for child in element:
        yield from _pieces(child, is_in_cell or name == "tc")
    yield STRUCK_END * is_struck
    yield line_end if name == "p" else _CHARACTERS.get(name, "")
    if name == "p" and (section := element.find("{*}pPr/{*}sectPr")) is not None:
        yield _NEW_PAGE * _is_followed_by_page(section)


def _is_followed_by_page(section: Element) -> bool:
    """The next section says how it begins."""
    following = section.xpath("following::*[local-name() = 'sectPr'][1]/*[local-name() = 'type']")
    return not following or _value(following[0], "val") not in ("continuous", "nextColumn")


def _value(element: Element, attribute: str) -> str:
    return next((value for name, value in element.items() if name.endswith(f"}}{attribute}")), "")
