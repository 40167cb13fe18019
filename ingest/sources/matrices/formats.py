"""Which reader takes which matrix file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto

from kws_index.core.files import SourceFile
from kws_index.ingest.sources.matrices import citlab, delimited, java, kaldi, numpy_files, pero
from kws_index.ingest.sources.matrices.raw import RawMatrix


class Holds(Enum):
    LINE = auto()
    """One matrix; the file is named after its page and line."""
    PAGE = auto()
    """The matrices of one page, by line id."""
    MANY_PAGES = auto()


@dataclass(frozen=True)
class MatrixFormat:
    name: str
    suffixes: tuple[str, ...]
    holds: Holds
    read: Callable[[bytes, str], Iterator[RawMatrix]]
    alphabet: str = "syms.txt"
    """The name of the alphabet file that usually comes with it."""
    recognises: Callable[[bytes], bool] | None = None
    """Judges a file's first bytes, where its suffix is used for other things too."""


def _is_container(head: bytes) -> bool:
    return java.MAGIC.startswith(head[: len(java.MAGIC)])


FORMATS = (
    MatrixFormat("NumPy archives", (".npz",), Holds.PAGE, numpy_files.read_npz),
    MatrixFormat("NumPy arrays", (".npy",), Holds.LINE, numpy_files.read_npy),
    MatrixFormat("Kaldi archives", (".ark", ".ark.txt"), Holds.MANY_PAGES, kaldi.read_entry),
    MatrixFormat("pero-ocr logits", (".logits",), Holds.PAGE, pero.read_logits, "ocr_engine.json"),
    MatrixFormat("CITlab containers", (".bin",), Holds.PAGE, citlab.read_container, recognises=_is_container),
    MatrixFormat("CSV", (".csv", ".tsv"), Holds.LINE, delimited.read_csv, "chars.txt", delimited.looks_like_matrix),
)


def format_by_name(file: SourceFile) -> MatrixFormat | None:
    return next((it for it in FORMATS if file.path.name.lower().endswith(it.suffixes)), None)


def is_of_format(file: SourceFile, format: MatrixFormat) -> bool:
    if format.recognises is None:
        return True
    with file.open(limit=None) as stream:
        return format.recognises(stream.read(2**16))
