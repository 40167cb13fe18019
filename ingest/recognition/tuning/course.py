"""`--teach thorough`: fine-tuning on the corrected lines, and then rounds of self-training on the others.

In a round, the recogniser reads the uncorrected lines, a word model turns those readings into pseudo-labels, and the
recogniser is trained on the surer ones. A round that is finished stays in the cache, and one that is not has a
checkpoint there.
"""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

from threadpoolctl import threadpool_limits

from kws_index.core.alphabet import Alphabet
from kws_index.core.matrix import Matrix
from kws_index.core.parallel import in_parallel
from kws_index.core.progress import Progress, announce
from kws_index.core.stored import digest_of
from kws_index.core.text import counted
from kws_index.ingest.recognition.cache import Cache
from kws_index.ingest.recognition.hands.hand import OWN_NETWORK, Hand, Tuned
from kws_index.ingest.recognition.hands.lessons import (
    NO_BETTER,
    TRANSCRIPTS,
    Lesson,
    Texts,
    held_out_count,
    hold_out,
    spread_evenly,
)
from kws_index.ingest.recognition.tuning.averaging import averaged_hand
from kws_index.ingest.recognition.tuning.examples import BATCH_LINES, ExampleLine, line_batches
from kws_index.ingest.recognition.tuning.time_left import TimeLeft

_EPOCHS = 8  # of ten pages, twenty read no better
_FEWEST_STEPS, _MOST_EPOCHS = 480, 30  # a few pages get more epochs
_TRANSCRIPT_STEPS = 2000  # transcripts that fill so many need no pseudo-labels beside them
_ROUNDS, _ROUNDS_AFTER_CORRECTIONS, _ROUND_EPOCHS = 3, 2, 2
_KEPT_SHARE = 0.8
_PRIOR_LINES = 3  # the network as it was counts as so many lines, since a few would make it forget what they lack
_TEMPERATURE = 1.2  # a network knows its corrected lines by heart, and is too sure of others
_FEWEST_OTHERS, _MOST_OTHERS = 40, 1000  # uncorrected lines
_USUAL_OTHERS, _OTHERS_FOR_EACH = 450, 2  # beside corrected lines, so that the time goes with the number of those
_LINES_READ_A_STEP = 7  # that take as long as a step of training


class PseudoLabel(NamedTuple):
    texts: list[str]
    """Drawn by their probabilities, so that the recogniser learns to doubt what is doubtful."""
    confidence: float


class Labeller(Protocol):
    """It is handed in, since word models are learned above this package."""

    @property
    def key(self) -> object:
        """All that its labels depend on, beside its arguments."""

    def labels(self, matrices: Sequence[Matrix], alphabet: Alphabet, true: Sequence[str]) -> list[PseudoLabel]:
        """For each matrix. `true` are the texts of other lines. Empty if it knows no words to go by."""

    def legibility(self, matrices: Sequence[Matrix], alphabet: Alphabet) -> float:
        """How much of some lines reads surely as known words. It needs no true text, and only serves to compare."""


class Course:
    def __init__(self, labeller: Labeller, cache: Cache, key: object, progress: Progress) -> None:
        """`key` tells these lines from any others."""
        self._labeller, self._cache, self._key, self._progress = labeller, cache, key, progress

    def taught(
        self, hand: Hand, corrected: Sequence[ExampleLine], others: Sequence[ExampleLine], texts: Texts
    ) -> tuple[Hand, list[str]]:
        """The better of the hand as it was and as it is after teaching, and what the summary says of that."""
        lesson = Lesson(corrected, texts)
        if not lesson.taught:
            best, remarks = self._self_taught(hand, spread_evenly(others, _MOST_OTHERS))
            return best, [*(lesson.remarks if corrected else ()), *remarks]
        wanted = min(max(_USUAL_OTHERS, _OTHERS_FOR_EACH * len(lesson.taught)), _MOST_OTHERS)
        others = spread_evenly(others, wanted) if len(others) >= _FEWEST_OTHERS else ()
        batches = math.ceil(len(lesson.taught) / BATCH_LINES)
        steps = max(_EPOCHS * batches, min(_FEWEST_STEPS, _MOST_EPOCHS * batches))
        rounds = _ROUNDS_AFTER_CORRECTIONS if others else 0
        if texts is TRANSCRIPTS:  # more epochs would teach it their errors by heart
            steps = min(_EPOCHS * batches, _TRANSCRIPT_STEPS)
            rounds = rounds if steps < _TRANSCRIPT_STEPS else 0
        clock = self._start(steps + rounds * _round_work(others))
        pupil = self._trained(hand.extended(lesson.characters), lesson.taught, steps, True, clock)
        stages = [pupil, *self._rounds(pupil, lesson.taught, others, rounds, clock)]
        shares = [_PRIOR_LINES, *[len(lesson.taught) / len(stages)] * len(stages)]
        return lesson.better_of(hand, averaged_hand([hand, *stages], _TEMPERATURE, shares)), lesson.remarks

    def _self_taught(self, hand: Hand, lines: Sequence[ExampleLine]) -> tuple[Hand, list[str]]:
        refusal = "The recogniser cannot learn from its own readings, since"
        if len(lines) < _FEWEST_OTHERS:
            return hand, [
                f"{refusal} that needs {_FEWEST_OTHERS} lines and has {len(lines)}. Add scans, and pass --learn"
            ]
        taught, held_out = hold_out(lines, spread_evenly(range(len(lines)), held_out_count(len(lines))))
        stages = list(self._rounds(hand, (), taught, _ROUNDS, self._start(_ROUNDS * _round_work(taught))))
        if not stages:
            return hand, [f"{refusal} it has no words to go by. Give `kws index` a --language or --lm-text"]
        pupil = averaged_hand(stages, 1.0)
        before, after = (
            self._labeller.legibility([line.matrix(own) for line in held_out], own.alphabet) for own in (hand, pupil)
        )
        remark = (
            f"The recogniser learned from its own readings of {counted(len(taught), 'line')}. On {len(held_out)} "
            f"others that were held out, it reads {after / max(before, 1.0):.2f} times as much as known words"
        )
        return (pupil, [remark]) if after > before else (hand, [remark, NO_BETTER])

    def _start(self, steps: int) -> TimeLeft:
        from kws_index.ingest.recognition.tuning.fine_tuning import training_device

        device = "processor" if training_device().type == "cpu" else "GPU"
        announce(f"Teaching the whole network on the {device}. If it is stopped, starting it again loses little.")
        return TimeLeft(steps, self._progress)

    def _rounds(
        self, hand: Hand, corrected: Sequence[ExampleLine], others: Sequence[ExampleLine], rounds: int, clock: TimeLeft
    ) -> Iterator[Hand]:
        for _ in range(rounds):
            if not (labelled := self._pseudo_labelled(hand, others, corrected, clock)):
                break
            repeats = max(1, round(len(labelled) / max(1, 2 * len(corrected))))  # so that they are about a third
            lines = [*labelled, *[*corrected] * repeats]
            hand = self._trained(hand, lines, _round_steps(others), bool(corrected), clock)
            yield hand

    def _pseudo_labelled(
        self, hand: Hand, lines: Sequence[ExampleLine], corrected: Sequence[ExampleLine], clock: TimeLeft
    ) -> list[ExampleLine]:
        matrices = []
        with threadpool_limits(1), clock.stage(len(lines) // _LINES_READ_A_STEP) as on_step:
            for matrix in in_parallel(lambda line: line.matrix(hand), lines):
                matrices.append(matrix)
                on_step(len(matrices) // _LINES_READ_A_STEP)
        labels = self._labeller.labels(matrices, hand.alphabet, [line.text for line in corrected])
        pairs = sorted(zip(labels, lines, strict=False), key=lambda pair: -pair[0].confidence)
        return [
            line._replace(text=text) for label, line in pairs[: int(_KEPT_SHARE * len(pairs))] for text in label.texts
        ]

    def _trained(
        self, hand: Hand, lines: Sequence[ExampleLine], steps: int, has_corrections: bool, clock: TimeLeft
    ) -> Hand:
        from kws_index.ingest.recognition.tuning.fine_tuning import fine_tuned

        key = self._key, hand.digest, digest_of(repr([line[1:] for line in lines]).encode()), steps
        checkpoint = self._cache.path("checkpoint", key)

        def train() -> bytes:
            batches = line_batches(lines, steps, seed=clock.done)
            recogniser = fine_tuned(hand.recogniser, hand.alphabet, batches, checkpoint, self._cache, on_step)
            pupil = replace(hand, head=None, network=OWN_NETWORK, tuned=Tuned(recogniser, has_corrections))
            return json.dumps(pupil.to_fields()).encode()

        with clock.stage(steps) as on_step:
            fields = self._cache.remembered(("round", key), train)
        checkpoint.unlink(missing_ok=True)
        return Hand.from_fields(json.loads(fields))


def _round_steps(lines: Sequence[ExampleLine]) -> int:
    return math.ceil(_ROUND_EPOCHS * _KEPT_SHARE * len(lines) / BATCH_LINES)


def _round_work(lines: Sequence[ExampleLine]) -> int:
    """In steps of training."""
    return _round_steps(lines) + len(lines) // _LINES_READ_A_STEP
