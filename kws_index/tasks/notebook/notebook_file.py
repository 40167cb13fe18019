"""The copy of a notebook in a folder of corrections. It is the very file that the search page saves and opens.

A notebook is a set of records: topics, variants, notes and verdicts. Of two with one key the later holds, and one that
is removed stays as a marker. So copies merge in any order, and none of two writers loses what the other has added.
"""

import json
import threading
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from kws_index.core.errors import InputError
from kws_index.core.files import NOTEBOOK_STEM
from kws_index.core.folder_lock import locked_folder
from kws_index.core.textfile import write_file

NOTEBOOK_VERSION = 1

NotebookRecord = dict[str, Any]

_KEY = ("kind", "topic", "id")


class NotebookFile:
    def __init__(self, folder: Path) -> None:
        self.path, self._lock = folder / f"{NOTEBOOK_STEM}.json", threading.Lock()

    def records(self) -> list[NotebookRecord]:
        remedy = "It was left as it is. Restore it or move it away; the browser still has its own copy."
        try:
            content = json.loads(self.path.read_bytes())
            if content["format"] != NOTEBOOK_STEM or content["version"] != NOTEBOOK_VERSION:
                cause = f"it is no notebook of version {NOTEBOOK_VERSION}. Upgrade kws-index, or move it away"
                raise InputError(f"{self.path}: {cause}.")
            return _latest(content["records"])
        except FileNotFoundError:
            return []
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read ({error.strerror}). {remedy}") from error
        except (ValueError, TypeError, KeyError, RecursionError) as error:
            raise InputError(f"{self.path}: this notebook is damaged. {remedy}") from error

    def merge(self, records: Iterable[NotebookRecord]) -> None:
        with suppress(OSError):  # reported when the file is written
            self.path.parent.mkdir(parents=True, exist_ok=True)
        with self._lock, locked_folder(self.path.parent):
            kept = self.records()
            if (merged := _latest([*kept, *records])) != kept:
                rows = ",\n".join(json.dumps(record, ensure_ascii=False) for record in merged)
                text = f'{{"format": "{NOTEBOOK_STEM}", "version": {NOTEBOOK_VERSION}, "records": [\n{rows}\n]}}\n'
                write_file(self.path, text.encode(errors="backslashreplace"), durably=True)


def _latest(records: Iterable[NotebookRecord]) -> list[NotebookRecord]:
    by_key: dict[tuple[str, ...], NotebookRecord] = {}
    for record in records:
        key = tuple(record[name] for name in _KEY)
        if record["time"] > by_key.get(key, {"time": -1})["time"]:
            by_key[key] = record
    return list(by_key.values())
