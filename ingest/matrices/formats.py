"""Which reader takes which matrix file."""

from collections.abc import Callable, Iterator

from kws_index.core.files import SourceFile
from kws_index.ingest.matrices.numpy_files import read_npy, read_npz
from kws_index.ingest.matrices.raw import RawMatrix

Reader = Callable[[bytes, str], Iterator[RawMatrix]]

PAGE_READERS: dict[str, Reader] = {".npz": read_npz}
"""Files that hold the matrices of one page, by line id."""
LINE_READERS: dict[str, Reader] = {".npy": read_npy}
"""Files that hold one matrix, named after its page and line."""
READERS = PAGE_READERS | LINE_READERS
USUAL_ALPHABETS: dict[str, str] = {}


def holds_matrices(file: SourceFile) -> bool:
    return file.suffix in READERS
