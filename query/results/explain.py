"""How a score came about, in words."""

import numpy as np

from kws_index.core.occurrence import by_line, within_lines
from kws_index.core.text import counted
from kws_index.query.options import Scoring
from kws_index.query.scoring.matches import Match
from kws_index.query.syntax.tree import And, Not, Or, Query, Term, terms_of

_ROUNDING = 1e-4


def describe(query: Query, ordered: bool) -> str:
    """The query as it was understood, with every bracket."""
    match query:
        case Term():
            return query.source
        case Not(excluded):
            return f"NOT {describe(excluded, ordered)}"
        case Or(options):
            return f"({' OR '.join(describe(option, ordered) for option in options)})"
        case And(parts):
            return f"({(' THEN ' if ordered else ' AND ').join(describe(part, ordered) for part in parts)})"


def explain_score(match: Match) -> tuple[str, ...]:
    context, query = match.findings.context, match.findings.query
    origin = "postings" if match.findings.from_postings else "matrices"
    rows = [f"{match.score:.4g} = P{describe(And((query,)), context.options.ordered)}, from the {origin}"]
    for term in dict.fromkeys(terms_of(query)):
        found = match.occurrences(term)
        anywhere = by_line(
            within_lines(np.array([own.probability for own in found]), np.zeros(len(found), int), 0, 0), 1
        )
        rows.append(f"  {abs(anywhere[0]):.4g} = P({term.source}), from {counted(len(found), 'place')}")
        if term == query and match.score < anywhere[0] - _ROUNDING:
            rows[0] += ", with no faint place and no more than its postings allow"
        for occurrence in found:
            row = f"    {occurrence.probability:.4g} in {match.lines[occurrence.line - match.first_line].id}"
            row += f", from frame {occurrence.start} to {occurrence.end}" if occurrence.end else ""
            row += " of a later line" if occurrence.last_line > occurrence.line else ""
            if context.options.scoring == Scoring.POSTERIOR:
                scale = context.scale_of(term)
                row += f": {scale.explain(occurrence.probability, occurrence.broken)}"
            rows.append(row)
    return tuple(rows)
