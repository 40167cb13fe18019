"""The transcript of a page or a document, as `kws export` writes it."""

import asyncio
import io
import zipfile
from contextvars import copy_context
from functools import partial
from pathlib import PurePosixPath
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Query, Response

from kws_index import InputError, QueryError
from kws_index._front_ends import Deadline, ExportFormat, file_name, transcript_files
from kws_index.web.site import CurrentSite, Site

router = APIRouter(prefix="/api")

_TIME_FACTOR = 6  # on the limit of a search, since a thick volume takes longer
_TYPES = {
    ".txt": "text/plain; charset=utf-8",
    ".xml": "application/xml",
    ".docx": "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
    ".zip": "application/zip",
}


@router.get("/transcript", response_class=Response, responses={200: {"content": {it: {} for it in _TYPES.values()}}})
async def transcript(
    site: CurrentSite,
    collection: str,
    page: str,
    format: ExportFormat = ExportFormat.TEXT,
    document: Annotated[bool, Query(description="All the pages of the document that this one is part of.")] = False,
) -> Response:
    """Several pages of PAGE-XML come as a zip archive."""
    work = partial(_transcript, site, collection, page, format, document)
    try:
        return await asyncio.wrap_future(site.downloads.submit(copy_context().run, work))
    except QueryError:
        raise InputError(
            "This document is too long to download here. Take single pages. Or use `kws export`."
        ) from None


def _transcript(site: Site, collection: str, page: str, format: ExportFormat, is_whole: bool) -> Response:
    name, files = transcript_files(site.index, collection, site.page(collection, page).name, is_whole, format)
    with Deadline(_TIME_FACTOR * site.settings.seconds).running():
        if len(files) == 1:
            return _attachment(files[0].path.name, files[0].make())
        data = io.BytesIO()
        with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
            for file in files:
                archive.writestr(str(file.path), file.make())
    return _attachment(f"{file_name(name)}.zip", data.getvalue())


def _attachment(name: str, data: bytes) -> Response:
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}
    return Response(data, media_type=_TYPES[PurePosixPath(name).suffix], headers=headers)
