"""A large synthetic collection: hooker's pages, intact, among filler spliced from the other two collections.

Filler words follow Zipf's law. The commonest are real ones; each rarer one is the head of a real word
joined to the tail of another at a letter boundary, so the vocabulary keeps growing as real text's does.
Every word is drawn from one of several randomly perturbed copies of the matrices.

Filler in hooker's own hand comes from all but its last pages, and makes a name harder to tell from the other words.
"""

import io
import shutil
import zipfile
from collections import defaultdict
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.common import COLLECTIONS, WORK
from kws_index.core.alphabet import Alphabet, Kind
from kws_index.core.matrix import CELL_FLOOR
from kws_index.core.parallel import in_parallel
from kws_index.ingest.sources.matrices.symbols import format_symbols
from kws_index.ingest.sources.reading import PageReader
from kws_index.ingest.sources.settings import ReadSettings

PAGE_LINES, LINE_WORDS, VOLUME_PAGES = 25, 7, 4000
COPIES, NOISE, ZIPF = 8, 0.7, 1.2
SOURCES = ("bronod", "washington")
HELD_BACK_PAGES = 20


class Splicer:
    def __init__(self, same_hand: bool = False) -> None:
        names = ("hooker",) if same_hand else SOURCES
        pages = [page for name in names for page in PageReader(COLLECTIONS / name / "pages", ReadSettings())]
        pages = pages[:-HELD_BACK_PAGES] if same_hand else pages
        self.alphabet: Alphabet = pages[0].alphabet.joined(pages[-1].alphabet)
        by_text, self.spaces, blocks, offset = defaultdict(list), [], [], 0
        for matrix in (
            it.matrix.relabelled(page.alphabet, self.alphabet) for page in pages for it in page.lines if it.matrix
        ):
            labels, starts = matrix.best_path()
            cuts, kinds = offset + np.append(starts, matrix.frames), self.alphabet.kinds[labels]
            for first, end in np.flatnonzero(np.diff(kinds == Kind.LETTER, prepend=False, append=False)).reshape(-1, 2):
                by_text[self.alphabet.spell(labels[first:end])].append(cuts[first : end + 1])
            self.spaces += [
                np.arange(a, b) for kind, (a, b) in zip(kinds, pairwise(cuts), strict=True) if kind == Kind.SPACE
            ]
            blocks.append(matrix.dense(len(self.alphabet)))
            offset += matrix.frames
        self.words = sorted(by_text.values(), key=len, reverse=True)
        self.long_words = [word for word in self.words if len(word[0]) > 4]
        frames, random = np.concatenate(blocks), np.random.default_rng(0)
        copies = (frames * np.exp(NOISE * random.standard_normal(frames.shape, np.float32)) for _ in range(COPIES))
        self.frames = offset
        self.table = np.concatenate(
            [np.log(np.maximum(it / it.sum(1, keepdims=True), CELL_FLOOR / 1e4)).astype(np.float16) for it in copies]
        )

    def word(self, rank: int, pick: int) -> np.ndarray:
        """The frames of one occurrence of the word of a rank."""
        if rank < len(self.words):
            cuts = self.words[rank][pick % len(self.words[rank])]
            return np.arange(cuts[0], cuts[-1])
        seed = hash((rank, 1)) % 2**60
        head, tail = (self.long_words[(seed >> shift) % len(self.long_words)] for shift in (0, 16))
        head, tail = head[pick % len(head)], tail[pick % len(tail)]
        return np.r_[
            head[0] : head[2 + (seed >> 32) % (len(head) - 3)], tail[1 + (seed >> 44) % (len(tail) - 3)] : tail[-1]
        ]

    def write_page(self, folder: Path, number: int) -> None:
        random, packed, lines = np.random.default_rng(number), io.BytesIO(), []
        ranks = (8 * (random.random((PAGE_LINES, LINE_WORDS)) ** (1 / (1 - ZIPF)) - 1)).clip(max=1e15).astype(int)
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for line, (own, picks) in enumerate(
                zip(ranks.tolist(), random.integers(2**30, size=ranks.shape).tolist(), strict=True)
            ):
                parts = [
                    part + pick // 7 % COPIES * self.frames
                    for rank, pick in zip(own, picks, strict=True)
                    for part in (self.word(rank, pick), self.spaces[pick % len(self.spaces)])
                ]
                rows, y = np.concatenate(parts[:-1]), 100 * line + 80
                with archive.open(f"l{line}.npy", "w") as member:
                    np.save(member, self.table[rows])
                right = 100 + 12 * len(rows)
                outline = f'<Coords points="100,{y - 60} {right},{y - 60} {right},{y + 20} 100,{y + 20}"/>'
                lines.append(f'<TextLine id="l{line}">{outline}<Baseline points="100,{y} {right},{y}"/></TextLine>')
        (folder / f"synthetic-{number}.npz").write_bytes(packed.getvalue())
        (folder / f"synthetic-{number}.xml").write_text(
            f'<PcGts><Page imageWidth="3000" imageHeight="2600">'
            f"<TextRegion>{''.join(lines)}</TextRegion></Page></PcGts>"
        )


def collection(lines: int, same_hand: bool = False) -> Path:
    """A folder with hooker's pages and about so many lines of filler. Volumes of filler are made once."""
    hand = "-hooker" * same_hand
    folder, pages = WORK / f"synthetic{hand}-{lines}", lines // PAGE_LINES
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    (folder / "hooker").symlink_to(COLLECTIONS / "hooker" / "pages")
    for first in range(0, pages, VOLUME_PAGES):
        last = min(pages, first + VOLUME_PAGES)
        volume = WORK / f"filler{hand}" / f"{first}-{last}"
        if not (volume / "syms.txt").exists():
            _write_volume(volume, range(first, last), _splicer(same_hand))
        (folder / f"volume-{first}").symlink_to(volume)
    (folder / "lm-text.txt").write_text(
        "".join((COLLECTIONS / it / "lm-text.txt").read_text() for it in ("hooker", *SOURCES))
    )
    return folder


def _write_volume(folder: Path, numbers: range, splicer: Splicer) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for _ in in_parallel(lambda number: splicer.write_page(folder, number), numbers, fork=True, ahead=64):
        pass
    (folder / "syms.txt").write_text(format_symbols(splicer.alphabet.labels[1:]))


_splicer = lru_cache(Splicer)
