"""Two grammars, the association between their rules, and the search for the best output."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from kws_index.core.arrays import Bools, Floats, Ints, offsets
from kws_index.core.jit import kernel
from kws_index.core.text import compose
from kws_index.tasks.translation.association import Association
from kws_index.tasks.translation.grammar import STOP, Grammar, Sentence, in_training_order, infer, minimal

MAX_ENTRY_WORDS = 200

_SHARED = 0.5  # the weight of what all rules of a category have seen, beside what one rule has

Words = Sequence[str]


class Translation(NamedTuple):
    text: str
    edits: int
    """How many words had to be corrected for the input grammar to cover the sentence."""


@dataclass(frozen=True)
class Language:
    """A grammar over categories, of which most have one word. Category n is the grammar's symbol n + 1."""

    categories: Sequence[Words]
    grammar: Grammar

    @classmethod
    def train(cls, sentences: Sequence[Words], groups: Sequence[Words]) -> "Language":
        group_of = {word: tuple(group) for group in groups for word in group}
        categories = sorted({group_of.get(word, (word,)) for sentence in sentences for word in sentence})
        symbol_of = {word: symbol for symbol, category in enumerate(categories, 1) for word in category}
        encoded = (tuple(symbol_of[word] for word in sentence) for sentence in sentences)
        return cls(categories, minimal(infer(in_training_order(encoded))))

    @cached_property
    def words(self) -> list[str]:
        return [word for category in self.categories for word in category]

    @cached_property
    def number_of(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words)}

    @cached_property
    def symbol_of(self) -> Ints:
        """For each word's number."""
        return np.repeat(np.arange(len(self.categories)) + 1, list(map(len, self.categories)))

    def parse(self, sentence: Words) -> tuple[list[tuple[int, int]], int]:
        """The rules of the closest derivation, each with the number of the word that it read or -1; and the edits."""
        numbers = [self.number_of.get(word, -1) for word in sentence]
        symbols: Sentence = tuple(int(self.symbol_of[number]) if number >= 0 else -1 for number in numbers)
        if rules := self.grammar.derive(symbols):
            return list(zip(rules, [*numbers, -1], strict=True)), 0
        steps = self.grammar.align(symbols)
        right = [
            (rule, place)
            for rule, place in steps
            if min(rule, place) >= 0 and self.grammar.symbols[rule] == (*symbols, STOP)[place]
        ]
        return [(rule, [*numbers, -1][place]) for rule, place in right], len(steps) - len(right)

    def to_fields(self) -> dict[str, Any]:
        grammar = self.grammar
        return {
            "categories": self.categories,
            "rules": [it.tolist() for it in (grammar.sources, grammar.targets, grammar.symbols)],
        }

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "Language":
        return cls(fields["categories"], Grammar(*np.array(fields["rules"], np.int64)))


@dataclass(frozen=True)
class TranslationModel:
    source: Language
    target: Language
    cues: Mapping[str, int]
    """Numbers the input rules, and the other things of an input that a choice may hang on."""
    choices: Sequence[tuple[int, int]]
    """The output rules after the grammar's own: a word for the category on a rule, or on any rule (-1)."""
    association: Association
    lengths: Mapping[int, Sequence[int]]
    """For each input length, the output lengths that were seen with it."""

    @classmethod
    def train(
        cls,
        pairs: Sequence[tuple[Words, Words]],
        source_groups: Sequence[Words] = (),
        target_groups: Sequence[Words] = (),
        rounds: int = 100,
    ) -> "TranslationModel":
        inputs, outputs = zip(*pairs, strict=True)
        source, target = Language.train(inputs, source_groups), Language.train(outputs, target_groups)
        cues: dict[str, int] = {}
        choices = {(-1, word): len(target.grammar.sources) + word for word in range(len(target.words))}
        derivations, lengths = [], defaultdict(set)
        for given, wanted in pairs:
            chosen = []
            for rule, word in target.parse(wanted)[0]:
                chosen.append(rule)
                if word >= 0 and len(target.categories[target.symbol_of[word] - 1]) > 1:
                    chosen += [
                        choices[-1, word],
                        choices.setdefault((rule, word), len(target.grammar.sources) + len(choices)),
                    ]
            derivations.append(([cues.setdefault(cue, len(cues)) for cue in _cues(source, given)[0]], chosen))
            lengths[len(given)].add(len(wanted))
        association = Association.train(derivations, _states(target, list(choices)), rounds)
        return cls(source, target, cues, list(choices), association, {size: sorted(it) for size, it in lengths.items()})

    def translate(self, text: str) -> Translation:
        words = compose(text).split()
        if not 0 < len(words) <= MAX_ENTRY_WORDS:
            return Translation("", len(words))
        cues, edits = _cues(self.source, words)
        probabilities = self.association.rule_probabilities(
            [self.cues[it] for it in cues if it in self.cues], self._state_of
        )
        grammar, (word_of, word_probabilities) = self.target.grammar, self._best_words(probabilities, words)
        seen = self.lengths.get(len(words)) or [it for sizes in self.lengths.values() for it in sizes]
        allowed = np.bincount(np.array(seen) + 1) > 0
        costs = -np.log(probabilities[: len(grammar.sources)] * word_probabilities)
        rules = _best_derivation(grammar.sources, grammar.targets, costs, allowed)
        return Translation(" ".join(self.target.words[word_of[rule]] for rule in rules[:-1]), edits)

    def _best_words(self, probabilities: Floats, words: Words) -> tuple[Ints, Floats]:
        """For each rule, the likeliest word of its category: by what the rule has seen, and by what all have."""
        target, rules = self.target, len(self.target.grammar.sources)
        anywhere = probabilities[rules : rules + len(target.words)].copy()
        for number in (target.number_of[word] for word in words if word in target.number_of):
            anywhere[number] = max(anywhere[number], 0.5)  # a name is often its own translation
        starts = offsets(list(map(len, target.categories)))
        favourites = np.array([0, *(start + anywhere[start:end].argmax() for start, end in pairwise(starts))])
        word_of = favourites[target.grammar.symbols]
        best = np.where(self._has_choice, _SHARED * anywhere[word_of], 1.0)
        rule, word = self._choice_table[:, len(target.words) :]
        mixed = _SHARED * anywhere[word] + (1 - _SHARED) * probabilities[rules + len(target.words) :]
        order = np.argsort(mixed)
        better = order[mixed[order] > best[rule[order]]]
        word_of[rule[better]], best[rule[better]] = word[better], mixed[better]
        return word_of, best

    @cached_property
    def _choice_table(self) -> Ints:
        return np.array(self.choices).T

    @cached_property
    def _has_choice(self) -> Bools:
        return np.array([1, *map(len, self.target.categories)])[self.target.grammar.symbols] > 1

    @cached_property
    def _state_of(self) -> Ints:
        return _states(self.target, self.choices)

    def to_fields(self) -> dict[str, Any]:
        table = {
            name: [float(f"{it:.4g}") for it in array] if array.dtype.kind == "f" else array.tolist()
            for name, array in vars(self.association).items()
        }
        languages = {"source": self.source.to_fields(), "target": self.target.to_fields()}
        return languages | {
            "cues": list(self.cues),
            "choices": self.choices,
            "association": table,
            "lengths": self.lengths,
        }

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "TranslationModel":
        return cls(
            Language.from_fields(fields["source"]),
            Language.from_fields(fields["target"]),
            {cue: number for number, cue in enumerate(fields["cues"])},
            [(rule, word) for rule, word in fields["choices"]],
            Association(**{name: np.array(values) for name, values in fields["association"].items()}),
            {int(size): seen for size, seen in fields["lengths"].items()},
        )


def _cues(source: Language, words: Words) -> tuple[list[str], int]:
    """The input's rules, as in the paper; and its words and pairs, which still speak where rules are rare."""
    steps, edits = source.parse(words)
    rules = [f"{rule}" for rule, _ in steps]
    expanded = [
        f"{rule}={word}" for rule, word in steps if word >= 0 and len(source.categories[source.symbol_of[word] - 1]) > 1
    ]
    return [
        *rules,
        *expanded,
        *dict.fromkeys([*(f" {word}" for word in words), *(f" {a} {b}" for a, b in pairwise(["", *words, ""]))]),
    ], edits


def _states(target: Language, choices: Sequence[tuple[int, int]]) -> Ints:
    """What each output rule rewrites: a state of the grammar, a category, or a category on one rule."""
    first = target.grammar.states + len(target.categories) + 1
    rewritten = [target.grammar.states + target.symbol_of[word] if rule < 0 else first + rule for rule, word in choices]
    return np.append(target.grammar.sources, rewritten)


@kernel
def _best_derivation(sources: Ints, targets: Ints, costs: Floats, allowed: Bools) -> Ints:
    """The cheapest path with a number of rules that is allowed."""
    states = targets.max() + 1
    total, came_by = np.full((states, len(allowed)), np.inf), np.zeros((states, len(allowed)), np.int32)
    total[0, 0] = 0.0
    for rule in range(len(sources)):
        for length in range(1, len(allowed)):
            cost = total[sources[rule], length - 1] + costs[rule]
            if cost < total[targets[rule], length]:
                total[targets[rule], length], came_by[targets[rule], length] = cost, rule
    rules, state = np.empty(np.argmin(np.where(allowed, total[-1], np.inf)), np.int64), states - 1
    for length in range(len(rules), 0, -1):
        rules[length - 1] = came_by[state, length]
        state = sources[rules[length - 1]]
    return rules
