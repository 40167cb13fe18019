"""Long random sequences of what people do. After each step, every correction is on its own line or set aside."""

import itertools
import os
import random
import shlex
import shutil
from collections import defaultdict
from contextlib import suppress

import pytest

from kws_index import Index, InputError, ReadSettings
from kws_index.ingest.correcting import folder_writer
from kws_index.ingest.corrections.correction_set import Snapshot
from kws_index.ingest.indexing.builds import live_collection
from kws_index.ingest.indexing.kept_pages import KeptPage
from kws_index.store.elastic.client import Client
from kws_index.store.sqlite.database import SqliteFile
from tests.support import kws, write_pages, write_texts

SEEDS = int(os.environ.get("KWS_TEST_SEQUENCES", "3"))
COLLECTIONS = ("letters", "diary")


class Killed(BaseException):
    """Nothing catches it, so a run ends as if its process had."""


class Volume:
    def __init__(self, collection, path, pages):
        self.collection, self.path, self.pages = collection, path, pages

    def write(self):
        """The letters are plain text, and the diary is matrices. Lines differ by a digit or two, as in a register."""
        shutil.rmtree(self.path, ignore_errors=True)
        (write_texts if self.collection == "letters" else write_pages)(self.path, self.pages)


class Archive:
    """The files, a store, and what is known to be true: each line's text is its identity."""

    def __init__(self, root, index, chance, monkeypatch):
        self.root, self.index, self.chance, self.monkeypatch = root, index, chance, monkeypatch
        self.numbers, self.true, self.neighbours = itertools.count(100), {}, defaultdict(set)
        self.corrections = None
        self.volumes = [
            Volume(name, root / name / volume, {f"000{page}": self.rows() for page in (1, 2)})
            for name in COLLECTIONS
            for volume in ("vol1", "vol2")
        ]
        for volume in self.volumes:
            volume.write()
            self.add(volume)
        self.corrections = index.corrections(root / "corrected")

    def rows(self, count=3):
        return [f"baptised on day {next(self.numbers)}" for _ in range(count)]

    def add(self, volume, index=None, **options):
        """Once a volume is indexed, each of its lines that can be told again must show its correction."""
        index, given = index or self.index, {"collection": volume.collection, "text": "recognised", **options}
        try:
            report = index.add(volume.path, **given)
        except InputError as error:  # it has moved, and changed beyond recognition
            assert "--replace" in str(error)
            report = index.add(volume.path, replace=True, **given)
        if report.skipped:  # a killed run has left another folder's page half written
            assert "not whole" in report.skipped[0], report.skipped
        else:
            for name, rows in volume.pages.items():
                shown = [line.text for line in index.lines(volume.collection, f"{volume.path.name}/{name}")]
                for row, text in zip(rows, shown, strict=True):
                    assert text == self.true.get(row, row) or (text == row and self.is_in_doubt(volume, row, rows))

    def is_in_doubt(self, volume, row, rows):
        """Whether a corrected row's page has both gained and lost rows since, or the store has a stale copy of it."""
        has_changed = any(not (old <= set(rows) or old >= set(rows)) for old in self.neighbours[row])
        return has_changed or self.copies(volume.collection, row) > 1

    def copies(self, collection, row):
        return sum(row == own for _, lines in self.stored(collection) for _, own, _ in lines)

    def stored(self, collection):
        """Each whole page's name, and its lines' ids, source texts and corrected texts."""
        store = self.index._store
        build = live_collection(store, collection)
        for page in (page for page in store.pages(build) if page.digest) if build else ():
            read = Snapshot.of(KeptPage(store, build, page).read(ReadSettings())).lines
            shown = self.index.lines(collection, page.name)
            yield page, [(it.id, own.text, it.is_certain and it.text) for own, it in zip(read, shown, strict=True)]

    def check(self):
        found = set()
        for collection in {it.name for it in self.index.collections()}:
            for page in self.index.pages(collection):
                with suppress(InputError):  # it is half written
                    self.corrections.of_page(collection, page.name)
            for _, lines in self.stored(collection):
                assert all(self.true.get(row) == text for _, row, text in lines if text)
                found |= {text for _, _, text in lines}
                for row in (row for _, row, text in lines if text):
                    self.neighbours[row].add(frozenset(own for _, own, _ in lines))
            found |= {it.text for it in self.corrections.set_aside(collection)}
        assert found - {False} == set(self.true.values())

    def step(self):
        steps = [self.correct] * 6 + [self.reindex] * 4 + [self.insert_row, self.insert_page, self.kill] * 2
        steps += [self.undo, self.remove_row, self.remove_page, self.rename_page, self.rename_volume, self.move]
        step = self.chance.choice([*steps, self.correct_in_another_tool, self.learn, self.remove_stored])
        volume = self.chance.choice(self.volumes)
        print(step.__name__, volume.path.relative_to(self.root), volume.pages)
        step(volume)
        self.check()

    def some_line(self, collection, is_corrected=False):
        lines = [(page, *line) for page, own in self.stored(collection) for line in own if line[2] or not is_corrected]
        return self.chance.choice(lines) if lines else None

    def correct(self, volume):
        """A line whose correction is set aside or on a stale copy of its page is passed over."""
        if (line := self.some_line(volume.collection)) and (line[3] or line[2] not in self.true):
            page, name, row, _ = line
            if self.copies(volume.collection, row) > 1:
                return
            text = f"Baptised, entry {next(self.numbers)}"
            print(page.full_name, row, text)
            try:
                self.corrections.save(volume.collection, self.chance.choice((page.name, page.full_name)), name, text)
            except Killed:  # it counts once it has reached the folder
                if any(f">{text}<" in path.read_text() for path in (self.root / "corrected").rglob("*.xml")):
                    self.true[row] = text
                raise
            self.true[row] = text

    def correct_in_another_tool(self, volume):
        """Where one file alone has the text."""
        if line := self.some_line(volume.collection, is_corrected=True):
            (_, _, row, old), new = line, f"Christened, entry {next(self.numbers)}"
            paths = [path for path in (self.root / "corrected").rglob("*.xml") if f">{old}<" in path.read_text()]
            if len(paths) == 1:
                paths[0].write_text(paths[0].read_text().replace(f">{old}<", f">{new}<"))
                self.true[row] = new

    def undo(self, volume):
        if line := self.some_line(volume.collection, is_corrected=True):
            self.corrections.undo(volume.collection, line[0].full_name, line[1])
            del self.true[line[2]]

    def reindex(self, volume):
        options = self.chance.choice(
            [{}, {}, {"prune": True}, {"rebuild": True}, {"corrected": self.root / "corrected"}]
        )
        print(options)
        self.add(volume, **options if self.true or "corrected" not in options else {})

    def learn(self, volume):
        if self.true and all(it.path.exists() for it in self.volumes):
            outcome = kws(*shlex.split(self.corrections.command(volume.collection))[1:])
            is_foreseen = any(
                cause in outcome.err for cause in ("no such file", "Check the path", "--replace", "not whole")
            )
            assert outcome.status == 0 or is_foreseen, outcome.err  # the folder has moved, or a run was killed

    def kill(self, volume):
        writes, last = itertools.count(), self.chance.randrange(8)

        def dying(write):
            def attempt(*arguments, **options):
                if next(writes) >= last:
                    raise Killed
                return write(*arguments, **options)

            return attempt

        with self.monkeypatch.context() as patched, suppress(Killed):
            for owner, name in ((SqliteFile, "writing"), (Client, "bulk"), (folder_writer, "write_file")):
                patched.setattr(owner, name, dying(getattr(owner, name)))
            self.chance.choice([self.reindex, self.reindex, self.correct])(volume)

    def insert_row(self, volume):
        rows = volume.pages[self.chance.choice(list(volume.pages))]
        rows.insert(self.chance.randrange(len(rows)), *self.rows(1))
        volume.write()

    def remove_row(self, volume):
        if len(rows := volume.pages[self.chance.choice(list(volume.pages))]) > 2:
            del rows[self.chance.randrange(len(rows))]
        volume.write()

    def insert_page(self, volume):
        pages = list(volume.pages.values())
        pages.insert(self.chance.randrange(len(pages)), self.rows())
        volume.pages = {f"{number:04}": rows for number, rows in enumerate(pages, 1)}
        volume.write()

    def remove_page(self, volume):
        if len(volume.pages) > 1:
            del volume.pages[self.chance.choice(list(volume.pages))]
        volume.write()

    def rename_page(self, volume):
        volume.pages[f"{next(self.numbers):04}"] = volume.pages.pop(self.chance.choice(list(volume.pages)))
        volume.write()

    def rename_volume(self, volume):
        volume.path = volume.path.rename(volume.path.with_name(f"vol{next(self.numbers)}"))

    def move(self, volume):
        (shelf := self.root / f"shelf{next(self.numbers)}").mkdir()
        volume.path = volume.path.rename(shelf / volume.path.name)

    def remove_stored(self, volume):
        if self.chance.random() < 0.3:
            self.index.remove(volume.collection)
            self.add(volume)
        elif len(pages := self.index.pages(volume.collection)) > 1:
            self.index.remove(volume.collection, [self.chance.choice(pages).full_name])


@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_correction_is_lost_or_misplaced(index, request, tmp_path, monkeypatch, seed):
    is_file = request.node.callspec.params["any_index"] == "sqlite"
    archive = Archive(tmp_path, index, random.Random(seed + 1000 * is_file), monkeypatch)
    for _ in range(120 if is_file else 30):
        archive.step()
    with Index(tmp_path / "new.db") as new:
        for volume in archive.volumes:
            for store in (index, new):
                archive.add(volume, store, corrected=tmp_path / "corrected", prune=True)
        archive.check()
        archive.index, archive.corrections = new, new.corrections(tmp_path / "corrected")
        archive.check()
