"""Saving and undoing corrections."""

from dataclasses import dataclass, replace
from typing import Annotated

from fastapi import APIRouter, Depends, Request
from pydantic import BaseModel, Field

from kws_index import Corrections, InputError, PageInfo
from kws_index.web.site import CurrentSite, Site

router = APIRouter(prefix="/api")

_LONGEST_BODY = 200_000


class OnPage(BaseModel):
    collection: str
    page: str
    scan: str = Field("", description="As `/api/page` gave it. If pages have shifted since, the edit follows it.")


class OnLine(OnPage):
    line: str
    snapshot: str = Field(
        "", description="As `/api/page` gave it. If rows may have shifted since, the edit is refused."
    )
    seen: str | None = Field(None, description="The line's text as it was shown. If it has changed, the status is 409.")


class Edit(OnLine):
    text: str


class NewLine(OnPage):
    box: tuple[int, int, int, int] = Field(description="x, y, width and height, in the size that `/api/page` gives.")
    text: str


class Unwanted(OnPage):
    key: str = Field(description="Of a correction that is set aside.")


@dataclass
class Unplaced:
    key: str
    page: str
    line: str
    """The id that its line had."""
    text: str


@dataclass
class Done:
    lines: dict[str, str]
    """The page's corrected lines, by id. One that is no text has an empty string."""
    total: int
    """In the collection."""
    command: str
    """The one that learns from them."""
    set_aside: list[Unplaced]
    """The collection's corrections that fit no line now."""
    added: str | None = None
    """The id of a line that was drawn just now."""


def _corrections(site: CurrentSite) -> Corrections:
    assert site.corrections
    return site.corrections


def check_write(request: Request) -> str | None:
    """Why a request may not write, if so. A page of another origin can send none of these as they must be."""
    headers = request.headers
    own = f"{request.url.scheme}://{headers.get('host', '')}"
    if headers.get("origin", own) != own or headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
        return "Corrections are taken from the search page alone."
    if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        return "Send a correction as application/json."
    length = headers.get("content-length", "")
    return None if length.isdecimal() and int(length) <= _LONGEST_BODY else "A correction is one line. Shorten it."


def _page_of(site: Site, edit: OnPage) -> PageInfo:
    page = site.page_with_scan(edit.collection, edit.page, edit.scan)
    if edit.scan not in ("", page.state.scan_digest):
        raise InputError(f"{page.full_name} has another scan now. Find the line again, and put the text in its box.")
    return page


def _line_of(site: Site, edit: OnLine) -> tuple[str, str, str]:
    """Its collection, page and id. Lines that were found on a scan stay when it is read anew."""
    page = _page_of(site, edit)
    if edit.snapshot not in ("", page.state.snapshot_digest) and not (page.state.has_found_lines and edit.scan):
        raise InputError("The page was indexed again meanwhile. Check that this is the line, and save it again.")
    return edit.collection, page.name, edit.line


Folder = Annotated[Corrections, Depends(_corrections)]


@router.get("/corrections")
def done(site: CurrentSite, folder: Folder, collection: str, page: str) -> Done:
    site.page(collection, page)
    lines, set_aside = folder.of_page(collection, page), [Unplaced(*own) for own in folder.set_aside(collection)]
    return Done(lines, folder.count(collection), folder.command(collection), set_aside)


@router.post("/corrections")
def correct(site: CurrentSite, folder: Folder, edit: Edit) -> Done:
    """Saves a line, which search then finds."""
    folder.save(*_line_of(site, edit), edit.text, seen=edit.seen)
    return done(site, folder, edit.collection, edit.page)


@router.post("/corrections/undo")
def undo(site: CurrentSite, folder: Folder, edit: OnLine) -> Done:
    """Brings back the recogniser's readings."""
    folder.undo(*_line_of(site, edit), seen=edit.seen)
    return done(site, folder, edit.collection, edit.page)


@router.post("/corrections/no-text")
def mark_no_text(site: CurrentSite, folder: Folder, edit: OnLine) -> Done:
    folder.mark_no_text(*_line_of(site, edit), seen=edit.seen)
    return done(site, folder, edit.collection, edit.page)


@router.post("/corrections/new-line")
def add_line(site: CurrentSite, folder: Folder, line: NewLine) -> Done:
    added = folder.add_line(line.collection, _page_of(site, line).name, line.box, line.text)
    return replace(done(site, folder, line.collection, line.page), added=added)


@router.post("/corrections/discard")
def discard(site: CurrentSite, folder: Folder, unwanted: Unwanted) -> Done:
    site.page(unwanted.collection, unwanted.page)
    folder.discard(unwanted.collection, unwanted.key)
    return done(site, folder, unwanted.collection, unwanted.page)
