"""Prints search results in each format."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache, partial
from operator import attrgetter
from typing import TYPE_CHECKING

import kws_index
from kws_index import CsvWriter, Example, Hit, Index, InputError, Results, SearchOptions
from kws_index.cli.output import as_field, print_json, print_table, printable, say

if TYPE_CHECKING:
    from rich.text import Text

    from kws_index import Translator

TABLE_MIN_SCORE = 0.02
_CLOSEST = 3
_LIKELY = 0.5
_COUNTED_FURTHER = 100  # counting all might take far longer than the search did

Queries = Mapping[str, str | Example]
"""By their ids."""
Extras = dict[str, Callable[[Hit], str]]
"""Further columns, by their names."""


def print_results(
    index: Index, queries: Queries, options: SearchOptions, format: str, with_ids: bool, translator: "Translator | None"
) -> None:
    extras: Extras = {"translation": partial(_translation, translator)} if translator else {}
    trimmed = format == "table" and options.min_score is None and options.sort == "score"
    wanted = options.min_score or _LIKELY
    answers = _answers(index, queries, replace(options, min_score=TABLE_MIN_SCORE) if trimmed else options, wanted)
    typed = {name: query for name, query in queries.items() if isinstance(query, str)}
    if format == "table":
        collections = index.collections()
        several = len(collections) > 1
        extras = _metadata(name for it in collections for name in it.columns if name == "date") | extras
        extras = ({"sentence": attrgetter("text")} if options.scope == "sentence" else {}) | extras
        for name, results in answers:
            if with_ids:
                print(printable(f"\nQuery {name}: {queries[name]}"))
            if not results and not with_ids:
                results = _closest(index, queries[name], options, trimmed)
            print_hits(results, several, extras)
            may_be_corrected = name in typed and not (options.offset or with_ids)
            if may_be_corrected and (meant := index.correct(typed[name], **vars(options))):
                say(f"Did you mean: {meant}")
    elif format == "jsonl":
        for name, results in answers:
            for hit in results:
                print_json(
                    ({"query_id": name} if with_ids else {})
                    | hit.as_json()
                    | {key: it(hit) for key, it in extras.items()}
                )
    elif format == "csv":
        searched = [it for it in index.collections() if not options.collection or it.name in options.collection]
        extras |= _metadata(name for collection in searched for name in collection.columns)
        extras |= {"scan_mark": attrgetter("mark")} if any(collection.has_marks for collection in searched) else {}
        writer = CsvWriter(sys.stdout, ["query_id"] * with_ids + [*Hit.COLUMNS, *extras])
        for name, results in answers:
            for hit in results:
                writer.write([*[name] * with_ids, *hit.as_row(), *(extra(hit) for extra in extras.values())])
    elif format == "run":
        field = lru_cache(maxsize=2**16)(as_field)
        for name, results in answers:
            rows = [f"{field(name)}\t{field(hit.page)}\t{field(hit.line)}\t{hit.score!r}\n" for hit in results]
            sys.stdout.write("".join(rows))
    else:
        names = options.collection or [collection.name for collection in index.collections()]
        if len(names) != 1:
            raise InputError("An ImageCLEF run numbers the lines of one collection. Choose it with --collection.")
        for row in kws_index.imageclef_rows(typed, (results for _, results in answers), index.pages(names[0])):
            print(row)


def print_hits(hits: list[Hit], name_collections: bool = False, extras: Extras | None = None) -> None:
    columns: dict[str, Callable[[Hit], str | Text]] = {"score": lambda hit: _score(hit.score)}
    columns |= {name: attrgetter(name) for name in ["collection"] * name_collections + ["page", "line"]}
    columns |= {"match": _readings, "transcript": _context, **(extras or {})}
    if hits:
        print_table(list(columns), [[cell(hit) for cell in columns.values()] for hit in hits], numeric=[0])


def _metadata(columns: Iterable[str]) -> Extras:
    return {Hit.heading_of(name): partial(_cell, name) for name in columns}


def _cell(column: str, hit: Hit) -> str:
    return hit.metadata.get(column, "")


def _translation(translator: "Translator", hit: Hit) -> str:
    """Line by line. One that the grammar does not cover is flagged with (?)."""
    found = map(translator.translate, hit.text.split("\n"))
    return "\n".join(f"(?) {it.text}" if it.edits else it.text for it in found)


def _answers(index: Index, queries: Queries, options: SearchOptions, wanted: float) -> Iterator[tuple[str, Results]]:
    """From the score that is `wanted` up, hits that the limit cuts off are worth a word."""
    found = index.search_many(queries.values(), options)  # fails here, before a header is printed

    def reported() -> Iterator[tuple[str, Results]]:
        warned, full = set(), []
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
            if len(results) == options.limit > 0 and (options.sort != "score" or results[-1].score >= wanted):
                full.append(queries[name])
        _say_what_was_cut_off(index, full, options, wanted)

    return reported()


def _say_what_was_cut_off(index: Index, queries: list[str | Example], options: SearchOptions, least: float) -> None:
    rest = replace(options, offset=options.offset + options.limit, limit=0, spots=False)
    if options.sort == "score":
        rest = replace(rest, limit=_COUNTED_FURTHER, min_score=least)
    further = [sum(hit.score >= least for hit in hits) for hits in index.search_many(queries, rest)] if queries else []
    if count := sum(further):
        hits = f"{'at least ' * (rest.limit in further and rest.limit > 0)}{count:,} more hit{'s' * (count > 1)}"
        say(f"--limit {options.limit} cut off {hits} from {least:g} up. --limit 0 gives all.")


def _closest(index: Index, query: str | Example, options: SearchOptions, trimmed: bool) -> Results:
    weak = Results()
    if trimmed and not options.offset:
        (weak,) = index.search_many([query], options, limit=min(options.limit or _CLOSEST, _CLOSEST))
    say(
        "No likely hit. These come closest; --min-score 0 shows more."
        if weak
        else f"No hits{' past --offset' * bool(options.offset)}."
    )
    return weak


def _score(score: float) -> str:
    """Only what is certain shows as 1."""
    return f"{score if score >= 1 else min(score, 0.999):.3f}" if score >= 0.001 else f"{score:.0e}"


def _readings(hit: Hit) -> str:
    return ", ".join(dict.fromkeys(f"{spot.text} ({spot.mark})" if spot.mark else spot.text for spot in hit.spots))


def _context(hit: Hit) -> "Text":
    """The lines that have spots, each spot highlighted; in brackets where there is no colour. Doubtful words are dim.

    A line is named unless it is the one that the hit is named by.
    """
    from rich.text import Text

    brackets = ("", "") if sys.stdout.isatty() else ("[", "]")
    rows = []
    for key in dict.fromkeys((spot.page, spot.line) for spot in hit.spots):
        spots = sorted((spot for spot in hit.spots if (spot.page, spot.line) == key), key=lambda spot: spot.span)
        line, row, done = Text(printable(spots[0].line_text)), Text(), 0
        for span in spots[0].doubtful:
            line.stylize("dim", *span)
        if key != (hit.page, hit.line):
            row.append(printable(f"{key[1]}: " if key[0] == hit.page else f"{key[0]} {key[1]}: "), "dim")
        for start, end in (spot.span for spot in spots):
            if start >= done:
                row.append(line[done:start]).append(line.plain[start:end].join(brackets), "bold reverse")
                done = end
        rows.append(row.append(line[done:]))
    return Text("\n").join(rows) if rows else Text(printable(hit.text))
