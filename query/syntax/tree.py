"""A query's syntax tree."""

import dataclasses
from dataclasses import dataclass
from itertools import chain, islice, product
from typing import NamedTuple

from kws_index.automata.pattern import Node, Pattern
from kws_index.core.errors import QueryError
from kws_index.core.limits import MAX_ALTERNATIVES

_MOST_SETS = 32  # each costs the index a look-up of its own


@dataclass(frozen=True)
class Term:
    """What makes one spot: a word, a wildcard, a phrase or a regex. `The` and `the` are one term."""

    source: str = dataclasses.field(compare=False)
    pattern: Pattern
    parts: tuple[Node, ...]
    """Its words, with no joiners in them; or a regex's body."""
    words: tuple[str, ...]
    """For each part, the folded word that it stands for, or an empty string."""
    gap: int = 0
    """How many words a phrase allows between two of its own."""
    is_regex: bool = False
    field: str = ""
    signs: tuple[str, ...] = ()
    """The symbols, and the characters of scripts with no spaces, that every match has."""
    text: str = dataclasses.field(default="", compare=False)
    """As a spot shows it where the transcript has something else."""
    steps: tuple["PhraseStep", ...] = dataclasses.field(default=(), compare=False)
    """The words of a phrase, in the order of their ends."""
    is_only_words: bool = dataclasses.field(default=False, compare=False)
    """Whether the steps are all there is to it."""
    named: tuple["Term", ...] = dataclasses.field(default=(), compare=False)
    """The plain words that a pattern spells out, as `etruscan*` does `etruscan`."""
    is_spelled_out: bool = dataclasses.field(default=False, compare=False)
    """Whether it matches no others."""
    most_words: float = 0
    """How many words and unspaced characters a match may have, if it may run on into the next line with no hyphen."""

    def __hash__(self) -> int:
        return hash((self.words, self.field))  # far cheaper than that of the whole pattern

    @property
    def word(self) -> str:
        is_one_word = len(self.words) == 1 and not self.most_words
        return self.words[0] if is_one_word else ""


class PhraseStep(NamedTuple):
    """A word that takes a phrase from one of its typed pieces to another.

    `Peter's` has two pieces and three steps: `peter` from 0 to 1, `s` from 1 to 2, and `peters` from 0 to 2.
    """

    first: int
    past: int
    word: Term
    gap: int
    """How many other words may stand before it."""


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
            while len(choices) > 1 and len(list(islice(product(*choices), _MOST_SETS + 1))) > _MOST_SETS:
                if not any(map(all, choices[:-1])):
                    return choices[-1]
                choices.pop()  # asking for less only admits more candidates
            return [tuple(chain(*choice)) for choice in product(*choices)]


def is_choice_of_terms(query: Query) -> bool:
    """Whether one occurrence satisfies it."""
    return isinstance(query, Term) or (isinstance(query, Or) and all(map(is_choice_of_terms, query.options)))


def sequences(query: Query, keep_choices: bool = True) -> list[list[Query]]:
    """The same query as alternative sequences. A step is an exclusion, a term or, if kept, a choice of terms."""
    if isinstance(query, Term | Not) or (keep_choices and is_choice_of_terms(query)):
        return [[query]]
    if isinstance(query, Or):
        return [steps for option in query.options for steps in sequences(option, keep_choices)]
    result: list[list[Query]] = [[]]
    for part in query.parts:
        endings = sequences(part, keep_choices)
        if len(result) * len(endings) > MAX_ALTERNATIVES:
            raise QueryError(
                f"Multiplied out, the query has over {MAX_ALTERNATIVES:,} alternatives. Use fewer brackets."
            )
        result = [start + ending for start in result for ending in endings]
    return result


def named_words(query: Query) -> list[str]:
    """The folded words that a query spells out, alone, in a phrase or in a pattern."""
    terms = [own for term in terms_of(query) for own in (term, *(step.word for step in term.steps))]
    return [word.word for term in terms for word in (term, *term.named) if word.word]
