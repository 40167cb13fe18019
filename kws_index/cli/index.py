"""`kws index`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from kws_index import ReadSettings
from kws_index.cli import options
from kws_index.cli.connection import open_index
from kws_index.cli.output import as_field, counted, megabytes, progress_bar, say, say_notes
from kws_index.cli.reading import reads_matrices

if TYPE_CHECKING:
    from kws_index import IndexReport


@reads_matrices
def index(
    path: options.Source,
    collection: Annotated[str | None, Option(help="The collection's name. By default the folder's.")] = None,
    lm_text: options.LmText = None,
    language: Annotated[
        str | None, Option(help="The code of the built-in word list, such as fr, or none. By default it is inferred.")
    ] = None,
    store: options.StoreAddress = options.DEFAULT_STORE,
    sentences: Annotated[Path | None, Option(help="A sentence model, for --scope sentence.")] = None,
    records: Annotated[Path | None, Option(help="A record model, for queries such as surname:bernard.")] = None,
    text: options.KindOfText = None,
    corrected: options.Corrected = None,
    model: options.ScanModel = None,
    script: options.Script = None,
    teach: options.Teach = None,
    read_scans: Annotated[
        bool, Option("--read-scans", help="Read the scans of pages that have text or matrices too, and search both.")
    ] = False,
    save_model: options.SaveModel = None,
    metadata: Annotated[
        Path | None, Option(help="A catalogue with pages' dates and titles: CSV, xlsx, ods, Tropy's or EAD.")
    ] = None,
    equivalents: Annotated[Path | None, Option(help="Rows of what is written, a tab, and what is meant.")] = None,
    hyphens: Annotated[str | None, Option(help="Further marks that break a word at a line's end.")] = None,
    prefer_text: Annotated[bool, Option("--prefer-text", help="Use a line's text where it has a matrix too.")] = False,
    rebuild: Annotated[bool, Option("--rebuild", help="Learn the models anew and index every page.")] = False,
    learn: Annotated[bool, Option("--learn", help="Learn the models anew, and keep other options.")] = False,
    prune: Annotated[bool, Option("--prune", help="Remove pages whose files are gone from this folder.")] = False,
    replace: Annotated[bool, Option("--replace", help="Replace pages of the same name from another folder.")] = False,
    part: Annotated[str | None, Option(help="K/N: index only the K-th of N shares of the pages.")] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Say what would be done to each page, and write nothing.")
    ] = False,
    strict: options.Strict = False,
    *,
    reading: ReadSettings,
) -> None:
    """Index scans, transcripts or matrices, or bring their index up to date."""
    with open_index(store) as opened, progress_bar("Indexing") as progress:
        report = opened.add(
            path,
            collection=collection,
            lm_text=lm_text,
            language=language,
            sentences=sentences,
            records=records,
            text=text,
            corrected=corrected,
            model=model,
            script=script,
            teach=teach,
            read_scans=read_scans,
            save_model=save_model,
            equivalents=equivalents,
            hyphens=hyphens,
            metadata=metadata,
            rebuild=rebuild,
            learn=learn,
            prune=prune,
            replace=replace,
            part=part,
            strict=strict,
            dry_run=dry_run,
            prefer_text=prefer_text,
            reading=reading,
            progress=progress,
        )
    for page, action in report.actions.items() if dry_run else ():
        print(f"{action}\t{as_field(page)}")
    for inference in report.notes.inferred:
        say(f"{inference}.")
    say_notes(report.notes, report.skipped)
    say(forecast(report) if dry_run else summary(report))
    if report.skipped:
        raise Exit(2)


def forecast(report: "IndexReport") -> str:
    counts = ", ".join(f"{action} {count:,}" for action, count in Counter(report.actions.values()).items())
    return f"{report.collection}: nothing was written. Planned for {counted(len(report.actions), 'page')}: {counts}."


def summary(report: "IndexReport") -> str:
    written = [counted(report.pages, "page"), counted(report.lines, "line"), counted(report.postings, "posting")]
    others = {
        "corrected": report.corrected,
        "mended": report.mended,
        "unchanged": report.unchanged,
        "kept from the store": report.kept,
        "removed": report.removed,
        "skipped": len(report.skipped),
    }
    rest = "".join(f"; {count:,} {what}" for what, count in others.items() if count)
    rest += f"; {counted(report.set_aside, 'correction')} set aside" if report.set_aside else ""
    size = f" The store takes {megabytes(report.store_bytes)}." if report.store_bytes else ""
    return f"{report.collection}: indexed {', '.join(written)} in {report.seconds:.1f} s{rest}.{size}"
