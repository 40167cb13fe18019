"""A hand as a file, for `--save-model` and `--model`."""

from contextlib import suppress
from pathlib import Path

from kws_index.core.errors import InputError
from kws_index.core.model_file import load_model, save_model
from kws_index.ingest.recognition.hands.hand import Hand
from kws_index.ingest.recognition.networks import IDENTITY

_KIND, _MAKER = "scans", "kws index --corrected FOLDER --save-model FILE"
_GZIP = b"\x1f\x8b\x08"


def save_hand(hand: Hand, path: Path) -> None:
    save_model(path, _KIND, hand.to_fields())


def load_hand(path: Path) -> Hand:
    if is_foreign(path):
        raise InputError(
            f"{path}: not a kws-index model. Make one with `{_MAKER}`. A Kraken model goes to `kws recognize`."
        )
    hand = load_model(path, _KIND, Hand.from_fields, _MAKER)
    if hand.network != IDENTITY:
        raise InputError(f"{path}: this model was taught on another network. Upgrade kws-index, or teach it again.")
    return hand


def is_foreign(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as stream:  # reported when it is loaded
        return stream.read(len(_GZIP)) != _GZIP
    return path.is_dir()
