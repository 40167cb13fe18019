"""What a query finds in plain text, worked out with no index, automaton or probability; and random input for it."""

import fnmatch
import itertools
import re
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

WORDS = ["gardens", "garden", "kew", "new", "the", "then", "alpha", "omega", "dens", "a", "1867", "18٦٧", "z" * 120]
FILLER = ["of", "and", "to", "with", "seeds", "sent"]


def random_pages(chance, count):
    """Short pages, some with no line, with empty lines and with words broken over lines and pages."""
    lines = [""]
    while len(lines) < 3 * count:
        for _ in range(chance.choice([0, 1, 1, 2, 3, 4])):
            word = chance.choice(WORDS if chance.random() < 0.6 else FILLER)
            word = chance.choice([word, word, word.capitalize(), f"£{word}", f"{word},"])
            while len(word.strip("£,")) > 2 and chance.random() < 0.15:
                cut = chance.randrange(1 + word.startswith("£"), len(word) - 1)
                lines[-1] += word[:cut] + chance.choice("-¬")
                lines.append("")
                word = word[cut:]
            lines[-1] += f"{word} "
        lines.append("")
    rest = iter(line.strip() for line in lines)
    return {f"p{number}": list(itertools.islice(rest, chance.choice([0, 1, 1, 2, 3, 8]))) for number in range(count)}


class Word(NamedTuple):
    text: str
    start: tuple[int, int]
    end: tuple[int, int]
    """A line's number and a character's."""
    first: int
    last: int
    """The numbers of its first and last part among all runs of letters."""


class Text:
    def __init__(self, pages):
        self.names = [(page, f"l{number}") for page, lines in pages.items() for number in range(1, len(lines) + 1)]
        self.lines = [line.lower().replace("٦٧", "67") for lines in pages.values() for line in lines]
        runs = [(number, run) for number, line in enumerate(self.lines) for run in re.finditer(r"\w+", line)]
        self.words = []
        for first, (line, run) in enumerate(runs):
            text, start, last = run[0], (line, run.start()), first
            while True:
                self.words.append(Word(text, start, (line, run.end()), first, last))
                goes_on = last + 1 < len(runs) and runs[last + 1][0] == line + 1 and runs[last + 1][1].start() == 0
                if not (goes_on and self.lines[line][run.end() :] in ("-", "¬")):
                    break
                last += 1
                line, run = runs[last]
                text += run[0]

    def spans(self, term):
        """Where a term starts and ends."""
        if phrase := re.fullmatch(r'"(.*)"(?:~(\d))?', term):
            first, *others = phrase[1].split()
            found = self._words(first)
            for part in others:
                reached, found = found, []
                for _ in range(int(phrase[2] or 0) + 1):
                    found += self._followed(reached, self._words(part))
                    reached = self._followed(reached, self.words)
        else:
            found = self._words(term)
        return sorted({(word.start, word.end) for word in found}, key=lambda span: span[1])

    def _followed(self, matches, words):
        starting = {}
        for word in words:
            starting.setdefault(word.first, []).append(word)
        return [
            match._replace(end=word.end, last=word.last)
            for match in matches
            for word in starting.get(match.last + 1, ())
        ]

    def _words(self, term):
        term = term.lower()
        if term.startswith("/"):
            return [
                word
                for word in self.words
                if re.fullmatch(term[1:-1].lstrip("^£"), word.text) and self._fits(term, word)
            ]
        if "~" in term:
            return [word for word in self.words if Levenshtein.distance(word.text, term[:-2]) <= int(term[-1])]
        return [word for word in self.words if fnmatch.fnmatchcase(word.text, term)]

    def _fits(self, regex, word):
        before = self.lines[word.start[0]][: word.start[1]]
        return before == "" if regex[1] == "^" else before.endswith("£") or regex[1] != "£"

    def units(self, scope, segment_lines):
        """The first line of each, and the line after its last."""
        if scope == "page":
            firsts = [number for number, (_, line) in enumerate(self.names) if line == "l1"]
            return list(itertools.pairwise([*firsts, len(self.lines)]))
        size = segment_lines if scope == "segment" else 1
        return [(first, first + size) for first in range(len(self.lines) - size + 1)]

    def search(self, query, scope="line", segment_lines=6, ordered=False, pages=None):
        """The page and line of each hit, in reading order."""
        spans, hits = {term: self.spans(term) for term in terms_in(query)}, []
        for first, end in self.units(scope, segment_lines):
            inside = {
                term: [span for span in own if first <= span[0][0] < end and (scope != "segment" or span[1][0] < end)]
                for term, own in spans.items()
            }
            if holds(query, inside, ordered) and fnmatch.fnmatchcase(self.names[first][0], pages or "*"):
                hits.append(self.names[first])
        return hits


def terms_in(query):
    """A query is a term's text, or a tuple of "AND", "OR" or "NOT" and its parts."""
    return [query] if isinstance(query, str) else [term for part in query[1:] for term in terms_in(part)]


def written(query):
    if isinstance(query, str):
        return query
    return f"-{written(query[1])}" if query[0] == "NOT" else f"({f' {query[0]} '.join(map(written, query[1:]))})"


def multiplied_out(query):
    if isinstance(query, str) or query[0] == "NOT":
        return [[query]]
    options = [multiplied_out(part) for part in query[1:]]
    if query[0] == "OR":
        return list(itertools.chain(*options))
    return [list(itertools.chain(*choice)) for choice in itertools.product(*options)]


def holds(query, spans, ordered):
    """`spans` are each term's, in the order of their ends."""
    for steps in multiplied_out(query):
        wanted = [step for step in steps if isinstance(step, str)]
        groups = (
            [wanted] if ordered else [[other for other in wanted if other.lower() == term.lower()] for term in wanted]
        )
        excluded = any(holds(step[1], spans, ordered) for step in steps if step not in wanted)
        if not excluded and all(_in_turn(group, spans) for group in groups):
            return True
    return False


def _in_turn(terms, spans):
    free = (0, 0)
    for term in terms:
        free = next((end for start, end in spans[term] if start >= free), None)
        if free is None:
            return False
    return True


def random_term(chance):
    word, other = (chance.choice(WORDS[:-2] + FILLER[:2]) for _ in range(2))
    return chance.choice(
        [
            *[word, word, word, word.capitalize(), WORDS[-1]],
            *[f"{word[:3]}*", f"*{word[-2:]}", f"?{word[1:]}", f"{word}~1", "zzz*"],
            *[f"/{word}s?/", f"/^{word}/", f"/£{word}/", r"/18\d\d/", f"/({word}|{other})/"],
            *[f'"{word} {other}"', f'"{word} {other}"~1', f'"{word} {other[:2]}*"~2', f'"{other} {word} of"~3'],
        ]
    )


def random_query(chance, term=random_term, depth=2):
    if depth == 0 or chance.random() < 0.35:
        return term(chance)
    first, second = (random_query(chance, term, depth - 1) for _ in range(2))
    return chance.choice(
        [("AND", first, second), ("AND", first, second), ("OR", first, second), ("AND", first, ("NOT", second))]
    )
