"""The web application, and the guards around every route."""

from collections.abc import Awaitable, Callable
from pathlib import Path
from urllib.parse import unquote, urlsplit

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, RedirectResponse
from fastapi.staticfiles import StaticFiles
from starlette.types import ASGIApp, Receive, Scope, Send

from kws_index import EditConflictError, Index, KwsError, MissingScanError, QueryError, StoreError, __version__
from kws_index.web import api, browsing, iiif, iiif_images
from kws_index.web.editing import correcting, teaching
from kws_index.web.evidence import downloads, kept_notebook, topics
from kws_index.web.guidance.plain_words import for_visitors
from kws_index.web.hang_ups import CancelOnHangUp
from kws_index.web.site import Site, SiteSettings

STATIC = Path(__file__).with_name("static")

_POLICY = "default-src 'self'; base-uri 'none'; form-action 'self'; object-src 'none'"
_HEADERS = {"X-Content-Type-Options": "nosniff", "Referrer-Policy": "same-origin", "Vary": "Origin"}


def create_app(index: Index, settings: SiteSettings) -> FastAPI:
    app = FastAPI(title="kws-index", version=__version__, docs_url=None, redoc_url=None)  # those load from a CDN
    app.state.site = site = Site(index, settings)
    app.state.teacher = teaching.BackgroundTeacher()
    for routes in (
        api,
        browsing,
        topics,
        downloads,
        iiif,
        iiif_images,
        *[correcting, teaching, kept_notebook] * bool(site.corrections),
    ):
        app.include_router(routes.router)
    app.mount("/static", StaticFiles(directory=STATIC))
    headers = _HEADERS | {"Content-Security-Policy": _POLICY + "; frame-ancestors 'self'" * bool(site.corrections)}

    @app.get("/", include_in_schema=False)
    def search_page() -> FileResponse:
        return FileResponse(STATIC / "index.html")

    @app.middleware("http")
    async def guard(request: Request, respond: Callable[[Request], Awaitable[Response]]) -> Response:
        """Without the Host check, any site could read a local store by pointing its own name at it."""
        if _host_name(request.headers.get("host", "")) not in settings.host_names:
            return JSONResponse({"detail": "Unknown host. Start the server with --allow-host NAME."}, 400)
        if request.method == "POST" and request.scope["path"] == topics.PATH:
            length = request.headers.get("content-length", "")
            if not length.isdecimal() or int(length) > topics.LONGEST_BODY:
                return JSONResponse({"detail": "This topic has too many verdicts. Split it in two."}, 413)
        elif site.corrections and request.method == "POST" and (refusal := correcting.check_write(request)):
            return JSONResponse({"detail": refusal}, 403)
        origin, is_iiif = request.headers.get("origin"), request.scope["path"].startswith("/iiif/")
        shared = is_iiif and origin and not {origin, "*"}.isdisjoint(settings.cors_origins)
        response = Response(status_code=204) if shared and request.method == "OPTIONS" else await respond(request)
        response.headers.update(headers)
        if shared and origin:
            allowed = "*" if "*" in settings.cors_origins else origin
            response.headers.update({"Access-Control-Allow-Origin": allowed, "Access-Control-Allow-Headers": "*"})
        return response

    app.add_middleware(CancelOnHangUp)
    app.add_middleware(_PlainRequests, prefix=urlsplit(settings.base_url).path.rstrip("/"))

    @app.exception_handler(KwsError)
    def explain(request: Request, error: KwsError) -> Response:
        if isinstance(error, QueryError):
            return JSONResponse(
                {"detail": for_visitors(error.reason), "query": error.query, "position": error.position}, 400
            )
        if isinstance(error, EditConflictError):
            return JSONResponse({"detail": str(error), "text": error.text}, 409)
        status = 404 if isinstance(error, MissingScanError) else 503 if isinstance(error, StoreError) else 400
        detail = str(error).removeprefix(f"{site.address}: ")
        is_for_the_owner = status == 404 or (site.corrections and not request.scope["path"].startswith("/api/search"))
        return JSONResponse({"detail": detail if is_for_the_owner else for_visitors(detail)}, status)

    @app.exception_handler(RequestValidationError)
    def explain_parameters(request: Request, error: RequestValidationError) -> Response:
        return JSONResponse({"detail": " ".join(f"{it['loc'][-1]}: {it['msg']}." for it in error.errors())}, 422)

    return app


class _PlainRequests:
    """Takes off a path's prefix, where a proxy has left it on, and routes HEAD as GET. The server drops the body."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app, self._prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app, prefix = self._app, unquote(self._prefix)
        if scope["type"] == "http":
            scope = {**scope, "method": "GET" if scope["method"] == "HEAD" else scope["method"]}
            if prefix and scope["path"] == prefix:
                app = RedirectResponse(f"{self._prefix}/?{scope['query_string'].decode('latin-1')}".rstrip("?"))
            elif prefix and scope["path"].startswith(f"{prefix}/") and not _is_own(scope["path"], prefix):
                scope["path"] = scope["path"].removeprefix(prefix)
        await app(scope, receive, send)


def _is_own(path: str, prefix: str) -> bool:
    """Where the prefix is also a route's, such as /iiif, a path has it only if another route's start follows."""
    starts = ("/api/", "/iiif/", "/static/")
    return path.startswith(starts) and not (path.removeprefix(prefix).startswith(starts) or path == f"{prefix}/")


def _host_name(header: str) -> str:
    host, colon, port = header.lower().rpartition(":")
    return (host if colon and port.isdigit() else header.lower()).removeprefix("[").removesuffix("]")
