"""The measures of Romero et al. for record fields."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field
from itertools import groupby
from statistics import fmean

from rapidfuzz.distance import Levenshtein

from kws_index.core.word_rules import PLAIN
from kws_index.evaluation.detections import Detections
from kws_index.tasks.records.record_model import RecordModel
from kws_index.tasks.records.record_tokens import Token, certain_tokens
from kws_index.tasks.records.tagged_files import TaggedRecord
from kws_index.tasks.text_rows import line_of_row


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
            [(key, label) for text, label in it if (key := "".join(PLAIN.folded_words(text)))] for it in (found, true)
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


def score_records(
    model: RecordModel, records: Sequence[TaggedRecord], read: Mapping[tuple[str, str], list[Token]] | None = None
) -> FieldScores:
    """On the records' own words, or on the tokens that were `read` from their lines."""
    scores = FieldScores()
    for record in records:
        if read is None:
            tokens = certain_tokens([text for text, _ in record.tokens])
        else:
            tokens = [token for line in record.lines or [""] for token in line_of_row(read, record.page, line)]
        scores.add([tagging.tagged for tagging in model.decode(tokens)], record.tokens)
    return scores
