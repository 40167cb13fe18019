"""Posting lists that are written, thinned and merged, against a plain ranking of the pages that are left."""

import random
import sqlite3
from collections import Counter
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from kws_index.core.line import odds_code, odds_of
from kws_index.core.stored import StoredPage
from kws_index.core.word_rules import STANDARD
from kws_index.store import features, open_store
from kws_index.store.protocol import Selection, TermQuery
from kws_index.store.sqlite.inverted import merging, segments


@pytest.fixture
def demo(demo_store):
    with closing(open_store(demo_store)) as store:
        (collection,) = store.collections()
        pages = [StoredPage(info, list(store.scan(collection, info, info))) for info in store.pages(collection)]
        return collection, store.model(collection), pages


@pytest.fixture(autouse=True)
def _small_limits(monkeypatch):
    monkeypatch.setattr(segments, "CHUNK_POSTINGS", 16)
    monkeypatch.setattr(segments, "_CHUNKS_AT_ONCE", 5)
    monkeypatch.setattr(merging, "_FEATURES_AT_ONCE", 20)
    monkeypatch.setattr(merging, "_MOST_POSTINGS", 6000)


def named(page, name):
    return StoredPage(replace(page.info, name=name), [replace(line, page=name) for line in page.lines])


def codes_of(pages):
    return {
        line.key: dict(zip(own, odds_code(np.array(list(own.values()))).tolist(), strict=True))
        for page in sorted(pages, key=lambda page: page.info.order)
        for line, (own, _) in zip(page.lines, features.features_of(page, STANDARD), strict=True)
    }


def rows_of(path, query):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(query).fetchall()


@pytest.mark.parametrize("seed", range(3))
def test_any_history_gives_the_lists_of_the_pages_that_are_left(demo, tmp_path, seed):
    (described, model, originals), chance, pages = demo, random.Random(seed), {}
    with closing(open_store(tmp_path / "kws.db", create=True)) as store:
        collection = store.create(described, model)
        for _ in range(25):
            names = chance.sample([f"p{number}" for number in range(30)], chance.randint(1, 4))
            if chance.random() < 0.25:
                store.remove_pages(collection, names)
                pages = {name: page for name, page in pages.items() if name not in names}
            else:
                pages |= {name: named(chance.choice(originals), name) for name in names}
                store.write(collection, [pages[name] for name in names])
            if chance.random() < 0.3:
                store.flush(collection)

            codes = codes_of(pages.values())
            listed = sorted({name for own in codes.values() for name in own})
            for wanted in (
                ["the"],
                ["the", "and", "nowhere"],
                *([name] for name in chance.sample(listed, min(8, len(listed)))),
            ):
                limit, pattern = chance.choice([1, 5, 20, 500]), chance.choice([None, None, "p1*"])
                best = {key: max(own.get(name, 0) for name in wanted) for key, own in codes.items()}
                expected = [
                    (key, code) for key, code in best.items() if code and key[0].startswith((pattern or "p").strip("*"))
                ]
                expected = [
                    (key, float(odds_of(np.array(code)))) for key, code in sorted(expected, key=lambda pair: -pair[1])
                ]
                (found,) = store.select(collection, [Selection(tuple(wanted), limit)], pattern)
                keys = [line.key for line in found.lines(slice(None))]
                assert list(zip(keys, found.weights.tolist(), strict=True)) == expected[:limit]
                assert [(window.page, window.first) for window in found.windows()] == keys
                assert found.is_whole == (len(expected) <= limit) or len(expected) == limit

        likely = (name for own in codes.values() for name, code in own.items() if code >= features.DICTIONARY_CODE)
        counts = sorted(Counter(filter(features.is_word, likely)).items(), key=lambda entry: (-entry[1], entry[0]))
        for limit in (3, 30, 10**6):
            assert list(store.terms(collection, [TermQuery(".+")], limit)[0].items()) == counts[:limit]
        assert store.check() == []


def test_segments_are_merged_up_to_their_limit_and_give_back_what_is_removed(demo, tmp_path):
    described, model, originals = demo
    with closing(open_store(path := tmp_path / "kws.db", create=True)) as store:
        collection = store.create(described, model)
        for number in range(40):
            store.write(collection, [named(originals[0], f"p{number}")])
        store.flush(collection)
        sizes = [size for (size,) in rows_of(path, "SELECT postings FROM segments")]
        assert max(sizes) <= 6000
        assert len(sizes) <= sum(sizes) // 3000 + 2 < 20
        store.remove_pages(collection, [f"p{number}" for number in range(40)])
        store.flush(collection)
        assert (
            rows_of(path, "SELECT id FROM segments UNION ALL SELECT id FROM chunks UNION ALL SELECT id FROM sketches")
            == []
        )
