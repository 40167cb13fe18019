"""`kws search`."""

import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import kws_index
from kws_index import InputError, Likelihood, Prior, Scope, Scoring, SearchOptions, Sort, Strategy
from kws_index.cli import options
from kws_index.cli.connection import open_index
from kws_index.cli.output import say
from kws_index.cli.reading import reads_text

_RANKING, _THESIS = "Ranking", "With --scoring thesis"
_SHOWN_READINGS = 5


class Format(StrEnum):
    TABLE = "table"
    JSONL = "jsonl"
    CSV = "csv"
    RUN = "run"
    IMAGECLEF = "imageclef"


@reads_text
def search(
    query: Annotated[
        list[str] | None,
        Argument(help='For example: kew, rhodo*, hooker~1, "royal society", kew OR richmond, /18\\d\\d/'),
    ] = None,
    queries: Annotated[Path | None, Option(help="A file with one query a row, after an optional id and a tab.")] = None,
    like: Annotated[
        str | None, Option(metavar="PAGE|IMAGE", help="Search by example: a page, with --box, or an image of a word.")
    ] = None,
    box: Annotated[str | None, Option(metavar="X,Y,W,H", help="The word on the page that --like names.")] = None,
    store: options.StoreAddress = options.DEFAULT_STORE,
    collection: options.Collections = None,
    pages: options.PagePattern = None,
    date_from: options.DateFrom = None,
    date_to: options.DateTo = None,
    where: options.Where = None,
    scope: Annotated[Scope | None, Option(help="What a hit is. By default a line; for imageclef a segment.")] = None,
    segment_lines: Annotated[int, Option(min=1, help="The lines in a segment.")] = SearchOptions.segment_lines,
    ordered: Annotated[bool, Option("--ordered", help="The words must come in the query's order.")] = False,
    match_case: Annotated[bool, Option("--match-case", help="Case and diacritics must match.")] = False,
    limit: Annotated[int, Option(min=0, help="The most hits for a query; 0 is all.")] = SearchOptions.limit,
    offset: Annotated[int, Option(min=0, help="Skip this many hits.")] = 0,
    min_score: Annotated[
        float | None, Option(min=0, max=1, help="The least probability. By default 0.02 in a table, else none.")
    ] = None,
    sort: Annotated[Sort, Option(help="By score, in reading order, or by date.")] = Sort.SCORE,
    format: Annotated[Format, Option(help="How to print.")] = Format.TABLE,
    explain: Annotated[bool, Option("--explain", help="Show the plan, and how each score came about.")] = False,
    best_path: Annotated[
        bool, Option("--best-path", help="Show the recogniser's own text in place of the likeliest words.")
    ] = False,
    translate: Annotated[Path | None, Option(help="A translation model; shows each hit's translation.")] = None,
    scoring: Annotated[Scoring, Option(help="What a score means.", rich_help_panel=_RANKING)] = Scoring.POSTERIOR,
    strategy: Annotated[Strategy, Option(help="How lines are found.", rich_help_panel=_RANKING)] = Strategy.AUTO,
    rescore: Annotated[
        int, Option(min=0, help="Lines rescored for each word, beyond its postings.", rich_help_panel=_RANKING)
    ] = SearchOptions.rescore,
    likelihood: Annotated[Likelihood, Option(help="Best path or sum.", rich_help_panel=_THESIS)] = Likelihood.CTC,
    prior: Annotated[Prior, Option(help="The source prior.", rich_help_panel=_THESIS)] = Prior.DA,
    normalize: Annotated[bool, Option(help="Divide by the ten best words.", rich_help_panel=_THESIS)] = True,
    per_frame: Annotated[
        bool, Option("--per-frame", help="Take the root of the word's frames.", rich_help_panel=_THESIS)
    ] = False,
    separator_threshold: Annotated[
        float, Option(min=0, max=1, help="The least probability of a separator.", rich_help_panel=_THESIS)
    ] = SearchOptions.separator_threshold,
) -> None:
    """Find words, phrases and patterns, each hit with its probability."""
    from kws_index.cli.hit_formats import print_results

    if sum(map(bool, (query, queries, like))) != 1:
        raise InputError("Give either a query, or --queries FILE, or --like, as in: kws search herbarium")
    if box is not None and not (like and re.fullmatch(r" *(-?[0-9]{1,8} *, *){3}[0-9]{1,8} *", box)):
        raise InputError("--box takes four whole numbers, and needs --like, as in: --like 0012 --box 410,220,180,60")
    if like and format is Format.IMAGECLEF:
        raise InputError("--format imageclef is for typed queries. Use table, jsonl, csv or run with --like.")
    for_scoring = format in (Format.RUN, Format.IMAGECLEF)
    settings = SearchOptions(
        scope=scope or (Scope.SEGMENT if format is Format.IMAGECLEF else Scope.LINE),
        segment_lines=segment_lines,
        ordered=ordered,
        match_case=match_case,
        collection=tuple(collection or ()),
        pages=pages,
        date_from=date_from,
        date_to=date_to,
        where=tuple(where or ()),
        limit=limit,
        offset=offset,
        min_score=min_score,
        sort=sort,
        scoring=scoring,
        strategy=strategy,
        rescore=rescore,
        merge_segments=not for_scoring,
        spots=format is not Format.RUN,
        explain=explain,
        best_path=best_path,
        likelihood=likelihood,
        prior=prior,
        normalize=normalize,
        per_frame=per_frame,
        separator_threshold=separator_threshold,
    )
    if translate and for_scoring:
        raise InputError(f"--format {format} has no place for a translation. Use table, jsonl or csv.")
    translator = kws_index.Translator(translate) if translate else None
    listed: dict[str, str | kws_index.Example] = (
        {**kws_index.read_queries(queries)} if queries else {"1": " ".join(query or ())}
    )
    with open_index(store) as opened:
        if like:
            edges = None if box is None else list(map(int, box.split(",")))
            listed["1"] = example = opened.example(like, edges, collection=collection)
            likeliest = list(example.readings.items())[:_SHOWN_READINGS]
            say(f"It may read: {', '.join(f'{text} ({share:.0%})' for text, share in likeliest)}")
        print_results(opened, listed, settings, format, queries is not None, translator)
