"""Finds the files of PP-OCRv6 small: in `KWS_NETWORKS`, in an installed `rapidocr`, or else on its makers' hub."""

import hashlib
import os
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from kws_index.core.errors import InputError
from kws_index.core.extras import require
from kws_index.core.textfile import read_bytes
from kws_index.ingest.recognition.networks.hub import HubError, fetch_file, hub_address

FOLDER_VARIABLE = "KWS_NETWORKS"

_MAKERS = "PaddlePaddle"
_DETECTOR = "PP-OCRv6_small_det_onnx", "28fe5895c24fd108c19eb3e8479f4ab385fbfc62"
_RECOGNISER = "PP-OCRv6_small_rec_onnx", "b8f84f0b80c529de40b4fbb3544b84fa7233a513"
_ON_THE_HUB = (*_DETECTOR, "inference.onnx"), (*_RECOGNISER, "inference.onnx"), (*_RECOGNISER, "inference.yml")
_IN_RAPIDOCR = {
    "PP-OCRv6_det_small.onnx": "090f04abcd9d9a7498bc4ebf677e4cb9bdce1fe4197ddb7e529f1ef44e1ff94f",
    "PP-OCRv6_rec_small.onnx": "6f327246b50388f3c176ae304bd95767ea6dc0c9ae92153ef8cbe210b3c14884",
}


class NetworkFiles(NamedTuple):
    detector: Path
    recogniser: Path
    settings: Path | None = None
    """It has the labels. RapidOCR's copy has them in the recogniser instead."""

    def characters(self) -> list[str]:
        """The labels between the blank and the space. Raises ValueError if there are none."""
        if not self.settings:
            import onnx

            entries = onnx.load_from_string(read_bytes(self.recogniser)).metadata_props
            return [text for entry in entries if entry.key == "character" for text in entry.value.split("\n")]
        require("yaml", "scans")
        import yaml

        try:  # these loaders make only strings, so that a label such as `~` or `1` stays one
            loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
            return list(yaml.load(read_bytes(self.settings), loader)["PostProcess"]["character_dict"])
        except (yaml.YAMLError, LookupError, TypeError) as error:
            raise ValueError(f"{self.settings} has no list of labels") from error


def can_be_had() -> bool:
    return bool(os.environ.get(FOLDER_VARIABLE) or find_spec("huggingface_hub") or _of_rapidocr())


def network_files() -> NetworkFiles:
    if folder := os.environ.get(FOLDER_VARIABLE):
        return _in_folder(Path(folder))
    return _of_rapidocr() or _fetched()


def _in_folder(folder: Path) -> NetworkFiles:
    makers, copies = [folder / name / file for name, _, file in _ON_THE_HUB], [folder / name for name in _IN_RAPIDOCR]
    for paths in (makers, copies):
        if all(path.is_file() for path in paths):
            return NetworkFiles(*paths)
    missing = next(path for path in (copies if any(map(Path.is_file, copies)) else makers) if not path.is_file())
    raise InputError(f"{missing}: there is no such file. Unset {FOLDER_VARIABLE}, or save these:{_downloads(folder)}")


@cache
def _of_rapidocr() -> NetworkFiles | None:
    """Its other versions carry other networks, or none."""
    package = find_spec("rapidocr")
    if not (package and package.origin):
        return None
    paths = [Path(package.origin).parent / "models" / name for name in _IN_RAPIDOCR]
    digests = [hashlib.sha256(read_bytes(path)).hexdigest() for path in paths if path.is_file()]
    return NetworkFiles(*paths) if digests == list(_IN_RAPIDOCR.values()) else None


def _fetched() -> NetworkFiles:
    try:
        return NetworkFiles(*(fetch_file(f"{_MAKERS}/{name}", file, commit) for name, commit, file in _ON_THE_HUB))
    except HubError as error:
        folder = Path("kws-networks").resolve()
        raise InputError(
            f"The recogniser's networks could not be downloaded ({error}). Try again with a connection, "
            f"or set {FOLDER_VARIABLE} to a folder such as {folder}, and save these:{_downloads(folder)}"
        ) from error


def _downloads(folder: Path) -> str:
    require("huggingface_hub", "scans")
    return "".join(
        f"\n  {hub_address(f'{_MAKERS}/{name}', file, commit)}\n    as {folder / name / file}"
        for name, commit, file in _ON_THE_HUB
    )
