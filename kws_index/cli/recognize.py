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
    path: Annotated[Path, Argument(help="A folder or zip archive of scans, with PAGE or ALTO files if you have them.")],
    output: Annotated[Path, Option(help="The folder to write, ready for `kws index`.")],
    model: options.ScanModel = None,
    corrected: options.Corrected = None,
    script: options.Script = None,
    save_model: options.SaveModel = None,
    strict: options.Strict = False,
    teach: options.Teach = None,
) -> None:
    """Read scans, and write their lines and matrices as files."""
    pages = kws_index.Pages(path, strict=strict)
    with progress_bar("Recognising") as progress:
        lines = kws_index.recognize(
            pages,
            model,
            output,
            corrected=corrected,
            script=script,
            teach=teach,
            save_model=save_model,
            progress=progress,
        )
    for inference in pages.notes.inferred:
        say(f"{inference}.")
    say(f"Read {counted(lines, 'line')}. Next: kws index {output}")
    finish(pages)
