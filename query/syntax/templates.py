"""What a pattern spells out, and where it leaves letters open."""

from functools import lru_cache
from itertools import combinations, islice, product

from kws_index.automata.pattern import Characters, Choice, Group, Near, Node, Repeat, Sequence

_MOST_TEMPLATES = 64  # a part that would make more counts as open
_MOST_MEMBERS = 4  # `[ae]` spells out two words, whereas `[0-9]` leaves a letter open
_MOST_REPEATS = 8


@lru_cache(maxsize=1024)
def templates_of(node: Node) -> tuple[str, ...]:
    """Texts in which `?` is a part that the pattern leaves open, and `*` one that may also be empty.

    `colou?r\\w*` gives `color*` and `colour*`. Of the edits of a word, only its substitutions are given.
    """
    match node:
        case Characters(ranges, (), False) if sum(ord(high) - ord(low) + 1 for low, high in ranges) <= _MOST_MEMBERS:
            members = [chr(code) for low, high in ranges for code in range(ord(low), ord(high) + 1)]
            return tuple(dict.fromkeys(member.replace("*", "?") for member in members))
        case Sequence(parts):
            return _one_after_another([templates_of(part) for part in parts])
        case Choice(options):
            return tuple(dict.fromkeys(template for option in options for template in templates_of(option)))
        case Group(body):
            return templates_of(body)
        case Repeat(body, least, most):
            once, needed = templates_of(body), min(least, _MOST_REPEATS)
            rest = [] if most == needed else [("", *once)] if most == needed + 1 else [("*",)]
            return _one_after_another([once] * needed + rest)
        case Near(word, distance):
            edited = islice(combinations(range(len(word)), min(distance, len(word))), 2 * _MOST_TEMPLATES)
            masked = ("".join("?" if at in places else letter for at, letter in enumerate(word)) for places in edited)
            return tuple(dict.fromkeys([word, *masked]))
    return ("?",)


def _one_after_another(parts: list[tuple[str, ...]]) -> tuple[str, ...]:
    result: tuple[str, ...] = ("",)
    for endings in parts:
        if min(len(result), len(endings)) > 1 and len(result) * len(endings) > _MOST_TEMPLATES:
            endings = ("*",) if "" in endings else ("?",)
        result = tuple(dict.fromkeys(map("".join, product(result, endings))))
    return result
