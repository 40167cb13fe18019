"""A query's syntax tree."""

from dataclasses import dataclass
from itertools import chain, islice, product

from kws_index.automata.pattern import Node, Pattern
from kws_index.core.errors import QueryError

MAX_ALTERNATIVES = 32


@dataclass(frozen=True)
class Term:
    """What makes one spot: a word, a wildcard, a phrase or a regex."""

    source: str
    pattern: Pattern
    parts: tuple[Node, ...]
    """A phrase's words, or else just the pattern's body."""
    words: tuple[str, ...]
    """For each part, the folded word that it stands for, or an empty string."""
    adjacent: bool = True
    """Whether a phrase allows no word between its own."""
    is_regex: bool = False
    field: str = ""

    def __hash__(self) -> int:
        return hash(self.source)  # far cheaper than that of the whole pattern

    @property
    def word(self) -> str:
        return self.words[0] if len(self.words) == 1 else ""


@dataclass(frozen=True)
class And:
    parts: tuple["Query", ...]


@dataclass(frozen=True)
class Or:
    options: tuple["Query", ...]


@dataclass(frozen=True)
class Not:
    excluded: "Query"


Query = Term | And | Or | Not


def terms_of(query: Query, wanted: bool | None = None) -> list[Term]:
    """In written order, repeats included: all terms, or only the wanted or the excluded ones."""
    match query:
        case Term():
            return [] if wanted is False else [query]
        case Not(excluded):
            return terms_of(excluded, None if wanted is None else not wanted)
        case And(children) | Or(children):
            return [term for child in children for term in terms_of(child, wanted)]


def alternatives(query: Query) -> list[tuple[Term, ...]]:
    """The sets of terms of which a hit must hold at least one in full."""
    match query:
        case Term():
            return [(query,)]
        case Not():
            return [()]
        case Or(options):
            return [terms for option in options for terms in alternatives(option)]
        case And(parts):
            choices = sorted(map(alternatives, parts), key=len)
            while len(choices) > 1 and len(list(islice(product(*choices), MAX_ALTERNATIVES + 1))) > MAX_ALTERNATIVES:
                if not any(map(all, choices[:-1])):
                    return choices[-1]
                choices.pop()  # asking for less only admits more candidates
            return [tuple(chain(*choice)) for choice in product(*choices)]


def is_choice_of_terms(query: Query) -> bool:
    """Whether one occurrence satisfies it."""
    return isinstance(query, Term) or (isinstance(query, Or) and all(map(is_choice_of_terms, query.options)))


def sequences(query: And) -> list[list[Query]]:
    """The same query as alternative sequences, each step an exclusion or a choice of terms."""
    result: list[list[Query]] = [[]]
    for part in query.parts:
        if isinstance(part, Not) or is_choice_of_terms(part):
            steps = [[part]]
        elif isinstance(part, Or):
            steps = [sequence for option in part.options for sequence in sequences(And((option,)))]
        else:
            assert isinstance(part, And)
            steps = sequences(part)
        result = [start + step for start in result for step in steps]
        if len(result) > MAX_ALTERNATIVES:
            raise QueryError(f"In order, the query has over {MAX_ALTERNATIVES} alternatives. Use fewer brackets.")
    return result
