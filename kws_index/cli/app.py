"""The `kws` command: its list of commands, and how errors end it."""

import gc
import io
import logging
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from kws_index import KwsError, ServerError, WorkerError, __version__
from kws_index.cli import connection
from kws_index.cli.output import say

_SERVER = "Elasticsearch login (before the command)"

_COMMANDS = {
    "Index and search": ("demo", "index", "search", "serve", "export"),
    "Get pages in": ("inspect", "recognize"),
    "Stores": ("info", "check", "remove", "copy", "upgrade"),
    "Measure": ("evaluate", "report"),
    "Decode and predict": ("transcribe", "decode", "suggest"),
    "Train models": ("sentences", "records", "translate", "lm"),
}


def make_app(wanted: str = "") -> typer.Typer:
    """If a command is `wanted`, only that one is loaded: setting up the rest takes longer than a search."""
    app = typer.Typer(
        help="Search handwriting through the recogniser's confidence matrices, not its transcript.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_common)
    panel_of = {name: panel for panel, names in _COMMANDS.items() for name in names}
    for name in [wanted] if wanted in panel_of else panel_of:
        module = import_module(f"kws_index.cli.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, rich_help_panel=panel_of[name])
        else:
            app.command(rich_help_panel=panel_of[name])(getattr(module, name))
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"kws-index {__version__}")
        raise typer.Exit


def _common(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show a traceback on errors. Works anywhere.")] = False,
    api_key: Annotated[str | None, typer.Option(help="Or set KWS_API_KEY.", rich_help_panel=_SERVER)] = None,
    user: Annotated[str | None, typer.Option(help="Or set KWS_USER.", rich_help_panel=_SERVER)] = None,
    password: Annotated[str | None, typer.Option(help="Or set KWS_PASSWORD.", rich_help_panel=_SERVER)] = None,
    ca_file: Annotated[str | None, typer.Option(help="Or set KWS_CA_FILE.", rich_help_panel=_SERVER)] = None,
) -> None:
    connection.credentials.update(api_key=api_key, user=user, password=password, ca_file=ca_file)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


_OBJECTS_A_COLLECTION = 50_000
"""Lines make many small objects and few cycles. At Python's own 700, looking for those takes a tenth of a run."""


def main() -> None:
    options = sys.argv[1 : sys.argv.index("--") if "--" in sys.argv else None]
    arguments = [it for it in options if it != "--debug"] + sys.argv[1 + len(options) :]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    log = logging.getLogger("kws_index")
    log.setLevel(logging.INFO)
    log.handlers = [_Notices()]
    try:
        try:
            make_app(next(iter(arguments), ""))(arguments, prog_name="kws")
        finally:
            sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        if "--debug" in options:
            raise
        known = isinstance(error, KwsError | OSError)
        say(
            f"Error: {error}" if known else f"Unexpected {type(error).__name__}: {error}. Run with --debug for details."
        )
        sys.exit(2 if isinstance(error, KwsError) and not isinstance(error, ServerError | WorkerError) else 1)
