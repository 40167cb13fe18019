"""Measures for sentence boundaries (Zimmermann) and record fields (Romero et al.)."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field
from itertools import accumulate, groupby
from statistics import fmean

from rapidfuzz.distance import Levenshtein

from kws_index.core.text import folded_words


@dataclass
class Detections:
    relevant: int = 0
    detected: int = 0
    correct: int = 0

    @property
    def precision(self) -> float:
        return self.correct / max(1, self.detected)

    @property
    def recall(self) -> float:
        return self.correct / max(1, self.relevant)

    @property
    def f_measure(self) -> float:
        return 2 * self.correct / max(1, self.relevant + self.detected)

    @property
    def nist_su(self) -> float:
        """Misses and false alarms for each true boundary."""
        return (self.relevant + self.detected - 2 * self.correct) / max(1, self.relevant)

    def figures(self) -> dict[str, float]:
        return {"precision": self.precision, "recall": self.recall, "f": self.f_measure}


def compare_boundaries(
    true: Sequence[Sequence[str]], ends: Sequence[bool], read: Sequence[Sequence[str]], found: Sequence[bool]
) -> Detections:
    """Both texts are lines of words, with a flag for each word. Each line is aligned by its characters."""
    true_ends, found_ends, result = iter(ends), iter(found), Detections(sum(ends), sum(found))
    for true_words, read_words in zip(true, read, strict=True):
        ours, theirs = (list(accumulate(len(word) + 1 for word in words)) for words in (read_words, true_words))
        marked = {place for place, _ in enumerate(read_words) if next(found_ends)}
        blocks = Levenshtein.opcodes(" ".join(true_words) + " ", " ".join(read_words) + " ")
        wanted = [end for end in theirs if next(true_ends)]
        for end in wanted if ours else ():
            block = next(it for it in blocks if it.src_start < end <= it.src_end)
            mapped = min(block.dest_start + end - block.src_start, block.dest_end)
            place = len(ours) - 1 if end == theirs[-1] else min(range(len(ours)), key=lambda n: abs(ours[n] - mapped))
            result.correct += place in marked
            marked.discard(place)
    return result


@dataclass
class FieldScores:
    """A word is right if its record has the same folded word under the same label."""

    by_label: dict[str, Detections] = field(default_factory=lambda: defaultdict(Detections))
    repeats: Counter[str] = field(default_factory=Counter)
    """How often a label came back in a record after other words."""
    words: int = 0
    word_errors: int = 0

    def add(self, found: Sequence[tuple[str, str]], true: Sequence[tuple[str, str]]) -> None:
        ours, theirs = (
            [(key, label) for text, label in it if (key := "".join(folded_words(text)))] for it in (found, true)
        )
        self.words += len(theirs)
        self.word_errors += Levenshtein.distance([key for key, _ in ours], [key for key, _ in theirs])
        runs = Counter(label for label, _ in groupby(label for _, label in ours) if label)
        self.repeats.update(runs - Counter(runs.keys()))
        for pair in {*ours, *theirs}:
            if pair[1]:
                counts = self.by_label[pair[1]]
                counts.relevant += theirs.count(pair)
                counts.detected += ours.count(pair)
                counts.correct += min(ours.count(pair), theirs.count(pair))

    @property
    def total(self) -> Detections:
        return Detections(*map(sum, zip(*map(astuple, self.by_label.values()), strict=True)))

    def figures(self) -> dict[str, float]:
        """The paper's Table II: over all words, and as means over the labels that occur."""
        present = [counts for counts in self.by_label.values() if counts.relevant] or [Detections()]
        means = {
            "label_precision": fmean(it.precision for it in present),
            "label_recall": fmean(it.recall for it in present),
        }
        return {"wer": self.word_errors / max(1, self.words), **self.total.figures(), **means}

    def figures_by_label(self) -> dict[str, dict[str, float]]:
        """The paper's Table III."""
        return {
            label: {**it.figures(), **vars(it), "missed": it.relevant - it.correct, "repeated": self.repeats[label]}
            for label, it in sorted(self.by_label.items(), key=lambda item: (-item[1].relevant, item[0]))
        }
