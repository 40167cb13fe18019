"""Record fields, after Romero et al.: a bigram over categories, with MGGI.

A labelled word belongs to its label's category, a common unlabelled word is a category by itself, and
all other words share one. With pivots, every token is also marked by its side of the first pivot before
the bigram is trained. The decoder's states keep that mark, and so remember more than a bigram can.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from kws_index.core.arrays import Floats, Ints
from kws_index.core.word_rules import PLAIN
from kws_index.language.ngram import BEGIN, END, NGram
from kws_index.tasks.records import RecordUnit
from kws_index.tasks.records.categories import Emissions, shape_of
from kws_index.tasks.records.record_tokens import Option, Tagged, Token, key_of

_OTHER = ""
_MOST_PLAIN_WORDS = 500
_BEFORE, _PIVOT, _AFTER = "<", "|", ">"


class Tagging(NamedTuple):
    """What the decoder made of one token."""

    token: Token
    option: Option
    label: str
    probability: float
    """That both the option and the label are right."""
    posteriors: Floats
    """For each of the token's options and each label."""
    starts_record: bool

    @property
    def tagged(self) -> Tagged:
        return self.token.spelled(self.option), self.label


@dataclass(frozen=True)
class Segmentation:
    unit: RecordUnit = RecordUnit.AUTO
    start: str = ""
    """If given, a record begins at each line whose text starts with a match of this regex."""

    def starts(self, texts: Sequence[str], regions: Sequence[str]) -> list[bool | None]:
        """For each line of a page, whether it begins a record; None leaves that to the decoder."""
        if self.start:
            return [re.match(self.start, text) is not None for text in texts]
        if self.unit is RecordUnit.REGION:
            return [region != earlier for earlier, region in zip([None, *regions], regions, strict=False)]
        return [True if self.unit is RecordUnit.LINE else None] * len(texts)


@dataclass(frozen=True)
class RecordModel:
    words: Mapping[str, Mapping[str, int]]
    """For each label, and last for the shared category, the counts of its tokens' keys."""
    shapes: Mapping[str, Mapping[str, int]]
    plain: Mapping[str, int]
    """The words that are categories by themselves."""
    pivots: Sequence[str]
    bigram: NGram
    segmentation: Segmentation
    word_counts: Mapping[str, int]
    """The folded words of the training text, which help to read matrices."""

    @classmethod
    def train(
        cls, records: Sequence[Sequence[Tagged]], pivots: Sequence[str], segmentation: Segmentation
    ) -> "RecordModel":
        """Of a pivot of several words, the last is the one that counts."""
        keys = sorted({key_of(pivot.split()[-1]) for pivot in pivots if pivot.strip()})
        counts = Counter(key_of(text) for record in records for text, label in record if not label)
        plain = {key: count for key, count in counts.most_common(_MOST_PLAIN_WORDS) if count > 1}
        plain |= {key: max(1, counts[key]) for key in keys}
        labels = [*dict.fromkeys(label for record in records for _, label in record if label), _OTHER]
        words, shapes = ({label: Counter[str]() for label in labels} for _ in range(2))
        sequences: list[list[str]] = []
        for record in records:
            sequences.append([])
            side = _BEFORE
            for text, label in record:
                key = key_of(text)
                is_plain = not label and key in plain
                side = _PIVOT if side == _BEFORE and is_plain and key in keys else _AFTER if side == _PIVOT else side
                sequences[-1].append(side + (key if is_plain else f"[{label}]"))
                shapes[label][shape_of(text)] += 1
                words[label].update(() if is_plain else (key,))
        word_counts = Counter(word for record in records for text, _ in record for word in PLAIN.folded_words(text))
        return cls(words, shapes, plain, keys, NGram.train(sequences, order=2), segmentation, word_counts)

    @property
    def labels(self) -> list[str]:
        return [label for label in self.words if label]

    def parts_records(self, pivot: str) -> bool:
        return _PIVOT + pivot in self.bigram.vocabulary

    def decode(self, tokens: Sequence[Token], starts: Mapping[int, bool | None] | None = None) -> list[Tagging]:
        """Words and labels together by Viterbi, and their posteriors by forward-backward.

        `starts` says, for the place of each line's first token, whether a record begins there.
        """
        if not tokens:
            return []
        first, onward, last = self._transitions
        columns = [self._column(token) for token in tokens]
        steps = []
        for place, (states, _) in enumerate(columns):
            earlier, rule = columns[place - 1][0], True if place == 0 else (starts or {}).get(place, False)
            restart = np.outer(last[earlier] if place else [1.0], first[states]) * (rule is not False)
            go_on = onward[np.ix_(earlier, states)] * (rule is not True) if place else 0 * restart
            steps.append((go_on, restart))
        forward: list[Floats] = [np.ones(1)]
        best, pointers = forward[0], []
        for (go_on, restart), (_, weights) in zip(steps, columns, strict=True):
            forward.append(_scaled(forward[-1] @ (go_on + restart) * weights.sum(0)))
            scores = best[:, None] * np.maximum(go_on, restart)
            pointers.append(scores.argmax(0))
            best = _scaled(scores.max(0) * weights.max(0))
        backward = last[columns[-1][0]]
        state, result = int((best * backward).argmax()), []
        for place in reversed(range(len(tokens))):
            (states, weights), (go_on, restart), earlier = columns[place], steps[place], pointers[place][state]
            joint = _scaled(forward[place] @ (go_on + restart) * backward * weights)
            starts_record = bool(restart[earlier, state] > go_on[earlier, state])
            result.append(
                self._tagging(tokens[place], states, joint, int(weights[:, state].argmax()), state, starts_record)
            )
            backward, state = _scaled((go_on + restart) @ (weights.sum(0) * backward)), earlier
        return result[::-1]

    def _tagging(
        self, token: Token, states: Ints, joint: Floats, option: int, state: int, starts_record: bool
    ) -> Tagging:
        categories = np.minimum(self._states[1][states], len(self.labels))
        listed = min(1.0, sum(it.probability for it in token.options))  # readings that were pruned keep their share
        posteriors = listed * joint @ np.eye(len(self.labels) + 1)[categories]
        label, probability = [*self.labels, _OTHER][categories[state]], float(posteriors[option, categories[state]])
        return Tagging(token, token.options[option], label, probability, posteriors[:, :-1], starts_record)

    def _column(self, token: Token) -> tuple[Ints, Floats]:
        """The states that can produce a token, and the weight of each of its options in each.

        An option's probability holds a word prior already, so this model's own is divided out.
        """
        emissions, states_of = self._emissions, self._states[2]
        plain = [key for key in dict.fromkeys(option.key for option in token.options) if key in self.plain]
        shape, rows = emissions.of_shape(token.text), []
        for option in token.options:
            own = emissions.of_word(option.key)
            prior = (own @ emissions.sizes + self.plain.get(option.key, 0)) / (emissions.sizes.sum() + 1)
            row = np.append(own * shape, [shape[-1] * (key == option.key) for key in plain])
            rows.append(np.maximum(row * option.probability / prior, 1e-100))
        members = [states_of[name] for name in (*(f"[{label}]" for label in self.words), *plain)]
        return np.concatenate(members), np.repeat(rows, list(map(len, members)), axis=1)

    @cached_property
    def _emissions(self) -> Emissions:
        return Emissions(self.words, self.shapes)

    @cached_property
    def _states(self) -> tuple[list[str], Ints, dict[str, Ints]]:
        """Each state's name and category, and the states of each category."""
        categories = [*(f"[{label}]" for label in self.words), *self.plain]
        sides = [(_PIVOT if it in self.pivots else _BEFORE) + _AFTER * bool(self.pivots) for it in categories]
        names = [side + category for category, own in zip(categories, sides, strict=True) for side in own]
        category_of = np.repeat(np.arange(len(categories)), list(map(len, sides)))
        return names, category_of, {it: np.flatnonzero(category_of == number) for number, it in enumerate(categories)}

    @cached_property
    def _transitions(self) -> tuple[Floats, Floats, Floats]:
        """Into a record, from state to state, and out of it. A side is only left through a pivot."""
        names = self._states[0]
        number_of = {name: number for number, name in enumerate([*names, END])}
        unigram = np.array([self.bigram.probability(name) for name in number_of])
        table = np.empty((len(names) + 1, len(unigram)))
        for row, name in enumerate([*names, BEGIN]):
            table[row] = unigram * self.bigram.backoffs.get((name,), 1.0)
            for follower, probability in self.bigram.probabilities.get((name,), {}).items():
                table[row, number_of[follower]] = probability
        past = np.array([name[0] != _BEFORE for name in names] + [False])
        table[:, :-1] *= past[:, None] == np.array([name[0] == _AFTER for name in names])
        table /= table.sum(1, keepdims=True)
        return table[-1, :-1], table[:-1, :-1], table[:-1, -1]

    def to_fields(self) -> dict[str, Any]:
        return {
            "words": list(self.words.items()),
            "shapes": self.shapes,
            "plain": list(self.plain.items()),
            "pivots": self.pivots,
            "bigram": self.bigram.to_fields(),
            "segmentation": vars(self.segmentation),
            "word_counts": self.word_counts,
        }

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "RecordModel":
        segmentation = Segmentation(RecordUnit(fields["segmentation"]["unit"]), fields["segmentation"]["start"])
        bigram = NGram.from_fields(fields["bigram"])
        return cls(
            dict(fields["words"]),
            fields["shapes"],
            dict(fields["plain"]),
            fields["pivots"],
            bigram,
            segmentation,
            fields["word_counts"],
        )


def split_records(taggings: Sequence[Tagging]) -> list[list[Tagging]]:
    records: list[list[Tagging]] = []
    for tagging in taggings:
        if tagging.starts_record:
            records.append([])
        records[-1].append(tagging)
    return records


def _scaled(weights: Floats) -> Floats:
    return weights / weights.sum()
