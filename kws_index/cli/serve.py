"""`kws serve`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from kws_index import InputError
from kws_index.cli import options
from kws_index.cli.connection import open_index
from kws_index.cli.output import say


def serve(
    store: options.StoreAddress = options.DEFAULT_STORE,
    port: options.Port = options.DEFAULT_PORT,
    host: Annotated[str, Option(help="The address to listen on. By default this computer only.")] = "127.0.0.1",
    allow_host: Annotated[list[str] | None, Option(help="A further name that visitors use. May be repeated.")] = None,
    images: Annotated[Path | None, Option(help="The folder of scans, if it has moved since indexing.")] = None,
    cors: Annotated[
        list[str] | None, Option(help="An origin whose IIIF viewer may call this server, or *. May be repeated.")
    ] = None,
    seconds: Annotated[float, Option(min=0.001, help="The time limit of one search.")] = 10.0,
    open_browser: Annotated[bool, Option("--open", help="Open the page in a browser.")] = False,
    corrected: Annotated[Path | None, Option(help="Let lines be corrected, and save them in this folder.")] = None,
    title: Annotated[str, Option(help="The site's title.")] = "",
    credit: Annotated[str, Option(help="Who holds or made the material.")] = "",
    licence: Annotated[str, Option("--licence", "--license", help="Its licence: a name or an address.")] = "",
    base_url: Annotated[str, Option(help="The address that visitors use, behind a proxy or with a path.")] = "",
) -> None:
    """Serve a search page, a JSON API and IIIF search."""
    import socket
    import webbrowser

    import uvicorn

    from kws_index.web import SiteSettings, create_app

    if images and not images.is_dir():
        raise InputError(f"{images}: no such folder. Give --images the folder that holds the scans.")
    hosts = (host or "0.0.0.0", *(allow_host or ()))
    settings = SiteSettings(images, hosts, tuple(cors or ()), seconds, corrected, title, credit, licence, base_url)
    with open_index(store) as index:
        app = create_app(index, settings)
        index.warm_up()
        try:
            listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        except OSError as error:
            raise InputError(
                f"Cannot listen on {host}, port {port} ({error.strerror}). Choose another --port."
            ) from None
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        shown = "127.0.0.1" if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        url = f"http://{shown}:{listener.getsockname()[1]}/"
        say(f"The search page is at {url} (Ctrl+C stops it)")
        if corrected:
            say(f"Open a page and choose Correct. Corrections are saved in {corrected}.")
        if open_browser and not (sys.stdout.isatty() and webbrowser.open(url)):
            say("No browser was opened. Paste the address into one.")
        uvicorn.Server(uvicorn.Config(app, log_level="warning", server_header=False)).run([listener])
