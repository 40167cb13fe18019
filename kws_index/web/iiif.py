"""IIIF Presentation 2.1 manifests and Content Search 1.0, which is what Mirador and Universal Viewer read."""

from html import escape
from typing import Annotated, Any
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Path, Query, Request, Response

from kws_index import Box, InputError, PageInfo, QueryError, Results, Scope, SearchOptions, Spot
from kws_index.web.site import LONGEST_QUERY, CurrentSite, Site

router = APIRouter(prefix="/iiif/{collection}")

Json = dict[str, Any]
Threshold = Annotated[float, Path(ge=0, le=1)]

_PRESENTATION = "http://iiif.io/api/presentation/2/context.json"
_IMAGE = "http://iiif.io/api/image"
_SEARCH = "http://iiif.io/api/search/1"
_MOST_HITS = 500  # in one response and no more, since Universal Viewer shows nothing until it has every page
_IGNORED = ("motivation", "date", "user")


@router.get("/manifest.json")
def manifest(
    site: CurrentSite,
    request: Request,
    collection: str,
    scope: Scope = Scope.LINE,
    min_score: Annotated[float, Query(ge=0, le=1)] = 0.3,
) -> Json:
    """Viewers append `?q=` to the service's address, so its scope and threshold are in the path."""
    base, service = _base(request, collection), f"{scope}/{min_score:g}"
    canvases = [_canvas(site, base, collection, page) for page in site.pages(collection)]
    return {
        "@context": _PRESENTATION,
        "@id": str(request.url),
        "@type": "sc:Manifest",
        "label": collection,
        "service": {
            "@context": f"{_SEARCH}/context.json",
            "@id": f"{base}/search/{service}",
            "profile": f"{_SEARCH}/search",
            "label": "Search the handwriting",
            "service": {"@id": f"{base}/autocomplete/{service}", "profile": f"{_SEARCH}/autocomplete"},
        },
        "sequences": [{"@id": f"{base}/sequence", "@type": "sc:Sequence", "canvases": canvases}],
    }


@router.get("/image/{page:path}/info.json")
def image_service(site: CurrentSite, request: Request, collection: str, page: str) -> Json:
    """Image API 2 at level 0. Given a plain image with no service, Mirador opens on its first pixel."""
    width, height = site.scans.pixels(collection, site.page(collection, page))
    size = {"width": width, "height": height}
    return _image_service(_base(request, collection), page) | {"protocol": _IMAGE, "sizes": [size], **size}


@router.get(
    "/image/{page:path}/full/{size}/0/default.jpg",
    response_class=Response,
    responses={200: {"content": {"image/jpeg": {}}}},
)
def canvas_image(
    site: CurrentSite,
    collection: str,
    page: str,
    size: Annotated[str, Path(pattern=r"^(full|max|[1-9][0-9]{0,5},[0-9]{0,6}|,[1-9][0-9]{0,5})$")],
) -> Response:
    """`size` is `full`, `width,` or `,height`. A scan is never enlarged or distorted."""
    found, (width, _, height) = site.page(collection, page), size.partition(",")
    wanted = int(height or 0)
    if width.isdigit():
        across, down = site.scans.pixels(collection, found)
        wanted = -(-int(width) * down // across)
    return Response(site.scans.jpeg(collection, found, height=wanted), media_type="image/jpeg")


@router.get("/search/{scope}/{min_score}")
def content_search(
    site: CurrentSite, request: Request, collection: str, scope: Scope, min_score: Threshold, q: str = ""
) -> Json:
    """A bad query gets an empty list and an `error`, because Universal Viewer handles no other status."""
    site.check_collection(collection)
    base, problem = _base(request, collection), {}
    options = SearchOptions(
        scope, collection=collection, limit=_MOST_HITS + 1, min_score=min_score, seconds=site.settings.seconds
    )
    hits = Results()
    try:
        if len(q) > LONGEST_QUERY:
            raise QueryError(f"The query is longer than {LONGEST_QUERY} characters. Shorten it.")
        (hits,) = site.index.search_many([q], options)
    except (QueryError, InputError) as error:
        problem = {"error": getattr(error, "reason", str(error))}
    if len(hits) > _MOST_HITS:
        del hits[_MOST_HITS:]
        hits.warnings.append(f"The list was cut at the best {_MOST_HITS} hits. Raise min_score, or narrow the query.")
    remarks = {"label": " ".join(hits.warnings), "warnings": hits.warnings} if hits.warnings else {}
    pages = site.pages(collection, list({spot.page for hit in hits for spot in hit.spots}))
    sizes = {page.name: site.scans.size(collection, page) for page in pages}
    resources: list[Json] = []
    matches: list[Json] = []
    for spot in (spot for hit in hits for spot in hit.spots if spot.page in sizes):
        resources.append(_annotation(base, spot, sizes[spot.page], len(resources)))
        if not (spot.continues and matches):
            before = escape(spot.line_text[: spot.span[0]], quote=False)
            matches.append(
                {"@type": "search:Hit", "annotations": [], "match": escape(spot.text, quote=False), "before": before}
            )
        matches[-1]["annotations"].append(resources[-1]["@id"])
        matches[-1]["after"] = escape(spot.line_text[spot.span[1] :], quote=False)
    ignored = [name for name in _IGNORED if name in request.query_params]
    return {
        "@context": [_PRESENTATION, f"{_SEARCH}/context.json"],
        "@id": str(request.url),
        "@type": "sc:AnnotationList",
        "within": {"@type": "sc:Layer", "total": len(resources), "ignored": ignored},
        "startIndex": 0,
        "resources": resources,
        "hits": matches,
        **remarks,
        **problem,
    }


@router.get("/autocomplete/{scope}/{min_score}")
def autocomplete(
    site: CurrentSite, request: Request, collection: str, scope: Scope, min_score: Threshold, q: str = ""
) -> Json:
    site.check_collection(collection)
    search = f"{_base(request, collection)}/search/{scope}/{min_score:g}"
    terms = [
        {"match": text, "url": f"{search}?{urlencode({'q': text})}", "count": max(1, round(count))}
        for text, _, _, count in (
            site.index.predict(q, collection=collection, limit=10) if len(q) <= LONGEST_QUERY else []
        )
    ]
    return {"@context": f"{_SEARCH}/context.json", "@id": str(request.url), "@type": "search:TermList", "terms": terms}


def _base(request: Request, collection: str) -> str:
    return f"{request.base_url}iiif/{quote(collection, safe='')}"


def _canvas_id(base: str, page: str) -> str:
    return f"{base}/canvas/{quote(page, safe='')}"


def _image_service(base: str, page: str) -> Json:
    return {
        "@context": f"{_IMAGE}/2/context.json",
        "@id": f"{base}/image/{quote(page)}",
        "profile": [f"{_IMAGE}/2/level0.json"],
    }


def _canvas(site: Site, base: str, collection: str, page: PageInfo) -> Json:
    width, height = site.scans.size(collection, page)
    service, canvas = _image_service(base, page.name), _canvas_id(base, page.name)
    image = {
        "@id": f"{service['@id']}/full/full/0/default.jpg",
        "@type": "dctypes:Image",
        "format": "image/jpeg",
        "width": width,
        "height": height,
        "service": service | {"profile": service["profile"][0]},
    }
    return {
        "@id": canvas,
        "@type": "sc:Canvas",
        "label": page.name,
        "width": width,
        "height": height,
        "thumbnail": {"@id": f"{service['@id']}/full/,200/0/default.jpg", "@type": "dctypes:Image"},
        "images": [{"@type": "oa:Annotation", "motivation": "sc:painting", "resource": image, "on": canvas}],
    }


def _annotation(base: str, spot: Spot, size: tuple[int, int], number: int) -> Json:
    box = spot.box or Box(0, 0, *size)
    box = Box.between(
        min(box.x, size[0] - 1), min(box.y, size[1] - 1), min(box.right, size[0]), min(box.bottom, size[1])
    )
    region = ",".join(map(str, box))
    return {
        "@id": f"{base}/annotation/{quote(spot.page, safe='')}/{region}/{number}",
        "@type": "oa:Annotation",
        "motivation": "sc:painting",
        "label": f"Probability {spot.probability if spot.probability >= 1 else min(spot.probability, 0.99):.0%}",
        "resource": {"@type": "cnt:ContentAsText", "chars": escape(spot.text, quote=False)},
        "on": f"{_canvas_id(base, spot.page)}#xywh={region}",
    }
