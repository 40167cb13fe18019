"""Data goes to standard output; progress and remarks go to standard error."""

import json
import re
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from typer import Exit

if TYPE_CHECKING:
    from rich.text import Text

    from kws_index import Notes, Pages

_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_NOT_IN_A_FIELD = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_ERRORS_SHOWN = 20


def printable(text: str) -> str:
    """Without the control characters that would steer a terminal."""
    return _CONTROLS.sub(" ", text)


def as_field(text: str) -> str:
    """For a row of fields: tabs, line breaks and other controls are spelled out, as in `\\t`."""
    return _NOT_IN_A_FIELD.sub(lambda control: ascii(control[0])[1:-1], text)


def say(message: str) -> None:
    print(printable(message), file=sys.stderr)


def say_notes(notes: "Notes", skipped: Sequence[str]) -> None:
    for warning in notes.describe_warnings():
        say(f"Note: {warning}")
    for error in skipped[:_ERRORS_SHOWN]:
        say(f"Skipped: {error}")
    files = Counter(error.partition(": ")[0] for error in skipped[_ERRORS_SHOWN:])
    for file, count in files.items():
        say(f"Skipped: {file}" + (f", in {count:,} more places" if count > 1 else ""))


def say_recognition(pages: "Pages") -> None:
    """How well any scans were read. Unlike what is inferred about files, such remarks have no count."""
    for remark, count in pages.notes.inferred.items():
        if not count:
            say(f"{remark}.")


def finish(pages: "Pages | Path | None") -> None:
    """Report what was amiss on the pages that were read, if any were, and fail if one was skipped."""
    if pages and not isinstance(pages, Path):
        say_notes(pages.notes, pages.skipped)
        if pages.skipped:
            raise Exit(2)


def print_figures(figures: Mapping[str, Mapping[str, float]], format: str) -> None:
    """Rows of named figures. In a table, fractions are shown as percentages."""
    if format == "json":
        print_json(figures)
        return
    columns = list(dict.fromkeys(name for row in figures.values() for name in row))
    cells = [
        [title, *(f"{100 * it:.1f}" if isinstance(it := row.get(name, ""), float) else str(it) for name in columns)]
        for title, row in figures.items()
    ]
    print_table(["", *(name.replace("_", " ") for name in columns)], cells, range(1, len(columns) + 1))


def print_json(fields: Any) -> None:
    print(_NOT_IN_A_FIELD.sub(lambda control: f"\\u{ord(control[0]):04x}", json.dumps(fields, ensure_ascii=False)))


def print_table(header: Sequence[str], rows: Iterable[Sequence["str | Text"]], numeric: Iterable[int] = ()) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    right = set(numeric)
    for place, title in enumerate(header):
        table.add_column(Text(as_field(title)), justify="right" if place in right else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) if isinstance(cell, str) else cell for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 1000)
    with console.capture() as capture:
        console.print(table)
    print("\n".join(row.rstrip() for row in capture.get().splitlines()))


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def megabytes(size: int) -> str:
    return f"{size / 1e6:,.1f} MB"


@contextmanager
def progress_bar(title: str, shown: bool = True) -> Iterator[Callable[[int, int], None]]:
    """Shown on a terminal only."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    columns = (title, BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    console = Console(stderr=True)
    with Progress(
        *columns,
        console=console,
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        disable=not (shown and console.is_terminal),
    ) as bar:
        task = bar.add_task(title, total=None)
        drawn = 0.0

        def update(done: int, total: int) -> None:
            """Drawn from here and not by a thread, beside which indexing could not fork."""
            nonlocal drawn
            if done < bar.tasks[0].completed:  # a new stage, which has a pace of its own
                bar.reset(task)
            due = time.monotonic() > drawn + 0.1
            drawn = time.monotonic() if due else drawn
            bar.update(task, completed=done, total=total, refresh=due)

        yield update
