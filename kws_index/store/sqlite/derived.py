"""What the embedded store derives from a page's lines: postings and sketches. All inside the caller's transaction."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain, compress, repeat

import numpy as np

from kws_index.core.line import odds_code
from kws_index.core.stored import Collection, LineFeatures, StoredPage
from kws_index.store.features import DICTIONARY_CODE, features_of, is_word, page_features
from kws_index.store.sketches import sketch_pages
from kws_index.store.sqlite.catalogue import PageRow, lines_of_page
from kws_index.store.sqlite.checksums import Connection
from kws_index.store.sqlite.inverted.chunks import Lists, Postings
from kws_index.store.sqlite.inverted.segments import add_segment, drop_segments, remove_lines
from kws_index.store.sqlite.sketch_blocks import add_sketches, remove_sketches


def add_derived(
    connection: Connection, collection: Collection, model: bytes, rows: Sequence[PageRow], pages: Sequence[StoredPage]
) -> None:
    """The pages' keys ascend."""
    key = int(collection.key)
    if keys := [line for row in rows for line in row.keys]:
        features = [line for page in pages for line in features_of(page, collection.rules)]
        add_segment(connection, key, range(keys[0], keys[-1] + 1), [_lists(keys, features).in_order()])
    sketched = zip(rows, sketch_pages([page.lines for page in pages], collection, model), strict=True)
    add_sketches(connection, key, [own._replace(keys=own.keys + row.first_line) for row, own in sketched if own])


def remove_derived(connection: Connection, collection: Collection, rows: Sequence[PageRow]) -> None:
    """While the pages' lines are still there."""
    words = {row.keys: _words(page_features(lines_of_page(connection, row), collection.rules)) for row in rows}
    remove_lines(connection, int(collection.key), words)
    remove_sketches(connection, int(collection.key), list(words))


def drop_derived(connection: Connection, key: int) -> None:
    """Of a whole collection, sound or not, and of any format."""
    drop_segments(connection, key)
    for table in ("terms", "sketches"):
        connection.execute(f"DELETE FROM {table} WHERE collection = ?", (key,))
    sums = "segments_checksum = 0, terms_checksum = 0, sketches_checksum = 0"
    connection.execute(f"UPDATE collections SET {sums} WHERE id = ?", (key,))


def _lists(keys: list[int], features: list[LineFeatures]) -> Lists:
    """A list for each feature of each line."""
    names = list(map(str.encode, chain.from_iterable(line.weights for line in features)))
    weights = np.fromiter(chain.from_iterable(line.weights.values() for line in features), float, len(names))
    slots = list(chain.from_iterable(map(line.slots.get, line.weights, repeat((0,))) for line in features))
    sizes = np.fromiter(map(len, slots), np.int64, len(slots))
    lines = np.repeat(keys, [len(line.weights) for line in features])
    every_slot = np.fromiter(chain.from_iterable(slots), np.uint16, sizes.sum())
    return Lists(names, sizes, Postings(lines.repeat(sizes), odds_code(weights).repeat(sizes), every_slot))


def _words(features: list[LineFeatures]) -> Counter[bytes]:
    """What some lines give to the dictionary."""
    weights = np.fromiter(chain.from_iterable(line.weights.values() for line in features), float)
    names = chain.from_iterable(line.weights for line in features)
    return Counter(map(str.encode, filter(is_word, compress(names, (odds_code(weights) >= DICTIONARY_CODE).tolist()))))
