"""`kws demo`."""

import re
import shlex
from pathlib import Path
from typing import Annotated

from typer import Option

import kws_index
from kws_index.cli import options
from kws_index.cli.connection import open_index
from kws_index.cli.index import summary
from kws_index.cli.output import counted, printable, progress_bar, say
from kws_index.cli.serve import serve as start_server

DEMO = Path(kws_index.__file__).parent / "demo"
WORD = "rhododendron"


def demo(
    store: Annotated[str, Option(help="Where to keep the demo's index.")] = "kws-demo.db",
    serve: Annotated[bool, Option("--serve", help="Then open the search page on it.")] = False,
    port: options.Port = options.DEFAULT_PORT,
) -> None:
    """Index a few bundled pages, and find a word that their transcript misses."""
    from kws_index.cli.hit_formats import print_hits

    with open_index(store) as index:
        say("The demo is a garden journal, rendered in a handwriting font and read by a real recogniser.")
        with progress_bar("Indexing") as progress:
            text, catalogue = DEMO / "lm-text.txt", DEMO / "catalogue.csv"
            report = index.add(DEMO / "pages", collection="demo", lm_text=text, metadata=catalogue, progress=progress)
        say(summary(report))
        hits = index.search(WORD, collection="demo", min_score=0.1, best_path=True)
        address = index.address
    print(f"\n$ kws search {WORD} --best-path")
    print_hits(hits)
    missed = sum(not re.search(rf"\b{WORD}\b", hit.text, re.IGNORECASE) for hit in hits)
    print(f"\nSearching the transcript would miss {missed} of these {counted(len(hits), 'line')}. Try next:")
    for query in ("'/18[67]\\d/'", "'\"palm house\"'", "'frost*'"):
        print(printable(f"  kws search {query} --store {shlex.quote(address)}"))
    if serve:
        start_server(store, port=port, open_browser=True)
