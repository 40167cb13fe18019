"""What both stores do with sketches: make them, keep many lines' as one block, and scan the blocks.

A block's bytes are part of the stores' format. They are those of `Striped`, and then for each line its key (int64), its
number of columns (uint32) and whether a word may run on (uint8). Nothing is compressed, since unpacking would take many
times as long as the scan. The kernels are imported late, so that a search which postings answer never loads them.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import islice, pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kws_index.core.alphabet import Alphabet
from kws_index.core.arrays import Bools, Ints, offsets
from kws_index.core.deadline import check_time
from kws_index.core.parallel import in_parallel
from kws_index.core.sketch import LANES, PLANES, Sketches, Striped
from kws_index.core.stencils import is_stencilled
from kws_index.core.stored import Collection, StoredLine
from kws_index.language.bundle import Models
from kws_index.store.protocol import Probe

if TYPE_CHECKING:
    from kws_index.decoding.sketching.sketcher import Sketcher

_LINE = np.dtype([("key", "<i8"), ("columns", "<u4"), ("runs_on", "?")])
_BLOCKS_A_TASK = 4  # a single one is scanned in less time than it takes to hand it to a thread


class KeyedSketches(NamedTuple):
    keys: Ints
    """By which a store knows each line."""
    sketches: Sketches

    @classmethod
    def joined(cls, parts: Sequence["KeyedSketches"]) -> "KeyedSketches":
        sketches = Sketches(*map(np.concatenate, zip(*(part.sketches for part in parts), strict=True)))
        return cls(np.concatenate([part.keys for part in parts]), sketches)

    def pack(self) -> bytes:
        lines = np.empty(len(self.keys), _LINE)
        lines["key"], lines["columns"], lines["runs_on"] = self.keys, self.sketches.sizes, self.sketches.runs_on
        return Striped.of(self.sketches).data.tobytes() + lines.tobytes()


class Block(NamedTuple):
    keys: Ints
    striped: Striped

    @classmethod
    def unpack(cls, data: bytes | memoryview, lines: int) -> "Block":
        size = len(data) - lines * _LINE.itemsize
        listed, planes = np.frombuffer(data, _LINE, offset=size), np.frombuffer(data, np.uint8, size)
        striped = Striped(planes.reshape(-1, PLANES, LANES), offsets(listed["columns"]), listed["runs_on"].copy())
        return cls(listed["key"].copy(), striped)

    def keyed_sketches(self) -> KeyedSketches:
        return KeyedSketches(self.keys, self.striped.sketches())


def sketch_pages(
    pages: Sequence[Sequence[StoredLine]], collection: Collection, model: bytes
) -> list[KeyedSketches | None]:
    """Of each page's recognised lines, if it has any, with their numbers as keys. The running text comes first.

    With a damaged model there are none. Such a collection cannot be searched until it is rebuilt.
    """
    if not collection.is_its_model(model):
        return [None] * len(pages)
    flows = [
        sorted((line for line in lines if line.packed_matrix), key=lambda line: line.standing.aside) for lines in pages
    ]
    return [_sketch_lines(lines, collection.alphabet, model) if lines else None for lines in flows]


def _sketch_lines(lines: list[StoredLine], alphabet: Alphabet, model: bytes) -> KeyedSketches:
    from kws_index.decoding.spotting.batch import make_batch

    sketcher, models = _sketcher(alphabet, model)
    matrices = [line.packed_matrix for line in lines]
    matrices = [models.stencils.unpack(packed) if is_stencilled(packed) else packed for packed in matrices]
    follows = [False, *(one.standing.aside == other.standing.aside for one, other in pairwise(lines))]
    numbers = np.array([line.number for line in lines], np.int64)
    return KeyedSketches(numbers, sketcher.sketch(make_batch(matrices, len(alphabet), follows)))


@lru_cache(maxsize=2)
def _sketcher(alphabet: Alphabet, model: bytes) -> "tuple[Sketcher, Models]":
    from kws_index.decoding.sketching.sketcher import Sketcher

    models = Models(model)
    return Sketcher(alphabet, models.words), models


def cheapest_lines(
    blocks: Iterable[Callable[[], Block]], probe: Probe, admits: Callable[[Ints], Bools]
) -> tuple[Ints, Ints]:
    """The keys and the costs of those that a probe asks for, the cheapest first. Blocks are unpacked on all cores."""
    from kws_index.decoding.sketching.sketch_scan import line_costs

    keys, costs, ceiling = np.empty(0, np.int64), np.empty(0, np.int8), probe.ceiling

    def scan(task: list[Callable[[], Block]]) -> tuple[Ints, Ints]:
        check_time()
        unpacked, below = [unpack() for unpack in task], ceiling
        own = np.concatenate([line_costs(block.striped, probe.profile, below) for block in unpacked])
        return np.concatenate([block.keys for block in unpacked])[own < below], own[own < below]

    rest = iter(blocks)
    for own_keys, own_costs in in_parallel(scan, iter(lambda: list(islice(rest, _BLOCKS_A_TASK)), [])):
        kept = admits(own_keys)
        keys, costs = np.append(keys, own_keys[kept]), np.append(costs, own_costs[kept])
        if len(keys) > probe.limit:
            best = np.argsort(costs, kind="stable")[: probe.limit]
            keys, costs = keys[best], costs[best]
            ceiling = int(costs[-1])
    best = np.argsort(costs, kind="stable")
    return keys[best], costs[best]
