"""How a score came about, in words."""

from kws_index.core.text import counted
from kws_index.query.places.place import Place
from kws_index.query.scoring.matches import Match
from kws_index.query.syntax.tree import And, Not, Or, Query, Term, terms_of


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
    cause = match.remark or f"P{describe(And((match.query,)), match.context.options.ordered)}"
    rows = [f"{match.score:.4g} = {cause}"]
    for term in dict.fromkeys(terms_of(match.query)):
        places = sorted(match.places_of(term), key=lambda place: place.start)
        rows.append(
            f"  {match.probability_of_any(places):.4g} = P({term.source}), from {counted(len(places), 'place')}"
        )
        rows += [f"    {_explain_place(place, match)}" for place in places]
    return tuple(rows)


def _explain_place(place: Place, match: Match) -> str:
    row = f"{place.score:.4g} in {match.lines[place.line - match.first_line].id}"
    if place.start < place.end:
        row += ", from frame {} to {}".format(*place.frames) + " of a later line" * (place.last_line > place.line)
    row += f": {place.word + ', ' if place.word else ''}from {place.origin.value}"
    if place.score == 1:
        return f"{row}, certain"
    if place.joins or not match.context.is_calibrated:
        return row
    factor = place.score / (1 - place.score) * (1 - place.posterior) / place.posterior
    return f"{row}, {place.posterior:.4g} under the word model, its odds times {factor:.3g} for being asked for"
