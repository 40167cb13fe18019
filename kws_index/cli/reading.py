"""The options for reading files. They are declared here, and reach a command as one object."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import kws_index
from kws_index import Orientation, ReadSettings, Values, legacy_encoding

_PANEL = "Reading matrices (inferred unless given)"
_OPTIONS = {
    "alphabet": (Path | None, "The recogniser's syms.txt or chars.txt."),
    "blank": (int | None, "The blank's column; -1 is the last."),
    "values": (Values | None, "What the numbers are."),
    "orientation": (Orientation | None, "Which side holds the frames."),
    "logical_order": (bool, "Right-to-left matrices are in reading order already."),
}


def reads_matrices(command: Callable[..., None]) -> Callable[..., None]:
    """Offer these options in the place of a command's parameter `reading`."""

    @wraps(command)
    def with_reading(**given: Any) -> None:
        reading = ReadSettings(**{name: given.pop(name) for name in _OPTIONS})
        command(**given, reading=reading)

    added = [_parameter(name, kind, text) for name, (kind, text) in _OPTIONS.items()]
    return reads_text(_with_parameters(with_reading, command, added))


def reads_text(command: Callable[..., None]) -> Callable[..., None]:
    """Offer `--encoding`."""

    @wraps(command)
    def with_encoding(encoding: str | None, **given: Any) -> None:
        with legacy_encoding(encoding):
            command(**given)

    kind = Annotated[str | None, Option(help="The code page of text files that are not Unicode, such as cp1252.")]
    added = inspect.Parameter("encoding", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
    return _with_parameters(with_encoding, command, [added])


def _with_parameters(wrapper: Any, command: Callable[..., None], added: list[inspect.Parameter]) -> Callable[..., None]:
    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "reading"]
    wrapper.__signature__ = inspect.Signature([*own, *added])
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *added)}
    return wrapper


def pages_or_path(path: Path, reading: ReadSettings) -> "kws_index.Pages | Path":
    """For the commands that also take a text file."""
    return kws_index.Pages(path, reading) if kws_index.Pages.found_at(path) else path


def _parameter(name: str, kind: Any, text: str) -> inspect.Parameter:
    option = Option(f"--{name.replace('_', '-')}", help=text, rich_help_panel=_PANEL)
    default = getattr(ReadSettings, name)
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])
