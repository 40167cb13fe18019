"""Queries for the large collection, drawn from hooker's true text."""

import random
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import HOOKER
from kws_index.core.word_rules import PLAIN
from kws_index.ingest.sources.reading import true_texts
from kws_index.store import open_store
from kws_index.store.protocol import Clause, Rank, Selection

PATTERNS = ["con*", "*tion", "Bentham~2", "/[a-z]+dendrons?/"]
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


def sample_queries(store: Path | str) -> Queries:
    lines, chance = [PLAIN.folded_words(text) for text in true_texts(HOOKER / "transcripts").values()], random.Random(0)
    words = sorted({word for line in lines for word in line if len(word) > 2})
    with closing(open_store(store)) as opened:
        selections = [Selection(Rank.ODDS, (Clause((word,)),), 20) for word in words]
        postings = dict(zip(words, map(len, opened.select(opened.collections()[0], selections)), strict=True))
    sample = chance.sample([word for line in lines for word in line if postings.get(word)], 200)
    return Queries(
        sample,
        [word for word in sample if postings[word] == 20],
        chance.sample([word for word in words if not postings[word]], 30),
        chance.sample([f'"{line[1]} {line[2]}"' for line in lines if len(line) > 2], 20),
    )
