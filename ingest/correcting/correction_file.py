"""The file that holds one page's corrections."""

from dataclasses import replace
from pathlib import Path

from kws_index.core.errors import InputError
from kws_index.core.limits import MAX_XML_BYTES
from kws_index.core.page import Line, Page
from kws_index.core.textfile import write_file
from kws_index.ingest.sources.corrections import match_lines
from kws_index.ingest.sources.layout.page_output import add_line, new_document, serialised, set_text
from kws_index.ingest.sources.layout.page_xml import text_lines
from kws_index.ingest.sources.layout.xml import Element, local_name, parse_xml
from kws_index.ingest.sources.page_source import PageSource


class CorrectionFile:
    def __init__(self, page: Page, found: PageSource | None, path: Path) -> None:
        """`found` is what the folder has for the page, of any kind. `path` is where a new file goes."""
        self._page, self._found, self._path = page, found, path
        self._data = found.file.read(MAX_XML_BYTES) if found else b""
        self._true = found.read_layout(self._data) if found else Page(page.name, [])
        self._matched, _ = match_lines(page, self._true)
        self.texts = {name: line.text or "" for name, line in self._matched.items()}
        """By the page's line ids."""

    def save(self, line: Line, text: str, folder: Path) -> None:
        """A PAGE file keeps all else that it has. A file of another kind gives its lines to a new one, and stays."""
        self.texts[line.id] = text
        root, old = self._own_root(), self._found and self._found.root / self._found.file.path
        path = old if old and root is not None else self._path
        if not path.resolve().is_relative_to(folder.resolve()):
            raise InputError(f"{path}: this leads out of {folder}, and is not written. Remove the link.")
        if root is None:
            root = self._new_root()
            if path.exists():
                write_file(path.with_name(f"{path.name}.bak"), path.read_bytes(), durably=True)
        else:
            set_text(self._element(root, line), text)
        write_file(path, serialised(root), durably=True)

    def _own_root(self) -> Element | None:
        is_xml = self._found and self._found.file.suffix != ".txt" and self._found.root.is_dir()
        root = parse_xml(self._data, str(self._found)) if is_xml else None
        return root if root is not None and local_name(root) == "PcGts" else None

    def _new_root(self) -> Element:
        """With every line, so that other tools can go on from it. Ids that only number rows are not kept."""
        lines = [
            replace(
                line,
                id="" if line.id.startswith("line-") and not line.geometry else line.id,
                text=self.texts.get(line.id),
            )
            for line in self._page.lines
        ]
        return new_document(replace(self._page, lines=lines, image=self._page.image.rpartition("/")[2]))

    def _element(self, root: Element, line: Line) -> Element:
        """The one that will be matched with the line when the file is read. Those with no text yet get a stand-in."""
        (body,) = root.findall("{*}Page")
        lines = [own for own in self._true.lines if not own.is_region]
        elements = dict(zip((own.id for own in lines), text_lines(body), strict=True))
        blank = [replace(own, text="\ufffc") for own in lines if not (own.text or "").strip()]
        true = self._matched.get(line.id) or match_lines(self._page, replace(self._true, lines=blank))[0].get(line.id)
        if true and true.id in elements:
            return elements[true.id]
        sizes = (self._true.width, self._page.width), (self._true.height, self._page.height)
        scales = (theirs / ours if theirs and ours else 1 for theirs, ours in sizes)
        return add_line(root, replace(line, text=None, geometry=line.geometry and line.geometry.scaled(*scales)))
