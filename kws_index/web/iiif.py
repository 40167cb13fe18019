"""IIIF Presentation 2.1 manifests and Content Search 1.0, which is what Mirador and Universal Viewer read."""

from html import escape
from typing import Annotated, Any
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Path, Query, Request

from kws_index import Box, CatalogueEntry, InputError, QueryError, Results, Scope, SearchOptions, Spot
from kws_index.web.guidance.completing import completions
from kws_index.web.guidance.plain_words import for_visitors
from kws_index.web.iiif_images import Size, canvas_size, collection_url, image_service
from kws_index.web.site import LONGEST_QUERY, CurrentSite, Site, in_turn

router = APIRouter(prefix="/iiif/{collection}")

Json = dict[str, Any]
Threshold = Annotated[float, Path(ge=0, le=1)]

_PRESENTATION = "http://iiif.io/api/presentation/2/context.json"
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
    base, service = collection_url(site, request, collection), f"{scope}/{min_score:g}"
    site.check_collection(collection)
    canvases = [_canvas(site, base, collection, entry) for entry in site.index.catalogue(collection)]
    return {
        "@context": _PRESENTATION,
        "@id": _own_url(site, request),
        "@type": "sc:Manifest",
        "label": f"{site.settings.title}: {collection}" if site.settings.title else collection,
        **_rights(site),
        "service": {
            "@context": f"{_SEARCH}/context.json",
            "@id": f"{base}/search/{service}",
            "profile": f"{_SEARCH}/search",
            "label": "Search the handwriting",
            "service": {"@id": f"{base}/autocomplete/{service}", "profile": f"{_SEARCH}/autocomplete"},
        },
        "sequences": [{"@id": f"{base}/sequence", "@type": "sc:Sequence", "canvases": canvases}],
    }


@router.get("/search/{scope}/{min_score}")
@in_turn
def content_search(
    site: CurrentSite, request: Request, collection: str, scope: Scope, min_score: Threshold, q: str = ""
) -> Json:
    """A bad query gets an empty list and an `error`, because Universal Viewer handles no other status."""
    site.check_collection(collection)
    base, problem = collection_url(site, request, collection), {}
    options = SearchOptions(
        scope, collection=collection, limit=_MOST_HITS + 1, min_score=min_score, seconds=site.settings.seconds
    )
    hits = Results()
    try:
        if len(q) > LONGEST_QUERY:
            raise QueryError(f"The query is longer than {LONGEST_QUERY} characters. Shorten it.")
        (hits,) = site.index.search_many([q], options)
    except (QueryError, InputError) as error:
        problem = {"error": for_visitors(getattr(error, "reason", str(error)))}
    if len(hits) > _MOST_HITS:
        del hits[_MOST_HITS:]
        hits.warnings.append(f"The list was cut at the best {_MOST_HITS} hits. Raise min_score, or narrow the query.")
    warnings = list(map(for_visitors, hits.warnings))
    remarks = {"label": " ".join(warnings), "warnings": warnings} if warnings else {}
    pages = site.pages(collection, list({spot.page for hit in hits for spot in hit.spots}))
    sizes = {page.name: (site.scans.size(collection, page), canvas_size(site, collection, page)) for page in pages}
    resources: list[Json] = []
    matches: list[Json] = []
    for spot in (spot for hit in hits for spot in hit.spots if spot.page in sizes):
        resources.append(_annotation(base, spot, *sizes[spot.page], len(resources)))
        if not (spot.continues and matches):
            before = _text(spot.line_text[: spot.span[0]])
            matches.append({"@type": "search:Hit", "annotations": [], "match": _text(spot.text), "before": before})
        matches[-1]["annotations"].append(resources[-1]["@id"])
        matches[-1]["after"] = _text(spot.line_text[spot.span[1] :])
    ignored = [name for name in _IGNORED if name in request.query_params]
    return {
        "@context": [_PRESENTATION, f"{_SEARCH}/context.json"],
        "@id": _own_url(site, request),
        "@type": "sc:AnnotationList",
        "within": {"@type": "sc:Layer", "total": len(resources), "ignored": ignored},
        "startIndex": 0,
        "resources": resources,
        "hits": matches,
        **remarks,
        **problem,
    }


@router.get("/autocomplete/{scope}/{min_score}")
@in_turn
def autocomplete(
    site: CurrentSite, request: Request, collection: str, scope: Scope, min_score: Threshold, q: str = ""
) -> Json:
    site.check_collection(collection)
    search = f"{collection_url(site, request, collection)}/search/{scope}/{min_score:g}"
    options = SearchOptions(scope, collection=collection)
    terms = [
        {"match": text, "url": f"{search}?{urlencode({'q': text})}", "count": max(1, round(count))}
        for text, _, _, count in (completions(site, q, options, limit=10) if len(q) <= LONGEST_QUERY else [])
    ]
    return {
        "@context": f"{_SEARCH}/context.json",
        "@id": _own_url(site, request),
        "@type": "search:TermList",
        "terms": terms,
    }


def _own_url(site: Site, request: Request) -> str:
    return site.url(request) + str(request.url).removeprefix(str(request.base_url))


def _rights(site: Site) -> Json:
    """A licence that is no address has no field of its own."""
    credit, licence = site.settings.credit, site.settings.licence
    is_address = licence.startswith(("https://", "http://"))
    attribution = " · ".join(filter(None, (credit, "" if is_address else licence)))
    return {
        name: value for name, value in (("attribution", _text(attribution)), ("license", licence * is_address)) if value
    }


def _text(text: str) -> str:
    """Viewers take these fields as HTML."""
    return escape(text, quote=False)


def _canvas_id(base: str, page: str) -> str:
    return f"{base}/canvas/{quote(page, safe='')}"


def _canvas(site: Site, base: str, collection: str, entry: CatalogueEntry) -> Json:
    page = entry.page
    width, height = canvas_size(site, collection, page)
    metadata = [{"label": _text(column), "value": _text(value)} for column, value in entry.metadata.items()]
    service, canvas = image_service(base, page.name), _canvas_id(base, page.name)
    image = {
        "@id": f"{service['@id']}/full/full/0/default.jpg",
        "@type": "dctypes:Image",
        "format": "image/jpeg",
        "width": width,
        "height": height,
        "service": service,
    }
    return {
        "@id": canvas,
        "@type": "sc:Canvas",
        "label": page.name,
        **({"metadata": metadata} if metadata else {}),
        "width": width,
        "height": height,
        "thumbnail": {"@id": f"{service['@id']}/full/,200/0/default.jpg", "@type": "dctypes:Image"},
        "images": [{"@type": "oa:Annotation", "motivation": "sc:painting", "resource": image, "on": canvas}],
    }


def _annotation(base: str, spot: Spot, declared: Size, size: Size, number: int) -> Json:
    box = spot.box.scaled(size[0] / declared[0], size[1] / declared[1]) if spot.box else Box(0, 0, *size)
    box = Box.between(
        min(box.x, size[0] - 1), min(box.y, size[1] - 1), min(box.right, size[0]), min(box.bottom, size[1])
    )
    region = ",".join(map(str, box))
    return {
        "@id": f"{base}/annotation/{quote(spot.page, safe='')}/{region}/{number}",
        "@type": "oa:Annotation",
        "motivation": "sc:painting",
        "label": f"Probability {spot.probability if spot.probability >= 1 else min(spot.probability, 0.99):.0%}",
        "resource": {"@type": "cnt:ContentAsText", "chars": _text(spot.text)},
        "on": f"{_canvas_id(base, spot.page)}#xywh={region}",
    }
