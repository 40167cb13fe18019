"""Prints search results in each format."""

import csv
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from kws_index import Hit, Index, Results, SearchOptions
from kws_index.cli.output import print_json, print_table, printable, say
from kws_index.query.export import CSV_HEADER, csv_row, hit_fields, inert

if TYPE_CHECKING:
    from rich.text import Text

TABLE_MIN_SCORE = 0.02
_CLOSEST = 3
_SURE = 0.5

Answers = Iterable[tuple[str, Results]]


def print_results(index: Index, queries: dict[str, str], options: SearchOptions, format: str, with_ids: bool) -> None:
    trimmed = format == "table" and options.min_score is None and options.sort == "score"
    answers = _answers(index, queries, replace(options, min_score=TABLE_MIN_SCORE) if trimmed else options)
    if format == "table":
        several = len(index.collections()) > 1
        for name, results in answers:
            if with_ids:
                print(printable(f"\nQuery {name}: {queries[name]}"))
            if not results and not with_ids:
                results = _closest(index, queries[name], options, trimmed)
            print_hits(results, several)
            sure = options.offset or any(hit.score >= _SURE for hit in results)
            if not (sure or with_ids) and (meant := index.correct(queries[name], collection=options.collection)):
                say(f"Did you mean: {meant}")
    elif format == "jsonl":
        for name, results in answers:
            for hit in results:
                print_json(({"query_id": name} if with_ids else {}) | hit_fields(hit))
    elif format == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(["query_id"] * with_ids + list(CSV_HEADER))
        for name, results in answers:
            writer.writerows([inert(name)] * with_ids + csv_row(hit) for hit in results)
    elif format == "run":
        for name, results in answers:
            sys.stdout.write("".join([f"{name}\t{hit.page}\t{hit.line}\t{hit.score!r}\n" for hit in results]))
    else:
        from kws_index.cli.imageclef import print_run

        print_run(index, queries, answers, options)


def print_hits(hits: list[Hit], name_collections: bool = False) -> None:
    if hits:
        rows: list[list[str | Text]] = [
            [_score(hit.score), *[hit.collection] * name_collections, hit.page, hit.line, _readings(hit), _context(hit)]
            for hit in hits
        ]
        print_table(["score", *["collection"] * name_collections, "page", "line", "match", "transcript"], rows, [0])


def _answers(index: Index, queries: dict[str, str], options: SearchOptions) -> Iterator[tuple[str, Results]]:
    found = index.search_many(queries.values(), options)  # fails here, before a header is printed

    def reported() -> Iterator[tuple[str, Results]]:
        warned = set()
        for name, results in zip(queries, found, strict=True):
            for warning in results.warnings:
                if warning not in warned:
                    warned.add(warning)
                    say(f"Warning: {warning}")
            if options.explain:
                say("\n".join(["Plan", *(f"  {step}" for step in results.plan)]))
                for hit in results:
                    say("\n  ".join([f"{hit.page} {hit.line}", *hit.explanation]))
            yield name, results

    return reported()


def _closest(index: Index, query: str, options: SearchOptions, trimmed: bool) -> Results:
    weak = Results()
    if trimmed and not options.offset:
        (weak,) = index.search_many([query], options, limit=min(options.limit or _CLOSEST, _CLOSEST))
    say("No likely hit. These come closest; --min-score 0 shows more." if weak else "No hits.")
    return weak


def _score(score: float) -> str:
    return f"{score:.3f}" if score >= 0.001 else f"{score:.0e}"


def _readings(hit: Hit) -> str:
    return ", ".join(dict.fromkeys(spot.text for spot in hit.spots))


def _context(hit: Hit) -> "Text":
    """The lines that have spots, each spot highlighted; in brackets where there is no colour."""
    from rich.text import Text

    brackets = ("", "") if sys.stdout.isatty() else ("[", "]")
    rows = []
    for key in dict.fromkeys((spot.page, spot.line) for spot in hit.spots):
        spots = sorted((spot for spot in hit.spots if (spot.page, spot.line) == key), key=lambda spot: spot.span)
        line, row, done = printable(spots[0].line_text), Text(), 0
        for start, end in (spot.span for spot in spots):
            if start >= done:
                row.append(line[done:start]).append(line[start:end].join(brackets), "bold reverse")
                done = end
        rows.append(row.append(line[done:]))
    return Text("\n").join(rows) if rows else Text(printable(hit.text))
