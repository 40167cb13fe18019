"""`kws recognize`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from kws_index.cli import options
from kws_index.cli.output import finish, progress_bar, say
from kws_index.core.errors import InputError
from kws_index.core.extras import require
from kws_index.core.text import counted
from kws_index.ingest.settings import ReadSettings


def recognize(
    path: Annotated[Path, Argument(help="A folder or zip archive of scans with their PAGE or ALTO files.")],
    model: Annotated[Path, Option(help="A Kraken recognition model.")],
    output: Annotated[Path, Option(help="The folder to write, ready for `kws index`.")],
    strict: options.Strict = False,
) -> None:
    """Read scans with a Kraken model, and write the matrices that Kraken does not keep."""
    require("kraken", "kraken")
    from kws_index.ingest.reading import PageReader, check_apart
    from kws_index.ingest.recognition import Recogniser

    check_apart(path, output)
    reader = PageReader(path, ReadSettings(), strict)
    recogniser, lines = Recogniser(model), 0
    with progress_bar("Recognising") as progress:
        for done, source in enumerate(reader.sources):
            progress(done, len(reader.sources))
            try:
                lines += recogniser.write_page(source, output)
            except InputError as error:
                reader.skip(error)
    say(f"Read {counted(lines, 'line')}. Next: kws index {output}")
    finish(reader)
