"""Precision and recall of things that are either found or not."""

from dataclasses import dataclass

Figures = dict[str, dict[str, float]]
"""Rows of named figures. Shares run from 0 to 1."""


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
