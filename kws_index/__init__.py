"""Search handwriting through the recogniser's confidence matrices, not its transcript."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from kws_index.core.csv_writer import CsvWriter as CsvWriter
    from kws_index.core.errors import (
        DamageError as DamageError,
        InputError as InputError,
        KwsError as KwsError,
        QueryError as QueryError,
        ServerError as ServerError,
        StoreError as StoreError,
        WorkerError as WorkerError,
    )
    from kws_index.core.geometry import Box as Box
    from kws_index.core.metadata import CatalogueEntry as CatalogueEntry
    from kws_index.core.page import Notes as Notes
    from kws_index.core.stored import Damage as Damage, PageInfo as PageInfo
    from kws_index.core.textfile import legacy_encoding as legacy_encoding
    from kws_index.decoder import Decoder as Decoder
    from kws_index.decoding import Objective as Objective, RegexMethod as RegexMethod
    from kws_index.decoding.best_path.regex_decoder import Decoding as Decoding
    from kws_index.evaluation import Means as Means
    from kws_index.evaluation.error_rates import ErrorRates as ErrorRates
    from kws_index.evaluation.measures import Scores as Scores
    from kws_index.index import CollectionInfo as CollectionInfo, Index as Index, QueryHelp as QueryHelp
    from kws_index.ingest.correcting.corrector import Corrections as Corrections
    from kws_index.ingest.correcting.edits import EditConflictError as EditConflictError
    from kws_index.ingest.indexing.job import IndexReport as IndexReport
    from kws_index.ingest.indexing.scanning.recognizing import recognize as recognize
    from kws_index.ingest.sources.imaging.scans import MissingScanError as MissingScanError, Scans as Scans
    from kws_index.ingest.sources.pages import LineMatrix as LineMatrix, Pages as Pages, SourceLine as SourceLine
    from kws_index.ingest.sources.settings import (
        Orientation as Orientation,
        ReadSettings as ReadSettings,
        TextKind as TextKind,
        Values as Values,
    )
    from kws_index.language import Smoothing as Smoothing, Unit as Unit
    from kws_index.language.language_model import LanguageModel as LanguageModel
    from kws_index.language.prediction import PredictionScores as PredictionScores
    from kws_index.query.examples.example import Example as Example
    from kws_index.query.options import (
        Likelihood as Likelihood,
        Prior as Prior,
        Scope as Scope,
        Scoring as Scoring,
        SearchOptions as SearchOptions,
        Sort as Sort,
        Strategy as Strategy,
    )
    from kws_index.query.results.hits import Hit as Hit, Results as Results, Spot as Spot
    from kws_index.query.results.imageclef import imageclef_rows as imageclef_rows
    from kws_index.query.results.line_details import LineDetails as LineDetails
    from kws_index.query.results.shortlist import Shortlist as Shortlist
    from kws_index.query.results.suggestions import Completion as Completion
    from kws_index.query.syntax.queries_file import read_queries as read_queries
    from kws_index.tasks.quality.quality_report import QualityReport as QualityReport
    from kws_index.tasks.quality.run_scores import evaluate_run as evaluate_run
    from kws_index.tasks.records import RecordUnit as RecordUnit
    from kws_index.tasks.records.tagger import Record as Record, RecordTagger as RecordTagger
    from kws_index.tasks.sentences import SentenceMethod as SentenceMethod
    from kws_index.tasks.sentences.splitter import SentenceSplitter as SentenceSplitter
    from kws_index.tasks.text_rows import TextRow as TextRow
    from kws_index.tasks.transcription import Transcription as Transcription
    from kws_index.tasks.transcription.transcribing import TranscribedPage as TranscribedPage, transcribe as transcribe
    from kws_index.tasks.translation.translation_model import Translation as Translation
    from kws_index.tasks.translation.translator import Translator as Translator

__version__ = "0.1.0"

_EXPORTS = {
    "core.csv_writer": ["CsvWriter"],
    "core.errors": ["InputError", "KwsError", "QueryError", "ServerError", "StoreError", "WorkerError", "DamageError"],
    "core.geometry": ["Box"],
    "core.metadata": ["CatalogueEntry"],
    "core.page": ["Notes"],
    "core.stored": ["Damage", "PageInfo"],
    "core.textfile": ["legacy_encoding"],
    "decoder": ["Decoder"],
    "decoding": ["Objective", "RegexMethod"],
    "decoding.best_path.regex_decoder": ["Decoding"],
    "evaluation": ["Means"],
    "evaluation.error_rates": ["ErrorRates"],
    "evaluation.measures": ["Scores"],
    "index": ["CollectionInfo", "Index", "QueryHelp"],
    "ingest.correcting.corrector": ["Corrections"],
    "ingest.correcting.edits": ["EditConflictError"],
    "ingest.indexing.job": ["IndexReport"],
    "ingest.indexing.scanning.recognizing": ["recognize"],
    "ingest.sources.pages": ["LineMatrix", "Pages", "SourceLine"],
    "ingest.sources.imaging.scans": ["MissingScanError", "Scans"],
    "ingest.sources.settings": ["Orientation", "ReadSettings", "TextKind", "Values"],
    "language": ["Smoothing", "Unit"],
    "language.language_model": ["LanguageModel"],
    "language.prediction": ["PredictionScores"],
    "query.examples.example": ["Example"],
    "query.options": ["Likelihood", "Prior", "Scope", "Scoring", "SearchOptions", "Sort", "Strategy"],
    "query.results.hits": ["Hit", "Results", "Spot"],
    "query.results.imageclef": ["imageclef_rows"],
    "query.results.line_details": ["LineDetails"],
    "query.results.shortlist": ["Shortlist"],
    "query.results.suggestions": ["Completion"],
    "query.syntax.queries_file": ["read_queries"],
    "tasks.quality.quality_report": ["QualityReport"],
    "tasks.quality.run_scores": ["evaluate_run"],
    "tasks.records": ["RecordUnit"],
    "tasks.records.tagger": ["Record", "RecordTagger"],
    "tasks.sentences": ["SentenceMethod"],
    "tasks.sentences.splitter": ["SentenceSplitter"],
    "tasks.text_rows": ["TextRow"],
    "tasks.transcription": ["Transcription"],
    "tasks.transcription.transcribing": ["TranscribedPage", "transcribe"],
    "tasks.translation.translation_model": ["Translation"],
    "tasks.translation.translator": ["Translator"],
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(_MODULE_OF)

    def __getattr__(name: str) -> object:
        """Import on first use, so that `kws --help` loads next to nothing."""
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
