"""The collections as several recognisers read them, from nearly right to half wrong, and tasks on their pages."""

import os
import random
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from xml.sax.saxutils import escape, quoteattr

from benchmarks.common import COLLECTIONS, WORK, without_text
from kws_index import Index, Pages, recognize
from kws_index.core.word_rules import STANDARD
from kws_index.evaluation.runs import LineName
from kws_index.ingest.sources.reading import true_texts
from kws_index.tasks.quality.word_task import lines_by_word

SHORTEST_WORD = 3
ABSENT_NAMES, ABSENT_WORDS = 0.75, 1.2  # for each name and each word that is there, as in the collections' line tasks
TEXT_PAGES = 3  # laberinto has no training text, so its first pages serve as that, and are never searched
LAST_PAGES = 20  # of those that the built-in recogniser reads
_LINE = "<TextLine id={}><TextEquiv><Unicode>{}</Unicode></TextEquiv></TextLine>"


class Reading(NamedTuple):
    collection: str
    taught: int | None = None
    """On so many first pages the built-in recogniser was taught. None is the collection's own recogniser."""

    def __str__(self) -> str:
        return self.collection if self.taught is None else f"{self.collection}-taught-{self.taught}"

    @property
    def pages(self) -> list[str]:
        names = sorted(file.stem for file in (COLLECTIONS / self.collection / "transcripts").glob("*.xml"))
        if self.taught is None:
            return names
        return names[max(self.taught, TEXT_PAGES * (self.collection == "laberinto")) :][-LAST_PAGES:]

    def folder(self) -> Path:
        """With the matrices. Scans are read once, along their true lines."""
        source, folder = COLLECTIONS / self.collection, WORK / "readings" / str(self)
        if self.taught is None or folder.exists():
            return source / "pages" if self.taught is None else folder
        os.environ["KWS_CACHE"] = str(WORK / "readings" / "cache")
        corrected = sorted((source / "transcripts").glob("*.xml"))[: self.taught]
        with TemporaryDirectory() as scans, TemporaryDirectory() as true:
            for name in (*(file.stem for file in corrected), *self.pages):
                Path(scans, f"{name}.xml").write_text(without_text(source / "transcripts" / f"{name}.xml"))
                shutil.copy(source / "pages" / f"{name}.jpg", scans)
            for file in corrected:
                shutil.copy(file, true)
            recognize(scans, output=folder.with_suffix(".part"), corrected=true if corrected else None)
        return folder.with_suffix(".part").rename(folder)


class Query(NamedTuple):
    word: str
    is_name: bool
    """Whether the training text lacks it."""
    lines: frozenset[LineName]
    weight: float
    """How many of the task's queries it stands for."""


@dataclass(frozen=True)
class Sample:
    """Some pages of a reading, indexed by themselves."""

    reading: Reading
    pages: tuple[str, ...]
    as_text: bool = False
    has_text: bool = False
    language: str | None = None

    @contextmanager
    def indexed(self) -> Iterator[Index]:
        source = self.reading.folder()
        with TemporaryDirectory() as temporary, Index(Path(temporary, "kws.db")) as index:
            folder, text = Path(temporary, "pages"), Path(temporary, "lm-text.txt")
            folder.mkdir()
            text.write_text(training_text(self.reading.collection))
            for file in source.iterdir():
                if (file.stem in self.pages and file.suffix != ".jpg") or file.name == "syms.txt":
                    shutil.copyfile(file, folder / file.name)
            if self.as_text:
                folder = _as_text(folder, Path(temporary, "text"))
            given = {"lm_text": text if self.has_text else None, "text": "recognised" if self.as_text else None}
            index.add(folder, language=self.language, **given)
            yield index

    def queries(self, most: int | None = None) -> list[Query]:
        """Every word on the pages, and others that are not there. Of each of four kinds, `most` at random."""
        name, chance = self.reading.collection, random.Random(0)
        here = lines_by_word({line: text for line, text in true_lines(name).items() if line[0] in self.pages})
        present, known = _searchable(here), _searchable(STANDARD.folded_words(training_text(name)))
        kinds = [
            (present - known, len(present - known)),
            (present & known, len(present & known)),
            (_all_words(name) - known - present, ABSENT_NAMES * len(present - known)),
            (known - present, ABSENT_WORDS * len(present)),
        ]
        queries = []
        for words, wanted in kinds:
            chosen = chance.sample(sorted(words), min(len(words), most or round(wanted)))
            queries += [
                Query(word, word not in known, frozenset(here.get(word, ())), wanted / len(chosen)) for word in chosen
            ]
        return queries


def samples_of(reading: Reading, size: int, count: int, **settings: object) -> list[Sample]:
    """Runs of `size` pages, spread over the reading."""
    pages = reading.pages
    starts = sorted({number * (len(pages) - size) // max(count - 1, 1) for number in range(count)})
    return [Sample(reading, tuple(pages[start : start + size]), **settings) for start in starts]


@cache
def true_lines(collection: str) -> dict[LineName, str]:
    return true_texts(COLLECTIONS / collection / "transcripts")


@cache
def _all_words(collection: str) -> set[str]:
    """Those of all its pages, and of further ones by the same hand."""
    file = COLLECTIONS / collection / "task" / "line-absent-queries.txt"
    further = [row.split()[-1] for row in file.read_text().splitlines()] if file.exists() else []
    return _searchable([*lines_by_word(true_lines(collection)), *further])


def training_text(collection: str) -> str:
    if (file := COLLECTIONS / collection / "lm-text.txt").exists():
        return file.read_text()
    first = sorted({page for page, _ in true_lines(collection)})[:TEXT_PAGES]
    return "\n".join(text for (page, _), text in true_lines(collection).items() if page in first)


def _searchable(words: Iterable[str]) -> set[str]:
    return {word for word in map(STANDARD.fold, words) if len(word) >= SHORTEST_WORD and word.isalnum()}


def _as_text(matrices: Path, folder: Path) -> Path:
    """The best paths, as a platform that keeps no matrices would export them."""
    folder.mkdir()
    for page, lines in Pages(matrices).inspect():
        rows = "".join(_LINE.format(quoteattr(line.id), escape(line.best_path or "")) for line in lines)
        (folder / f"{page}.xml").write_text(f"<PcGts><Page><TextRegion>{rows}</TextRegion></Page></PcGts>")
    return folder
