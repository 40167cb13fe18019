"""The web application, and the guards around every route."""

from collections.abc import Awaitable, Callable
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles

from kws_index import Index, KwsError, MissingScanError, QueryError, StoreError, __version__
from kws_index.web import api, iiif
from kws_index.web.site import Site, SiteSettings

STATIC = Path(__file__).with_name("static")

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; object-src 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


def create_app(index: Index, settings: SiteSettings) -> FastAPI:
    app = FastAPI(title="kws-index", version=__version__, docs_url=None, redoc_url=None)  # those load from a CDN
    app.state.site = site = Site(index, settings)
    app.include_router(api.router)
    app.include_router(iiif.router)
    app.mount("/static", StaticFiles(directory=STATIC))
    hosts = {host.lower() for host in (*_LOOPBACK, *settings.hosts)}

    @app.get("/", include_in_schema=False)
    def search_page() -> FileResponse:
        return FileResponse(STATIC / "index.html")

    @app.middleware("http")
    async def guard(request: Request, respond: Callable[[Request], Awaitable[Response]]) -> Response:
        """Without the Host check, any site could read a local store by pointing its own name at it."""
        if _host_name(request.headers.get("host", "")) not in hosts:
            return JSONResponse({"detail": "Unknown host. Start the server with --allow-host NAME."}, 400)
        origin, is_iiif = request.headers.get("origin"), request.scope["path"].startswith("/iiif/")
        shared = is_iiif and origin and not {origin, "*"}.isdisjoint(settings.cors_origins)
        response = Response(status_code=204) if shared and request.method == "OPTIONS" else await respond(request)
        response.headers.update(_HEADERS | {"Vary": "Origin"})
        if shared and origin:
            allowed = "*" if "*" in settings.cors_origins else origin
            response.headers.update({"Access-Control-Allow-Origin": allowed, "Access-Control-Allow-Headers": "*"})
        return response

    @app.exception_handler(KwsError)
    def explain(request: Request, error: KwsError) -> Response:
        if isinstance(error, QueryError):
            return JSONResponse({"detail": error.reason, "query": error.query, "position": error.position}, 400)
        status = 404 if isinstance(error, MissingScanError) else 503 if isinstance(error, StoreError) else 400
        return JSONResponse({"detail": str(error).removeprefix(f"{site.address}: ")}, status)

    @app.exception_handler(RequestValidationError)
    def explain_parameters(request: Request, error: RequestValidationError) -> Response:
        return JSONResponse({"detail": " ".join(f"{it['loc'][-1]}: {it['msg']}." for it in error.errors())}, 422)

    return app


def _host_name(header: str) -> str:
    host, colon, port = header.lower().rpartition(":")
    return (host if colon and port.isdigit() else header.lower()).removeprefix("[").removesuffix("]")
