"""Accounts for the files of a folder that no page took."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from kws_index.core.files import SourceFile
from kws_index.core.page import Notes

_ABOUT = re.compile(
    r"(?i:~\$.*|(read[ _-]?me|lisez-?moi|liesmich|leesmij|l[eé]eme|leggimi)([ ._-].*)?"
    r"|licen[cs]es?([._-](cc.*|mit|apache.*|l?gpl.*|data|code|[a-z]{2}))?|copying|changelog"
    r"|contributing|log|requirements|robots|bagit|bag-info|(tag)?manifest-(md5|sha\d+)|(md5|sha\d+)sums?|checksums?)"
    r"|NOTICE|AUTHORS|CHANGES|CITATION"
)
_REMEDIES = {
    "Save them as DOCX or plain text": (".doc", ".docm", ".dot", ".odt", ".fodt", ".rtf", ".pages", ".wpd", ".wps"),
    "Export them as plain text or HTML": (".epub", ".mobi", ".tex", ".gdoc", ".one", ".mht", ".mhtml", ".scriv"),
    "Export them as PDF": (".djvu", ".djv", ".xps", ".oxps"),
    "Save them as JPEG or PNG": (".avif", ".bmp", ".gif", ".dng", ".cr2", ".cr3", ".nef", ".arw", ".jxl", ".psd"),
    "Unpack them": (".7z", ".rar", ".tar", ".gz", ".tgz", ".bz2", ".xz", ".zst"),
    "Give a catalogue to --metadata, and save a transcript as plain text": (".xlsx", ".xls", ".ods", ".numbers"),
    "Export them from Tropy as JSON-LD, for --metadata": (".tpy", ".tropy"),
}
_BY_ROOT = {
    "document": ("ABBYY XML", "Export them as ALTO or hOCR"),
    "DjVuXML": ("DjVu XML", "Export them as hOCR or plain text"),
    "ead": ("EAD", "Give a catalogue to --metadata"),
}
KINDS_SHOWN = 12

OTHER_IMAGES = _REMEDIES["Save them as JPEG or PNG"]


def is_about_the_folder(file: SourceFile) -> bool:
    """A README, a licence or the like."""
    return bool(_ABOUT.fullmatch(file.path.stem))


class Inventory:
    def __init__(self, notes: Notes) -> None:
        self.notes = notes
        self.told: set[SourceFile] = set()
        """The files that serve a page in some way, or that have a note or an error of their own."""
        self._kinds = Counter[str]()

    def tell(self, files: Iterable[SourceFile], roots: dict[SourceFile, str]) -> None:
        """`roots` are the names of XML files' root elements."""
        for file in (file for file in files if file not in self.told):
            if unread := unread_format(file, roots.get(file, "")):
                self.notes.warn(f"Files in a format that is not read, {unread[0]}. {unread[1]}", str(file))
            else:
                self._kinds[_kind(file)] += 1
        if self._kinds:
            self.notes.inferred[f"Files that are no pages: {', '.join(self._listed())}"] = self._kinds.total()

    def _listed(self) -> Iterator[str]:
        shown = self._kinds.most_common(KINDS_SHOWN)
        yield from (f"{count:,} {kind}" for kind, count in shown)
        if rest := self._kinds.total() - sum(count for _, count in shown):
            yield f"{rest:,} of other kinds"


def unread_format(file: SourceFile, root: str) -> tuple[str, str] | None:
    """Its name and the remedy, if it is a known one."""
    remedy = next((remedy for remedy, suffixes in _REMEDIES.items() if file.suffix in suffixes), None)
    return (file.suffix, remedy) if remedy else _BY_ROOT.get(root)


def _kind(file: SourceFile) -> str:
    return file.path.name if is_about_the_folder(file) else file.suffix or "with no suffix"
