"""The large synthetic stores. Each is built once and kept, with what building it cost; `make clean` removes them."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks import synthetic
from benchmarks.common import WORK, fresh_path
from kws_index.store.protocol import FORMAT_VERSION

KWS = [str(Path(sys.executable).with_name("kws"))]


class Kept(NamedTuple):
    path: Path
    peak_megabytes: float


def start_indexing(folder: Path, text: Path, store: Path, cores: list[int] | None = None) -> psutil.Popen:
    command = [*KWS, "index", folder, "--lm-text", text, "--store", store, "--collection", "large"]
    return psutil.Popen(command, stderr=subprocess.PIPE, preexec_fn=cores and (lambda: os.sched_setaffinity(0, cores)))


def finish(process: psutil.Popen) -> None:
    errors = process.communicate()[1]
    assert process.returncode == 0, errors


def kept_store(lines: int, same_hand: bool = False) -> Kept:
    store = WORK / f"large{'-hooker' * same_hand}-{lines}-format-{FORMAT_VERSION}.db"
    record = store.with_suffix(".json")  # written last, so a build that was cut off does not count
    if not (store.exists() and record.exists()):
        folder = synthetic.collection(lines, same_hand)
        shutil.rmtree(store.with_suffix(".tantivy"), ignore_errors=True)
        process, peak = start_indexing(folder, folder / "lm-text.txt", fresh_path(store.name)), 0
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(own.memory_full_info().pss for own in (process, *process.children())))
            time.sleep(1)
        finish(process)
        record.write_text(json.dumps(peak / 1e6))
    return Kept(store, json.loads(record.read_text()))
