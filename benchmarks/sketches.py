"""How well sketches foretell the exact pass, which is where their margins come from, and how fast they are scanned.

python -m benchmarks.sketches [--most-lost 0.08]
"""

import argparse
import math
import os
import random
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np

from benchmarks.common import COLLECTIONS, HOOKER, fresh_path, indexed, machine, print_table, seconds
from kws_index import Index, SearchOptions, read_queries
from kws_index.automata.dfa import accepted
from kws_index.core.sketch import MOST_COST, PLANES, STEPS_A_NAT, Sketches, Striped
from kws_index.decoding.sketching import sketch_scan
from kws_index.decoding.sketching.sketch_profile import profile_of
from kws_index.decoding.sketching.sketcher import Merging, Sketcher
from kws_index.evaluation.runs import read_ids
from kws_index.language.score import FAINTEST_SOUGHT, LIKELY, SKETCH_MARGIN, SURE_SKETCH_MARGIN, mass_of_estimate
from kws_index.query.places.passage import Passage
from kws_index.query.places.passes import Passes
from kws_index.query.retrieval.anchors import alternatives_with_anchors
from kws_index.query.searcher import Searcher
from kws_index.query.syntax.parser import parse_query
from kws_index.store import open_store

LINES = 1_000_000
"""Names are scored as in a collection of this size."""
PATTERNS = 100  # of each kind
KINDS: dict[str, Callable[[str], str]] = {
    "`etrusc*`": lambda word: f"{word[:6]}*",
    "`etr?scan`": lambda word: f"{word[:3]}?{word[4:]}",
    "`etruscan~1`": lambda word: f"{word}~1",
    "`etruscan~2`": lambda word: f"{word}~2",
}
AVX2_ALONE = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2"}


class Sample:
    """A whole collection as one passage, with its sketches. All is in the order of the running text."""

    def __init__(self, address: str, merging: Merging | None = None) -> None:
        (context,) = Searcher(open_store(address)).contexts(SearchOptions())
        lines = list(context.store.scan(context.collection))
        self.context = replace(context, collection=replace(context.collection, lines=LINES))
        self.passage = Passage(self.context, lines, np.arange(len(lines)) > 0, np.ones(len(lines), bool))
        self.passes, (self.order, _) = Passes(self.passage), self.passage.flow
        self.words = [set(lines[number].listing.words) for number in self.order]
        self.sketches = Sketcher(self.passage.alphabet, context.models.words, merging).sketch(self.passage.batch)
        self.striped = Striped.of(self.sketches)

    def margins(self, query: str) -> tuple[np.ndarray, ...]:
        """For the lines with no posting: scores, posteriors, and the margins needed to pass for 0.1 and for that."""
        context, alphabet = self.context, self.passage.alphabet
        term = parse_query(query, False, alphabet.alternatives, alphabet.rules)
        sought = alternatives_with_anchors(term, context, [])[0].anchor.sought[-1]
        if term.word:
            posteriors, listed = self.passes.estimated_posteriors(term.word)[0], {term.word}
        else:
            posteriors, listed = np.zeros(len(self.order)), set(accepted(term.pattern, set().union(*self.words)))
            for place in self.passes.unposted(term.pattern.without(*(own.pattern for own in term.named)), sought.scale):
                posteriors[np.flatnonzero(self.order == place.line)] += place.posterior
        unposted = np.array([listed.isdisjoint(words) for words in self.words])
        costs = sketch_scan.line_costs(
            self.striped, profile_of(sought.spellings, alphabet, context.models.words), MOST_COST
        )
        foretold, posteriors = (sought.log_weight - costs / STEPS_A_NAT)[unposted], posteriors[unposted]
        faintest = sought.scale.posterior_at(FAINTEST_SOUGHT)
        if term.word:
            faintest = mass_of_estimate(faintest)
        scores = np.array([sought.scale.score(posterior) for posterior in posteriors])
        return scores, posteriors, math.log(faintest) - foretold, np.log(np.maximum(posteriors, 1e-300)) - foretold

    def row(self, title: str, queries: list[str]) -> list[object]:
        scores, posteriors, to_pass, to_reach = map(np.concatenate, zip(*map(self.margins, queries), strict=True))
        are_hits, are_likely = scores >= FAINTEST_SOUGHT, scores >= LIKELY
        found = f"{100 * np.mean(to_pass[are_hits] <= SKETCH_MARGIN):.1f}" if are_hits.any() else ""
        needed = f"{to_reach[are_likely].max():.1f}" if are_likely.any() else ""
        others = round(LINES * np.mean(to_pass[~are_hits] <= SKETCH_MARGIN))
        return [
            title,
            len(queries),
            are_hits.sum(),
            found,
            f"{others:,}",
            are_likely.sum(),
            needed,
            f"{posteriors.max():.2f}",
        ]


def names_of(source: Path) -> list[str]:
    queries = read_queries(source / "task/line-queries.txt")
    words = {queries[name].lower() for name in read_ids(source / "task/line-oov.txt")}
    return sorted(word for word in words if len(word) > 3 and word.isalpha())


def foretelling(merging: Merging) -> Iterator[list[object]]:
    for name, kind, with_text in (
        ("hooker", "pages", False),
        ("hooker", "recognised", False),
        ("bronod", "pages", False),
        ("hooker", "pages", True),
    ):
        source = COLLECTIONS / name
        with Index(fresh_path("sketches.db")) as index:
            lm_text = source / "lm-text.txt" if with_text else None
            index.add(source / kind, text="recognised" if kind == "recognised" else None, lm_text=lm_text)
            sample, names = Sample(index.address, merging), names_of(source)
        size = f"{sample.sketches.sizes.mean() * PLANES:.0f} bytes a line"
        yield sample.row(
            f"{name}'s {'text' if kind == 'recognised' else 'matrices'}{', `--lm-text`' * with_text}; {size}", names
        )
    long_names = random.Random(0).sample([name for name in names if len(name) > 6], PATTERNS)
    for title, pattern_of in KINDS.items():
        yield sample.row(f"there, as {title}", list(map(pattern_of, long_names)))


def speed(address: str) -> str:
    """Of a million lines, on one core. The kernel is compiled anew, since a cached one does not show its code."""
    sample = Sample(address)
    repeated = Sketches(*(np.concatenate([part] * 2) for part in sample.sketches))
    blocks = [Striped.of(repeated) for _ in range(LINES // len(repeated.sizes))]
    sketch_scan._scan = numba.njit(error_model="numpy", _nrt=False)(sketch_scan._scan.py_func)
    profile = profile_of("bentham", sample.passage.alphabet, sample.context.models.words)
    scanning = min(seconds(lambda: [sketch_scan.line_costs(own, profile, 0) for own in blocks]) for _ in range(4))
    reading = min(seconds(lambda: [own.data.reshape(-1).view(np.uint64).max() for own in blocks]) for _ in range(4))
    (code,) = sketch_scan._scan.inspect_asm().values()
    registers = ", ".join(sorted(set(re.findall(r"pminsb.*%([xyz]mm)", code)))) or "none on x86"
    return f"{registers}|{1000 * scanning:.0f}|{1000 * reading:.0f}|{scanning / reading:.1f}"


def speeds() -> Iterator[list[object]]:
    with indexed(HOOKER) as index:
        command = [sys.executable, "-m", "benchmarks.sketches", "--speed", index.address]
    for title, settings in (("as the machine has them", {}), ("AVX2 alone", AVX2_ALONE)):
        done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True, check=True)
        yield [title, *done.stdout.strip().split("|")]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--most-lost", type=float, default=Merging().most_lost)
    parser.add_argument("--speed", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.speed:
        sys.exit(print(speed(arguments.speed)))
    print(machine())
    header = ["lines with no posting", "queries", "hits from 0.1", "pass, %", "others that pass, in a million"]
    header += ["hits from 0.5", f"margin needed, of {SURE_SKETCH_MARGIN}", "highest posterior"]
    print_table(header, foretelling(Merging(arguments.most_lost)))
    print_table(["instructions", "registers", "`bentham`, ms", "reading, ms", "times as long"], speeds())
