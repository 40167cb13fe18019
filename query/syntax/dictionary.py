"""What to ask a term dictionary for the words of a pattern."""

import string
from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby

from kws_index.automata.nfa import START, build_nfa
from kws_index.automata.pattern import Characters, Choice, Group, Near, Node, Repeat, Sequence
from kws_index.core.alphabet import Alphabet
from kws_index.store.protocol import TermQuery

_LONGEST_CLASS = 24  # a larger one becomes `.`, which only admits more candidates
_LISTED_RANGE = 256
_LONGEST_REGEX = 1000  # Elasticsearch's default limit
_COMMON = string.ascii_letters + string.digits + string.punctuation + " ж٣—£"  # and one of each kind beyond ASCII


def whole_words(node: Node, alphabet: Alphabet) -> list[Node]:
    """The parts of a pattern that must each be one whole word of any match. There may be none."""
    atoms = list(_atoms(node))
    kinds = [_kind(atom, alphabet) for atom in atoms]
    while kinds and kinds[0] == "optional separator":
        del atoms[0], kinds[0]
    while kinds and kinds[-1] == "optional separator":
        del atoms[-1], kinds[-1]
    runs = [
        list(run)
        for apart, run in groupby(zip(atoms, kinds, strict=True), lambda it: it[1] == "separator")
        if not apart
    ]
    words = [Sequence(tuple(atom for atom, _ in run)) for run in runs if all(kind == "word" for _, kind in run)]
    return [word for word in words if not build_nfa(word).final & START]


def needed_signs(node: Node, alphabet: Alphabet) -> list[frozenset[str]]:
    """Sets of punctuation marks or symbols; every match has a member of each."""
    separators = [build_nfa(atom) for atom in _atoms(node) if _kind(atom, alphabet) == "separator"]
    listed = [nfa for nfa in separators if all(map(_is_listed, nfa.reads))]
    sets = [frozenset(member for reads in nfa.reads for member in _members(reads, alphabet)) for nfa in listed]
    return [members for members in dict.fromkeys(sets) if not any(map(str.isspace, members))]


@lru_cache(maxsize=256)
def term_query(word: Node, alphabet: Alphabet) -> TermQuery | None:
    """None if the pattern is too long to ask for."""
    atoms = list(_atoms(word))
    if isinstance(atoms[0], Near):
        return TermQuery(word=alphabet.rules.fold(atoms[0].word), distance=atoms[0].distance)
    pieces = [_regex(atom, alphabet) for atom in atoms]
    regex = "".join(pieces)
    runs = "".join(piece if _is_literal(piece) else " " for piece in pieces).split(" ")
    query = TermQuery(regex, runs[0], inside=max(runs, key=len), suffix=runs[-1])
    return query if len(regex) <= _LONGEST_REGEX else None


def _atoms(node: Node) -> Iterator[Node]:
    if isinstance(node, Sequence | Group):
        for part in node.parts if isinstance(node, Sequence) else (node.body,):
            yield from _atoms(part)
    else:
        yield node


def _is_listed(characters: Characters) -> bool:
    """Whether `_members` gives every member. Lines known as text may hold any character at all."""
    narrow = all(ord(high) - ord(low) < _LISTED_RANGE for low, high in characters.ranges)
    return narrow and not (characters.negated or characters.properties)


def _is_literal(piece: str) -> bool:
    return not any(character in string.punctuation for character in piece)


def _kind(node: Node, alphabet: Alphabet) -> str:
    nfa = build_nfa(node)
    is_word = {alphabet.rules.is_letter(member) for reads in nfa.reads for member in _members(reads, alphabet)}
    if False not in is_word:
        return "word"
    return "mixed" if True in is_word else "optional separator" if nfa.final & START else "separator"


@lru_cache(maxsize=1024)
def _members(characters: Characters, alphabet: Alphabet) -> frozenset[str]:
    """The folded members among the characters that a collection is likely to hold."""
    named = [chr(code) for low, high in characters.ranges for code in range(ord(low), ord(high) + 1)[:_LISTED_RANGE]]
    known = set("".join([*alphabet.labels, *alphabet.folded, _COMMON, *named]))
    rules = alphabet.rules
    folded = {character: rules.fold(character) for character in known}
    return frozenset(
        bare
        for character, bare in folded.items()
        if len(bare) == 1 and (characters.contains(character, True, rules) or characters.contains(bare, False, rules))
    )


def _ranges(characters: list[str]) -> str:
    """As a class has them: `abc` as `a-c`."""
    runs = groupby(enumerate(characters), lambda pair: ord(pair[1]) - pair[0])
    spans = ([character for _, character in run] for _, run in runs)
    return "".join(f"{span[0]}-{span[-1]}" for span in spans)


def _regex(node: Node, alphabet: Alphabet) -> str:
    match node:
        case Characters():
            members = sorted(_members(node, alphabet))
            if not _is_listed(node):
                others = [letter for letter in string.ascii_lowercase + string.digits if letter not in members]
                return f"[^{_ranges(others)}]" if others else "."
            if len(members) == 1:
                return members[0]
            if not members:
                return ".{0,3}"  # a mark, or a letter that folds to several
            return f"[{''.join(members)}]" if len(members) <= _LONGEST_CLASS else "."
        case Sequence(parts):
            return "".join(_regex(part, alphabet) for part in parts)
        case Choice(options):
            return f"({'|'.join(_regex(option, alphabet) or '()' for option in options)})"
        case Repeat(body, least, most):
            return f"({_regex(body, alphabet)}){{{least},{'' if most is None else most}}}"
        case Group(body):
            return _regex(body, alphabet)
        case Near():
            return ".+"
