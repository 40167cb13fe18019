"""The `kws` command: its list of commands, and how errors end it."""

import io
import logging
import os
import sys
from typing import Annotated

import typer

from kws_index import __version__
from kws_index.cli import (
    connection,
    decode,
    demo,
    evaluate,
    index,
    inspect,
    lm,
    manage,
    recognize,
    records,
    report,
    search,
    sentences,
    serve,
    suggest,
    transcribe,
    translate,
)
from kws_index.cli.output import say
from kws_index.core.errors import KwsError, ServerError

_SERVER = "Elasticsearch login (before the command)"

app = typer.Typer(
    help="Search handwriting through the recogniser's confidence matrices, not its transcript.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for panel, commands in {
    "Index and search": (demo.demo, index.index, search.search, serve.serve),
    "Get pages in": (inspect.inspect, recognize.recognize),
    "Decode and predict": (transcribe.transcribe, decode.decode, suggest.suggest),
    "Measure": (evaluate.evaluate, report.report),
    "Stores": (manage.info, manage.remove, manage.copy),
}.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)
for group in (sentences, records, translate, lm):
    app.add_typer(group.app, rich_help_panel="Models")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"kws-index {__version__}")
        raise typer.Exit


@app.callback()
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
        say(record.getMessage())


def main() -> None:
    options = sys.argv[1 : sys.argv.index("--") if "--" in sys.argv else None]
    arguments = [it for it in options if it != "--debug"] + sys.argv[1 + len(options) :]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    log = logging.getLogger("kws_index")
    log.setLevel(logging.INFO)
    log.handlers = [_Notices()]
    try:
        try:
            app(arguments, prog_name="kws")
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
        sys.exit(2 if isinstance(error, KwsError) and not isinstance(error, ServerError) else 1)
