"""Queries for the large collection, drawn from hooker's true text."""

import random
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import HOOKER
from benchmarks.synthetic import HELD_BACK_PAGES
from kws_index.core.text import natural_key
from kws_index.core.word_rules import PLAIN
from kws_index.ingest.sources.reading import true_texts
from kws_index.store import open_store
from kws_index.store.protocol import Selection

PATTERNS = ["con*", "*tion", "Bentham~2", "etrusc*", "/[a-z]+dendrons?/"]
REPEATS = 15  # of each, for its median


class Queries(NamedTuple):
    words: list[str]
    """With postings, each as often as it is written."""
    common: list[str]
    """Those of them whose postings fill a top 20."""
    unindexed: list[str]
    phrases: list[str]

    def by_kind(self) -> dict[str, list[str]]:
        return {
            f"{len(self.words)} words": self.words,
            f"the {len(self.common)} with 20 postings or more": self.common,
            f"{len(self.unindexed)} words with none": self.unindexed,
            f"{len(self.phrases)} phrases": self.phrases,
            **{f"`{pattern}`": [pattern] * REPEATS for pattern in PATTERNS},
        }


def held_back_names(count: int) -> list[str]:
    """Words of the pages that no filler comes from, and that neither the other pages nor `--lm-text` have."""
    texts = true_texts(HOOKER / "transcripts")
    last = set(sorted({page for page, _ in texts}, key=natural_key)[-HELD_BACK_PAGES:])
    held, others = (
        " ".join(text for (page, _), text in texts.items() if (page in last) == side) for side in (True, False)
    )
    names = set(PLAIN.folded_words(held)) - set(PLAIN.folded_words(others + (HOOKER / "lm-text.txt").read_text()))
    return random.Random(0).sample(sorted(name for name in names if len(name) > 4 and name.isalpha()), count)


def sample_queries(store: Path | str) -> Queries:
    lines, chance = [PLAIN.folded_words(text) for text in true_texts(HOOKER / "transcripts").values()], random.Random(0)
    words = sorted({word for line in lines for word in line if len(word) > 2})
    with closing(open_store(store)) as opened:
        selections = [Selection((word,), 20, needs_lines=False) for word in words]
        found = opened.select(opened.collections()[0], selections)
        postings = {word: len(ranking.weights) for word, ranking in zip(words, found, strict=True)}
    sample = chance.sample([word for line in lines for word in line if postings.get(word)], 200)
    return Queries(
        sample,
        [word for word in sample if postings[word] == 20],
        chance.sample([word for word in words if not postings[word]], 30),
        chance.sample([f'"{line[1]} {line[2]}"' for line in lines if len(line) > 2], 20),
    )
