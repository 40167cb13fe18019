"""Search results as an ImageCLEF 2016 run."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate

from kws_index.core.errors import InputError
from kws_index.core.stored import PageInfo
from kws_index.core.text import counted
from kws_index.evaluation.runs import RUN_HEADER, Occurrence, Piece, Row, format_row
from kws_index.query.results.hits import Hit, Results
from kws_index.query.syntax.parser import parse_query
from kws_index.query.syntax.tree import Term, terms_of

_SEGMENT_LINES = 6


def imageclef_rows(queries: Mapping[str, str], answers: Iterable[Results], pages: Sequence[PageInfo]) -> Iterator[str]:
    """A run's header and rows, from queries by their ids, the results of each, and all pages of one collection."""
    if odd := [name for name in queries if not (name.isascii() and name.isdigit())]:
        raise InputError(f"An ImageCLEF run needs whole numbers as query ids, not {odd[0]!r}. Renumber the queries.")
    first_lines = dict(
        zip((page.name for page in pages), accumulate((page.lines for page in pages), initial=1), strict=False)
    )
    boxless = 0
    for key in RUN_HEADER:
        yield f"# {key}: {'yes' if key == 'uses_provided_lines' else 'no'}"
    for (name, query), results in zip(queries.items(), answers, strict=True):
        terms = terms_of(parse_query(query), wanted=True)
        for hit in results:
            segment = first_lines[hit.page] + hit.line_number
            if fields := _fields(hit, terms, segment, first_lines):
                yield format_row(Row(name, segment, hit.score, fields))
            else:
                boxless += 1
    if boxless:
        logging.getLogger("kws_index").warning(
            f"left out {counted(boxless, 'hit')} with no box on the first {_SEGMENT_LINES} lines, since one row "
            "without a box makes the official script reject a run. --format run has them all."
        )


def _fields(
    hit: Hit, terms: list[Term], segment: int, first_lines: Mapping[str, int]
) -> tuple[tuple[Occurrence, ...], ...]:
    """One field for each term that has a box. The format has no empty field for the other side of an OR."""
    occurrences: dict[int, list[list[Piece]]] = {}
    for spot in hit.spots:
        line = first_lines[spot.page] + spot.line_number
        if spot.box and line < segment + _SEGMENT_LINES:
            found = occurrences.setdefault(spot.term, [])
            if spot.continues and found:
                found[-1].append((line, spot.box))
            else:
                found.append([(line, spot.box)])
    fields = tuple(tuple(map(tuple, occurrences.get(terms.index(term), []))) for term in terms)
    return tuple(filter(None, fields))
