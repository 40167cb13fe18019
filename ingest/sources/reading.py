"""Reads an export page by page, for the commands that need no store."""

import copy
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Self

from kws_index.core.alphabet import Alphabet
from kws_index.core.arrays import Floats
from kws_index.core.errors import InputError
from kws_index.core.page import Notes, Page
from kws_index.ingest.sources.discovery import OnlyScansError, discover
from kws_index.ingest.sources.page_source import PageSource
from kws_index.ingest.sources.settings import ReadSettings
from kws_index.ingest.sources.surveying.export_matcher import Survey


class PageReader:
    """Yields the pages that can be read, and collects the notes and the errors of the rest."""

    def __init__(self, path: Path, settings: ReadSettings, strict: bool = False) -> None:
        self.path, self.settings, self._strict = path, settings, strict
        self.survey, self.notes = Survey(), Notes()
        self.skipped: list[str] = []
        with suppress(OnlyScansError):  # which the recogniser may yet read
            self.adopt(discover(path, settings))

    def adopt(self, survey: Survey) -> None:
        """Goes by another survey of the same path. What both found amiss is told once."""
        self.survey = survey
        self.notes.inferred |= survey.notes.inferred
        self.notes.warnings |= survey.notes.warnings
        self.notes.examples |= survey.notes.examples
        told = set(self.skipped)
        for error in survey.errors:
            if str(error) not in told:
                self.skip(error)

    @property
    def sources(self) -> list[PageSource]:
        if not (self.survey.pages or self.survey.errors):
            raise OnlyScansError(self.path)
        return self.survey.pages

    def __iter__(self) -> Iterator[Page]:
        return (page for _, page in self.with_sources())

    def preferring(self, *, prefer_text: bool = False, ignore_text: bool = False) -> Self:
        """The same pages with another use for their text. Notes and errors still collect here."""
        other = copy.copy(self)
        other.settings = replace(self.settings, prefer_text=prefer_text, ignore_text=ignore_text)
        return other

    def with_sources(self) -> Iterator[tuple[PageSource, Page]]:
        for source in self.sources:
            try:
                page = source.read(self.settings)
            except InputError as error:
                self.skip(error)
            else:
                self.notes.absorb(page.notes)
                yield source, page

    def transcripts(self) -> dict[tuple[str, str], str]:
        """By page and line: the best path, or else the layout's text."""
        return {(page.name, line.id): page.transcript_of(line) for page in self for line in page.lines}

    def whole_matrices(self) -> Iterator[tuple[str, str, Floats, Alphabet]]:
        """Each matrix unpruned, in the order of its file, with its page's name and its key."""
        for source in self.sources:
            try:
                found = [
                    (source.name, raw.key, it, columns.alphabet)
                    for raw, it, columns in source.load(self.settings).matrices(self.notes)
                ]
            except InputError as error:
                self.skip(error)
            else:
                yield from found

    def skip(self, error: InputError) -> None:
        if self._strict:
            raise error
        self.skipped.append(str(error))


def text_pages(path: Path) -> Iterator[Page]:
    """The layouts under a path, without their matrices."""
    settings = ReadSettings()
    return (
        replace(source, parts=[], others=[]).read(settings)
        for source in discover(path, settings).pages
        if source.layout
    )


def true_texts(path: Path) -> dict[tuple[str, str], str]:
    """By page and line, in reading order."""
    return {(page.name, line.id): line.text for page in text_pages(path) for line in page.lines if line.text}


def check_apart(source: Path, output: Path) -> None:
    """Output never goes among the input, where it could replace a file or be read as a page."""
    folder = (source if source.is_dir() else source.parent).resolve()
    if output.resolve() == folder or (source.is_dir() and output.resolve().is_relative_to(folder)):
        raise InputError(f"{output}: this would write among the files of {source}. Choose another --output.")
