"""The order of a volume's PAGE files, as METS."""

from collections.abc import Sequence
from urllib.parse import quote

from lxml import etree

from kws_index.ingest.sources.layout.mets import HREF, XLINK
from kws_index.ingest.sources.layout.page_output import add, serialised

_METS = "http://www.loc.gov/METS/"


def order_as_mets(file_names: Sequence[str]) -> bytes:
    root = etree.Element(f"{{{_METS}}}mets", nsmap={None: _METS, "xlink": XLINK})
    files = add(add(root, "fileSec"), "fileGrp", USE="PAGEXML")
    volume = add(add(root, "structMap", TYPE="PHYSICAL"), "div", TYPE="physSequence")
    for number, name in enumerate(file_names, 1):
        file = add(files, "file", ID=f"file{number}", MIMETYPE="application/vnd.prima.page+xml")
        add(file, "FLocat", LOCTYPE="URL").set(HREF, quote(name))
        add(add(volume, "div", TYPE="page", ORDER=str(number)), "fptr", FILEID=f"file{number}")
    etree.indent(root)
    return serialised(root)
