"""`kws recognize`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import kws_index
from kws_index.cli import options
from kws_index.cli.output import counted, finish, progress_bar, say
from kws_index.cli.reading import reads_text


@reads_text
def recognize(
    path: Annotated[Path, Argument(help="A folder or zip archive of scans with their PAGE or ALTO files.")],
    model: Annotated[Path, Option(help="A Kraken recognition model.")],
    output: Annotated[Path, Option(help="The folder to write, ready for `kws index`.")],
    strict: options.Strict = False,
) -> None:
    """Read scans with a Kraken model, and write the matrices that Kraken does not keep."""
    pages = kws_index.Pages(path, strict=strict)
    with progress_bar("Recognising") as progress:
        lines = kws_index.recognize(pages, model, output, progress=progress)
    say(f"Read {counted(lines, 'line')}. Next: kws index {output}")
    finish(pages)
