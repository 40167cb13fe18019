"""Lines as a stream of words, and what the maximum-entropy model sees at each gap (Zimmermann, Figure 2)."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from kws_index.core.text import compose

MARK = "<s>"
FEATURE_SETS = "WBCL"  # words, bigrams, capitalisation, line breaks

_TOKEN = re.compile(r"\w+|-{2,}|\.{2,}|\S")
_EDGE = "|"


@dataclass(frozen=True)
class Stream:
    """A sentence may end after any word, that is, at any white space."""

    lines: list[list[str]]
    ends: list[bool]
    """For each word of all lines, whether a mark follows it."""

    @classmethod
    def of(cls, rows: Sequence[str]) -> "Stream":
        lines: list[list[str]] = []
        ends: list[bool] = []
        for row in rows:
            lines.append([])
            for word in compose(row).replace(MARK, f" {MARK} ").split():
                if word != MARK:
                    lines[-1].append(word)
                    ends.append(False)
                elif ends:
                    ends[-1] = True
        return cls(lines, ends)

    @property
    def words(self) -> list[str]:
        return [word for line in self.lines for word in line]


def split_word(word: str) -> list[str]:
    """Punctuation stands apart."""
    return _TOKEN.findall(word)


def token_shape(token: str) -> str:
    return "0" if token[0].isdigit() else "A" if token[0].isupper() else "a" if token[0].isalpha() else token[:2]


def punctuation_rule(stream: Stream) -> list[float]:
    """The baseline: `.`, `!` or `?` before a capital."""
    return [float(word[-1] in ".!?" and following[0].isupper()) for word, following in pairwise([*stream.words, "A"])]


def gap_features(stream: Stream, sets: str) -> Iterator[list[str]]:
    split = [[split_word(word) for word in line] for line in stream.lines]
    tokens = [_EDGE] * 3 + [token for line in split for word in line for token in word] + [_EDGE] * 2
    lengths = [len(" ".join(line)) for line in stream.lines]
    usual, position = median([length for length in lengths if length] or [1]), 3
    for number, line in enumerate(split):
        fill, next_fill = (min(3, int(4 * it / usual)) for it in [*lengths[number : number + 2], 0][:2])
        for place, word in enumerate(line):
            position += len(word)
            window = tokens[position - 3 : position + 2]
            words, shapes = [token.lower() for token in window], list(map(token_shape, window))
            gap = f"{shapes[2]} {shapes[3]}"
            found = {
                "W": [f"w{n} {it}" for n, it in enumerate(words)] + [f"next {window[3]}"],
                "B": [f"b{n} {words[n]} {words[n + 1]}" for n in range(4)],
                "C": [
                    f"c{a}{b} {' '.join(shapes[a:b])}"
                    for a, b in ((0, 5), (1, 4), (1, 3), (2, 4), (3, 5), (2, 3), (3, 4))
                ]
                + [f"short {min(len(window[1]), 4)} {shapes[1]} {gap}"],
                "L": [f"inside {gap}"]
                if place + 1 < len(line)
                else ["break", f"break {gap}", f"fill {fill}", f"fill {fill} {gap}", f"next fill {fill} {next_fill}"],
            }
            yield [feature for name in sets for feature in found[name]]
