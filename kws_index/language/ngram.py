"""The product's one n-gram model, over any tokens: characters, words or categories."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from kws_index.language import Smoothing

BEGIN, END, UNKNOWN = "<s>", "</s>", "<unk>"

History = tuple[str, ...]

_STEPS_A_NAT = 50  # so a stored probability is off by 1% at most
_ROW_END = "\n"
_MARK_OF = {BEGIN: "\x01", END: "\x02", UNKNOWN: "\x03"}
_TOKEN_OF = {mark: token for token, mark in _MARK_OF.items()}


@dataclass(frozen=True)
class NGram:
    """A model in back-off form, as an ARPA file holds it.

    A token that a context does not list gets the context's back-off weight times its probability in
    the next shorter context. The empty context lists every token, `UNKNOWN` included.
    """

    order: int
    probabilities: dict[History, dict[str, float]]
    backoffs: dict[History, float]
    _rankings: dict[History, list[str]] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def train(
        cls,
        sentences: Iterable[Sequence[str]],
        order: int,
        smoothing: Smoothing = Smoothing.KNESER_NEY,
        delta: float = 1.0,
    ) -> "NGram":
        """`delta` is the count that additive smoothing adds. The other two have no setting."""
        counts = _count(sentences, order, continuations=smoothing is Smoothing.KNESER_NEY)
        uniform = 1 / len({END, UNKNOWN, *counts[0][()]})
        model = cls(order, {}, {})
        for length, contexts in enumerate(counts):
            discounts = _discounts(contexts)
            for context, followers in contexts.items():
                if smoothing is Smoothing.KNESER_NEY:
                    kept = {token: count - discounts[min(count, 3)] for token, count in followers.items()}
                    total = float(followers.total())
                elif smoothing is Smoothing.INTERPOLATED:  # with Witten and Bell's weights
                    kept, total = dict(followers), followers.total() + len(followers)
                elif length == order - 1 or context[:1] == (BEGIN,):
                    kept, total = dict(followers), followers.total() + delta / uniform
                else:  # additive smoothing backs off to the uniform distribution
                    kept, total = dict.fromkeys(followers, 0.0), 1.0
                total = total or 1.0
                backoff = 1 - sum(kept.values()) / total
                shorter = model.probabilities[context[1:]] if context else defaultdict(lambda: uniform)
                row = {token: count / total + backoff * shorter[token] for token, count in kept.items()}
                if not context:
                    row = {END: backoff * uniform, UNKNOWN: backoff * uniform} | row
                model.probabilities[context], model.backoffs[context] = row, backoff
        return model

    @property
    def vocabulary(self) -> dict[str, float]:
        return self.probabilities[()]

    def known(self, token: str) -> str:
        return token if token == BEGIN or token in self.probabilities[()] else UNKNOWN

    def context(self, history: Sequence[str]) -> History:
        """The end of a history, as far as it can change a prediction."""
        context = tuple(map(self.known, history[max(0, len(history) - self.order + 1) :]))
        while context not in self.backoffs and context not in self.probabilities:
            context = context[1:]
        return context

    def probability(self, token: str, history: Sequence[str] = ()) -> float:
        token, context, weight = self.known(token), self.context(history), 1.0
        while token not in self.probabilities.get(context, ()):
            if not context:
                return 0.0
            weight *= self.backoffs.get(context, 1.0)
            context = context[1:]
        return weight * self.probabilities[context][token]

    def likeliest(self, history: Sequence[str], count: int, prefix: str = "") -> list[tuple[str, float]]:
        """The most probable next tokens among those that start with `prefix`."""
        context, found = self.context(history), set[str]()
        for start in range(len(context) + 1):
            listed = (
                token for token in self._ranked(context[start:]) if token.startswith(prefix) and token not in found
            )
            found.update(list(islice(listed, count)))
        ranked = sorted((-self.probability(token, context), token) for token in found)
        return [(token, -negated) for negated, token in ranked[:count]]

    def _ranked(self, context: History) -> list[str]:
        if context not in self._rankings:
            row = self.probabilities.get(context, {})
            self._rankings[context] = sorted(row.keys() - {END, UNKNOWN}, key=lambda token: (-row[token], token))
        return self._rankings[context]

    def to_fields(self, digits: int = 5) -> dict[str, Any]:
        def rounded(value: float) -> float:
            return float(f"{value:.{digits}g}")

        rows = [
            [
                context,
                rounded(self.backoffs.get(context, 1.0)),
                {k: rounded(v) for k, v in self.probabilities.get(context, {}).items()},
            ]
            for context in sorted(self.probabilities.keys() | self.backoffs.keys())
        ]
        return {"order": self.order, "contexts": rows}

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "NGram":
        rows = [(tuple(context), backoff, row) for context, backoff, row in fields["contexts"]]
        return cls(
            fields["order"], {context: row for context, _, row in rows}, {context: it for context, it, _ in rows}
        )

    def to_tables(self) -> dict[str, Any]:
        """Of a model over characters: far smaller than `to_fields`, and quicker to read than to train again."""
        contexts = sorted(self.probabilities, key=lambda context: context[::-1])
        rows = [dict(sorted(self.probabilities[context].items())) for context in contexts]
        return {
            "order": self.order,
            "contexts": _ROW_END.join(map(_as_characters, contexts)),
            "tokens": _ROW_END.join(map(_as_characters, rows)),
            "backoffs": [_cost_of(self.backoffs[context]) for context in contexts],
            "costs": [_cost_of(probability) for row in rows for probability in row.values()],
        }

    @classmethod
    def from_tables(cls, tables: Mapping[str, Any]) -> "NGram":
        contexts, rows = (list(map(_as_tokens, tables[name].split(_ROW_END))) for name in ("contexts", "tokens"))
        backoffs, values = (
            iter(np.exp(np.divide(tables[name], -_STEPS_A_NAT)).tolist()) for name in ("backoffs", "costs")
        )
        probabilities = {
            context: dict(zip(row, values, strict=False)) for context, row in zip(contexts, rows, strict=True)
        }
        return cls(tables["order"], probabilities, dict(zip(contexts, backoffs, strict=True)))

    def log_probability(self, sentence: Sequence[str]) -> float:
        """The natural logarithm of a whole sentence's probability, its end included."""
        tokens = (BEGIN, *sentence, END)
        return sum(
            math.log(self.probability(tokens[i], tokens[max(0, i - self.order) : i])) for i in range(1, len(tokens))
        )


def _cost_of(probability: float) -> int:
    return round(-_STEPS_A_NAT * math.log(max(probability, 1e-300)))


def _as_characters(tokens: Iterable[str]) -> str:
    return "".join([_MARK_OF.get(token, token) for token in tokens])


def _as_tokens(characters: str) -> History:
    return tuple(characters) if characters.isalnum() else tuple(map(_TOKEN_OF.get, characters, characters))


def _count(sentences: Iterable[Sequence[str]], order: int, continuations: bool) -> list[dict[History, Counter[str]]]:
    """For each context length, how often each token follows each context.

    With `continuations`, a shorter n-gram counts the different tokens before it instead.
    """
    longest: Counter[History] = Counter()
    for sentence in sentences:
        tokens = (BEGIN, *sentence, END)
        longest.update([tokens[max(0, end - order) : end] for end in range(2, len(tokens) + 1)])
    counts: list[dict[History, Counter[str]]] = [defaultdict(Counter) for _ in range(order)]
    for gram, count in longest.items():
        counts[len(gram) - 1][gram[:-1]][gram[-1]] = count
    for length in range(order - 1, 0, -1):
        for context, followers in counts[length].items():
            shorter = counts[length - 1][context[1:]]
            for token, count in followers.items():
                shorter[token] += 1 if continuations else count
    return counts


def _discounts(contexts: dict[History, Counter[str]]) -> tuple[float, ...]:
    """Chen and Goodman's discounts for counts of 0, 1, 2 and more; fixed ones where data is too thin."""
    seen = Counter(count for followers in contexts.values() for count in followers.values())
    if all(seen[count] for count in (1, 2, 3, 4)):
        base = seen[1] / (seen[1] + 2 * seen[2])
        discounts = [count - (count + 1) * base * seen[count + 1] / seen[count] for count in (1, 2, 3)]
        if min(discounts) > 0:
            return 0.0, *discounts
    return 0.0, 0.5, 1.0, 1.5


def mixture_weights(models: Sequence[NGram], tokens: Sequence[str], rounds: int = 100) -> list[float]:
    """The weights under which a linear mixture predicts held-out tokens best, by expectation maximisation."""
    table = np.array(
        [[it.probability(token, tokens[max(0, n - it.order) : n]) for it in models] for n, token in enumerate(tokens)]
    )
    weights = np.full(len(models), 1 / len(models))
    for _ in range(rounds):
        weights = (table * weights / (table @ weights)[:, None]).mean(0)
    return weights.tolist()
