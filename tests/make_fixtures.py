"""Writes the fixtures of the current formats to a new folder: python -m tests.make_fixtures v3"""

import gzip
import json
import sqlite3
import sys
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import onnx.parser
from elastic_transport import Transport

from kws_index import Index
from kws_index.core.alphabet import Alphabet
from kws_index.core.stored import StoredPage
from kws_index.ingest.recognition.hands.hand import OWN_NETWORK, Hand, Tuned
from kws_index.ingest.recognition.hands.hand_file import save_hand
from kws_index.ingest.recognition.hands.head import UNITS, Head
from kws_index.ingest.recognition.hands.scripts import untaught_hand
from kws_index.ingest.recognition.networks.onnx_graph import stored_graph
from kws_index.ingest.recognition.networks.recogniser import FEATURES, LastLayer, Recogniser
from kws_index.store.sqlite.sqlite_store import SqliteStore
from scripts.elasticsearch_server import Server
from tests.support import EXAMPLES, ROOT, kws, write_pages

PAGES = {
    "1": ["4 Bail Jean Martin a Paul", "{B.7 R.3}ernard. We sent the herba-"],
    "2": ["rium to K{e.6 a.4}w in 1867.", "text:The boilcr was mended."],
}


def write_models(folder):
    for command, *arguments in (
        ("sentences", EXAMPLES / "sentences.txt"),
        ("records", EXAMPLES / "records.txt", "--pivot", "à"),
        ("translate", EXAMPLES / "latin.txt", EXAMPLES / "english.txt", "--categories", EXAMPLES / "names.txt"),
        ("lm", EXAMPLES / "english.txt"),
    ):
        assert kws(command, "train", *arguments, "--model", folder / f"{command}.model").status == 0


def write_hand(folder):
    """Nearly all zeros, so that it is small."""
    hand = untaught_hand(("latin",), ())
    head = Head.untrained(np.eye(2, FEATURES), len(hand.alphabet), np.random.default_rng(0))
    for weights in head.weights:
        weights[:] = 0
    head.biases[0][0], head.unseen[:] = 1, 0
    for layer in range(1, len(head.weights) - 1):
        head.weights[layer][UNITS + layer - 1, layer] = 1
    head.weights[-1][len(head.weights) - 2, hand.alphabet.number_of["o"]] = -50
    save_hand(replace(hand, head=head), folder / "scans.model")


def write_tuned_hand(folder):
    """A network of two layers, so that it is small. It reads an x wherever there is ink."""
    graph = onnx.parser.parse_model("""
        <ir_version: 8, opset_import: ["": 11]>
        tuned (float[1, 3, 48, width] x) => (float[1, frames, 120] last, float[1, 384, 3, columns] unpooled) {
            cells = AveragePool<kernel_shape = [16, 4], strides = [16, 4]>(x)
            unpooled = Conv(cells, first)
            pooled = AveragePool<kernel_shape = [3, 2], strides = [3, 2]>(unpooled)
            mixed = Conv(pooled, second)
            squeezed = Squeeze<axes = [2]>(mixed)
            last = Transpose<perm = [0, 2, 1]>(squeezed)
        }""")
    for name, shape in {"first": (384, 3, 1, 1), "second": (120, 384, 1, 1)}.items():
        graph.graph.initializer.append(onnx.numpy_helper.from_array(np.full(shape, 1 / shape[1], np.float32), name))
    last_layer = LastLayer(("", "x"), np.tile([0.0, -1.0], (120, 1)), np.array([0.0, 90.0]))
    tuned = Tuned(Recogniser(stored_graph(graph), last_layer), has_corrections=True)
    save_hand(Hand(("latin",), Alphabet(last_layer.labels), network=OWN_NETWORK, tuned=tuned), folder / "tuned.model")


def write_store(folder):
    with tempfile.TemporaryDirectory() as scratch, Index(folder / "store.db") as index:
        models = {name: folder / f"{name}.model" for name in ("sentences", "records")}
        index.add(
            write_pages(Path(scratch, "letters"), PAGES),
            lm_text=EXAMPLES / "sentences.txt",
            text="recognised",
            **models,
        )
    with closing(SqliteStore(folder / "store.db")) as store:
        (letters,) = store.collections()
        for page in store.pages(letters):
            lines = list(store.scan(letters, page, page))
            store.write(letters, [StoredPage(replace(page, folder="/letters"), lines)])
    with Index(folder / "store.db") as index:
        index.corrections(folder / "corrected").save("letters", "2", "l2", "The boiler was mended.")
    with closing(sqlite3.connect(folder / "store.db", isolation_level=None)) as connection:
        connection.execute("VACUUM")


def write_requests(folder):
    """An Elasticsearch store cannot be kept as a file, so this keeps the requests that made one."""
    with (
        Server() as server,
        Index(folder / "store.db") as source,
        Index(f"{server.url}/fixture") as target,
        mock.patch.object(Transport, "perform_request", autospec=True, side_effect=Transport.perform_request) as sent,
    ):
        source.copy_to(target)
    requests = [(*call.args[1:], call.kwargs["body"]) for call in sent.call_args_list]
    (folder / "elasticsearch.json.gz").write_bytes(gzip.compress(json.dumps(requests, default=bytes.decode).encode()))


if __name__ == "__main__":
    (target := ROOT / "tests" / "fixtures" / sys.argv[1]).mkdir(parents=True)
    for write in (write_models, write_hand, write_tuned_hand, write_store, write_requests):
        write(target)
