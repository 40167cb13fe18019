"""What a searcher should know of why hits may be missing."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from kws_index.automata.nfa import START, Nfa, build_nfa
from kws_index.core.alphabet import Alphabet
from kws_index.core.stored import Collection
from kws_index.core.text import counted
from kws_index.query.context import Context
from kws_index.query.syntax.tree import Query, terms_of

_QUOTED = re.compile(r'"[^"]*"|“[^”]*”|(?<!\w)/[^/]*/')


def incomplete(collection: Collection) -> list[str]:
    warnings = [
        f"{collection.name}: the indexing of {run} has not finished, so pages may be missing. "
        "If no indexer is running, run the same `kws index` again."
        for run in collection.open_runs[:1]
    ]
    if collection.unfinished:
        pages = counted(len(collection.unfinished), "page")
        remedy = "If no indexer is running, run the same `kws index` again."
        warnings.insert(0, f"{collection.name}: left out {pages} damaged or still being written. {remedy}")
    return warnings


def lower_case_or(text: str) -> list[str]:
    if re.search(r"\S\s+(or|Or)\s+\S", _QUOTED.sub("x", text)):
        return ["“or” was searched for as a word. To find either of two words, write OR in capitals."]
    return []


def filtered_out(contexts: Sequence[Context], has_hits: bool) -> list[str]:
    if not contexts or contexts[0].pages is None:
        return []
    wanted = contexts[0].filter
    undated = sum(map(_undated_pages, contexts)) if wanted.period else 0
    warnings = [f"Left out {counted(undated, 'page')} with no date."] * bool(undated)
    if not has_hits and not any(context.catalogue for context in contexts):
        cause = "the filters" if wanted.period or wanted.values else repr(wanted.pattern)
        warnings.append(f"No page matches {cause}, so nothing was searched. Check that, or leave it out.")
    return warnings


def _undated_pages(context: Context) -> int:
    """Those that the other filters let through."""
    others = replace(context.filter, period=None)
    return sum(not entry.period and others.admits(entry) for entry in context.all_entries)


def unwritable(query: Query, collection: Collection, match_case: bool) -> list[str]:
    """Of the characters that a wanted term cannot do without."""
    if not collection.has_matrices:
        return []
    writable, missing = _writable(collection.alphabet, match_case), []
    for term in terms_of(query, wanted=True):
        missing += [sign for sign in term.signs if not _can_write(sign, writable)]
        missing += [character for part in term.parts for character in _needed(build_nfa(part), writable)]
    named = ", ".join(map(_named, dict.fromkeys(missing)))
    advice = "so only lines known as true text can match. Try ? in its place."
    return [f"The recogniser of {collection.name} cannot write {named}, {advice}"] if named else []


def _named(character: str) -> str:
    """With its number, where another may look like it."""
    return repr(character) if character.isascii() else f"{character!r} (U+{ord(character):04X})"


def _needed(nfa: Nfa, writable: frozenset[str]) -> list[str]:
    """Its unwritable characters, unless some way through the automaton has none."""
    singles = {
        state: it.ranges[0][0] for state, it in enumerate(nfa.reads) if it.ranges and it == it.only(it.ranges[0][0])
    }
    barred = {state: character for state, character in singles.items() if not _can_write(character, writable)}
    reached, new = 0, START if barred else 0
    while new:
        reached |= new
        new = nfa.successors(new) & ~reached & ~sum(1 << state for state in barred)
    return [] if reached & nfa.final else list(barred.values())


def _can_write(character: str, writable: frozenset[str]) -> bool:
    return set(unicodedata.normalize("NFD", character)) <= writable


@lru_cache(maxsize=64)
def _writable(alphabet: Alphabet, match_case: bool) -> frozenset[str]:
    return frozenset(unicodedata.normalize("NFD", "".join(alphabet.exact if match_case else alphabet.folded)))
