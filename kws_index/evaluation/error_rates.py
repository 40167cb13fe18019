"""Character and word error rates."""

from dataclasses import dataclass

from rapidfuzz.distance import Levenshtein

from kws_index.core.text import compose


@dataclass
class ErrorRates:
    """Case and punctuation count, and a word is what lies between spaces."""

    lines: int = 0
    exact_lines: int = 0
    characters: int = 0
    character_errors: int = 0
    words: int = 0
    word_errors: int = 0

    def add(self, found: str, true: str) -> None:
        ours, theirs = compose(found).split(), compose(true).split()
        self.lines += 1
        self.exact_lines += ours == theirs
        self.characters += len(" ".join(theirs))
        self.character_errors += Levenshtein.distance(" ".join(ours), " ".join(theirs))
        self.words += len(theirs)
        self.word_errors += Levenshtein.distance(ours, theirs)

    @property
    def exact(self) -> float:
        return self.exact_lines / max(1, self.lines)

    @property
    def cer(self) -> float:
        return self.character_errors / max(1, self.characters)

    @property
    def wer(self) -> float:
        return self.word_errors / max(1, self.words)
