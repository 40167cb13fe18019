"""The parsers of untrusted input, with a sound sample for each. Only our own errors may come out.

    python -m tests.fuzz TARGET -max_total_time=180

runs one under atheris; `test_bad_input.py` runs them all on seeded mutations.
"""

import contextlib
import io
import pickle
import struct
import sys
import tempfile
from pathlib import Path

import numpy as np

if __name__ == "__main__":
    import atheris

with atheris.instrument_imports(include=["kws_index"]) if __name__ == "__main__" else contextlib.nullcontext():
    from kws_index.automata.dfa import line_dfa
    from kws_index.automata.regex_parser import parse_regex
    from kws_index.core.alphabet import Alphabet
    from kws_index.core.errors import KwsError
    from kws_index.core.page import Notes
    from kws_index.ingest.sources.layout.reader import read_layout
    from kws_index.ingest.sources.matrices import citlab, delimited, kaldi, numpy_files, pero
    from kws_index.ingest.sources.matrices.interpret import interpret
    from kws_index.ingest.sources.matrices.raw import Symbols
    from kws_index.ingest.sources.settings import ReadSettings
    from kws_index.query.syntax.dictionary import term_query, whole_words
    from kws_index.query.syntax.parser import parse_query
    from kws_index.query.syntax.tree import terms_of

ALPHABET = Alphabet.of("abé1 -")
CELLS = np.log([[0.8, 0.1, 0.1], [0.1, 0.8, 0.1]], dtype=np.float32)


def regex(data):
    line_dfa(parse_regex(data.decode("utf-8", "replace")), ALPHABET)


def query(data):
    for term in terms_of(parse_query(data.decode("utf-8", "replace"))):
        for part in term.parts:
            for word in whole_words(part, ALPHABET):
                term_query(word, ALPHABET)


def through(read):
    def target(data):
        for raw in read(data, "fuzz"):
            interpret(raw, raw.symbols or Symbols("fuzz", ("a", "b"), 0), ReadSettings(), "fuzz", Notes())

    return target


def ark_entries(data, source):
    for _, (start, end) in kaldi.list_entries(io.BytesIO(data), source):
        yield from kaldi.read_entry(data[start:end], source)


def citlab_container(cells=CELLS, labels=("\0", "aä", "b")):
    """What Java would write for one line, but that each class is described anew."""

    def text(value):
        return struct.pack(">H", len(value)) + value.encode()

    def described(name, flags=2, **fields):
        listed = b"".join(
            kind.encode() + text(it) + (b"\x74" + text("L;")) * (kind == "L") for it, kind in fields.items()
        )
        return b"\x72" + text(name) + bytes(8) + struct.pack(">BH", flags, len(fields)) + listed + b"\x78\x70"

    def array(name, items):
        return b"\x75" + described(name) + struct.pack(">I", len(items)) + b"".join(items)

    def shorts(values):
        return array("[S", [struct.pack(">h", value) for value in values])

    def mapping(pairs):
        integer = b"\x73" + described("java.lang.Integer", value="I")
        boxed = [
            b"\x74" + text(it) if isinstance(it, str) else integer + struct.pack(">i", it)
            for pair in pairs
            for it in pair
        ]
        return b"\x73" + described("java.util.HashMap", 3) + b"\x77\x01\x00" + b"".join(boxed) + b"\x78"

    return b"".join(
        [
            b"\xac\xed\x00\x05\x73" + described("ConfMatContainer", bls="L", cm="L", lineIDs="L", mats="L"),
            array("[[S", [shorts([10, 90, 50, 50])]),
            b"\x73" + described("CharMap", bwdMap="L", shortMap="L"),
            mapping([(ord(it), column) for column, label in enumerate(labels) for it in label]),
            mapping([(column, label[0]) for column, label in enumerate(labels)]),
            array("[Ljava.lang.String;", [b"\x74" + text("l1")]),
            array("[[[S", [array("[[S", [shorts(row) for row in np.round(cells * 1310.7 + 32767).astype(int)])]),
        ]
    )


def pero_logits():
    from scipy.sparse import csc_matrix

    return pickle.dumps({"l1": csc_matrix(CELLS), "line_characters": {"l1": ["a", "b", "\u200b"]}}, protocol=4)


def npz():
    np.savez(data := io.BytesIO(), l1=CELLS)
    return data.getvalue()


TARGETS = {
    "regex": (regex, lambda: r"^(?<x>[^a-é\d]\p{L}|b{1,3})+\x41.?$".encode()),
    "query": (query, lambda: '(a* OR "b ?"~2) -é~1 NOT /a(b|1)+/ x:y “a”'.encode()),
    "ark": (
        through(ark_entries),
        lambda: b"a \0BFM \4\2\0\0\0\4\3\0\0\0" + CELLS.tobytes() + b"b  [\n 1 2 -3\n 4 5 6 ]\n",
    ),
    "citlab": (through(citlab.read_container), citlab_container),
    "pero": (through(pero.read_logits), pero_logits),
    "npz": (through(numpy_files.read_npz), npz),
    "csv": (through(delimited.read_csv), lambda: b';a;"b"\n0,5;0.25;0.25;\n1;0;0;\n'),
    "layout": (
        lambda data: read_layout(data, "fuzz", "fuzz"),
        lambda: (
            b'<PcGts><Page imageWidth="9"><TextRegion><TextLine custom="a {offset:1; length:1;}"><Coords points="1,1 '
            b'9,1 9,9"/><Baseline points="1,8 9,8"/></TextLine></TextRegion></Page></PcGts>'
        ),
    ),
}


def run(target, data):
    with contextlib.suppress(KwsError):
        TARGETS[target][0](data)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as corpus:
        Path(corpus, "sample").write_bytes(TARGETS[sys.argv[1]][1]())
        options = [corpus, "-timeout=20", "-rss_limit_mb=2000", "-artifact_prefix=build/", *sys.argv[2:]]
        atheris.Setup([sys.argv[0], *options], lambda data: run(sys.argv[1], data))
        atheris.Fuzz()
