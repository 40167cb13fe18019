"""The options for reading matrices. They are declared here, and reach a command as one object."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import kws_index
from kws_index import Orientation, ReadSettings, Values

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

    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "reading"]
    parameters = [*own, *(_parameter(name, kind, text) for name, (kind, text) in _OPTIONS.items())]
    with_reading.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_reading.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_reading


def pages_or_path(path: Path, reading: ReadSettings) -> "kws_index.Pages | Path":
    """For the commands that also take a text file."""
    return kws_index.Pages(path, reading) if kws_index.Pages.found_at(path) else path


def _parameter(name: str, kind: Any, text: str) -> inspect.Parameter:
    option = Option(f"--{name.replace('_', '-')}", help=text, rich_help_panel=_PANEL)
    default = getattr(ReadSettings, name)
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])
