"""The routes of `kws serve --corrected`. Without that option they do not exist."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Depends, Request
from pydantic import BaseModel, Field

from kws_index import Corrections
from kws_index.web.site import CurrentSite

router = APIRouter(prefix="/api")

_LONGEST_BODY = 200_000


class Edit(BaseModel):
    collection: str
    page: str
    line: str
    text: str
    seen: str | None = Field(None, description="The line's text as it was shown. If it has changed, the status is 409.")


@dataclass
class Done:
    lines: dict[str, str]
    """The page's corrected lines, by id."""
    total: int
    """In the collection."""
    command: str
    """The one that learns from them."""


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


@router.get("/corrections")
def done(site: CurrentSite, folder: Annotated[Corrections, Depends(_corrections)], collection: str, page: str) -> Done:
    site.page(collection, page)
    return Done(folder.of_page(collection, page), folder.count(collection), folder.command(collection))


@router.post("/corrections")
def correct(site: CurrentSite, folder: Annotated[Corrections, Depends(_corrections)], edit: Edit) -> Done:
    """Saves a line, which search then finds."""
    site.page(edit.collection, edit.page)
    folder.save(edit.collection, edit.page, edit.line, edit.text, seen=edit.seen)
    return done(site, folder, edit.collection, edit.page)
