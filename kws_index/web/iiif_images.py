"""IIIF Image API 2.1, level 1."""

import re
from contextlib import suppress
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, HTTPException, Path, Request, Response
from fastapi.responses import JSONResponse, RedirectResponse

from kws_index import Box, MissingScanError, PageInfo
from kws_index.web.site import CurrentSite, Site

router = APIRouter(prefix="/iiif/{collection}/image")

Size = tuple[int, int]
Part = Annotated[str, Path(max_length=100)]

IMAGE_API = "http://iiif.io/api/image"
_TILE, _MOST_PIXELS, _LONGEST_SIDE = 1024, 40_000_000, 65_000  # JPEG has no longer ones
_NUMBER = r"([0-9]{1,8}(?:\.[0-9]+)?)"
_JPEG: dict[int | str, dict[str, Any]] = {200: {"content": {"image/jpeg": {}}}}


def canvas_size(site: Site, collection: str, page: PageInfo) -> Size:
    """The one size of a canvas, its image and its annotations: the layout's, or the scan's where that is larger."""
    declared = site.scans.size(collection, page)
    with suppress(MissingScanError):
        return max(declared, site.scans.full_size(collection, page), key=lambda size: size[0] * size[1])
    return declared


def image_service(base: str, page: str) -> dict[str, Any]:
    return {
        "@context": f"{IMAGE_API}/2/context.json",
        "@id": f"{base}/image/{quote(page)}",
        "profile": f"{IMAGE_API}/2/level1.json",
    }


def collection_url(site: Site, request: Request, collection: str) -> str:
    return f"{site.url(request)}iiif/{quote(collection, safe='')}"


@router.get("/{page:path}/info.json")
def image_information(site: CurrentSite, request: Request, collection: str, page: str) -> Response:
    found = site.page(collection, page)
    site.scans.full_size(collection, found)  # a scan that is missing has no service
    width, height = size = canvas_size(site, collection, found)
    service, largest = image_service(collection_url(site, request, collection), page), _size("max", size)
    more = {"supports": ["regionByPct", "regionSquare", "sizeByWh", "sizeByConfinedWh"], "maxArea": _MOST_PIXELS}
    factors = [2**power for power in range(((max(size) - 1) // _TILE).bit_length() + 1)]
    fields = {"protocol": IMAGE_API, "width": width, "height": height, "profile": [service["profile"], more]}
    fields |= {
        "sizes": [{"width": largest[0], "height": largest[1]}],
        "tiles": [{"width": _TILE, "scaleFactors": factors}],
    }
    is_linked = "application/ld+json" in request.headers.get("accept", "")
    return JSONResponse(service | fields, media_type="application/ld+json" if is_linked else "application/json")


@router.get("/{page:path}/full/{size}/0/default.jpg", response_class=Response, responses=_JPEG)
def whole_image(site: CurrentSite, collection: str, page: str, size: Part) -> Response:
    return image_region(site, collection, page, "full", size)


@router.get("/{page:path}/{region}/{size}/0/default.jpg", response_class=Response, responses=_JPEG)
def image_region(site: CurrentSite, collection: str, page: str, region: Part, size: Part) -> Response:
    """No region is enlarged beyond its size on the canvas."""
    found = site.page(collection, page)
    frame = canvas_size(site, collection, found)
    box = _region(region, frame)
    data = site.scans.region(collection, found, box, frame, _size(size, (box.width, box.height)))
    return Response(data, media_type="image/jpeg", headers={"Cache-Control": "max-age=600"})


@router.get("/{page:path}", include_in_schema=False)
def image_base(site: CurrentSite, request: Request, collection: str, page: str) -> Response:
    if re.search(r"/[^/]+/[^/]+/!?[0-9.]+/\w+\.\w+$", page):
        raise HTTPException(400, "Images are not turned, and come as default.jpg alone.")
    site.page(collection, page)
    return RedirectResponse(image_service(collection_url(site, request, collection), page)["@id"] + "/info.json", 303)


def _region(text: str, frame: Size) -> Box:
    width, height = frame
    if text in ("full", "square"):
        across, down = frame if text == "full" else (min(frame), min(frame))
        return Box((width - across) // 2, (height - down) // 2, across, down)
    if found := re.fullmatch(f"(pct:)?{_NUMBER},{_NUMBER},{_NUMBER},{_NUMBER}", text):
        scales = (width / 100, height / 100) * 2 if found[1] else (1,) * 4
        x, y, across, down = (round(float(it) * scale) for it, scale in zip(found.groups()[1:], scales, strict=True))
        if across and down and x < width and y < height:
            return Box(x, y, min(across, width - x), min(down, height - y))
    raise HTTPException(400, "The region is not full, square, x,y,w,h or pct:x,y,w,h, or has no pixel of the image.")


def _size(text: str, whole: Size) -> Size:
    across = down = 1.0
    if found := re.fullmatch(f"pct:{_NUMBER}", text):
        across = down = float(found[1]) / 100
    elif (found := re.fullmatch(r"(!?)([0-9]{1,8})?,([0-9]{1,8})?", text)) and (found[2] or found[3]):
        shares = [int(wanted) / side for wanted, side in zip(found.groups()[1:], whole, strict=True) if wanted]
        across, down = (min(shares), min(shares)) if found[1] else (shares[0], shares[-1])
    elif text not in ("full", "max"):
        across = 0
    if not (across and down):
        raise HTTPException(400, "The size is not full, max, w, or ,h or w,h or !w,h or pct:n, or has no pixels.")
    width, height = whole[0] * min(across, 1), whole[1] * min(down, 1)
    shrink = min(1.0, (_MOST_PIXELS / (width * height)) ** 0.5, _LONGEST_SIDE / max(width, height))
    return max(1, round(width * shrink)), max(1, round(height * shrink))
