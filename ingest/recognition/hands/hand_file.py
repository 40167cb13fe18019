"""A hand as a file, for `--save-model` and `--model`, and as a store has it."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from kws_index.core.errors import InputError
from kws_index.core.model_file import load_model, save_model
from kws_index.core.page import Notes
from kws_index.ingest.recognition.hands.hand import Hand
from kws_index.ingest.recognition.kraken.kraken_hand import KRAKEN, KrakenHand, is_hub_name
from kws_index.ingest.recognition.networks.pretrained import check_line, require_networks
from kws_index.ingest.recognition.networks.recogniser import FEATURES

AnyHand = Hand | KrakenHand

_KIND, _MAKER = "scans", "kws index --corrected FOLDER --save-model FILE"
_GZIP = b"\x1f\x8b\x08"


def hand_from_fields(fields: Mapping[str, Any]) -> AnyHand:
    return KrakenHand.from_fields(fields) if fields["network"] == KRAKEN else Hand.from_fields(fields)


def save_hand(hand: Hand, path: Path) -> None:
    save_model(path, _KIND, hand.to_fields())


def save_unless_untaught(hand: Hand, path: Path, notes: Notes) -> None:
    """The untaught recogniser replaces no taught one, since `--save-model` is easily typed for `--model`."""
    holds_taught = False
    with suppress(InputError):
        holds_taught = not hand.is_taught and load_model(path, _KIND, Hand.from_fields).is_taught
    if holds_taught:
        notes.warn("Taught models that were kept, since this run's is untaught. To use one, pass --model", str(path))
        return
    save_hand(hand, path)
    notes.inferred[f"{path} holds the {'taught' if hand.is_taught else 'untaught'} recogniser"] = 0


def load_hand(path: Path) -> AnyHand:
    if is_foreign(path):
        return KrakenHand.named(path)
    require_networks(path)
    hand = load_model(path, _KIND, _working_hand, _MAKER)
    if not hand.fits_its_network:
        raise InputError(f"{path}: this model was taught on another network. Upgrade kws-index, or teach it again.")
    return hand


def is_foreign(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as stream:  # reported when it is loaded
        return stream.read(len(_GZIP)) != _GZIP
    return is_hub_name(path)


def _working_hand(fields: Mapping[str, Any]) -> Hand:
    hand = Hand.from_fields(fields)
    try:
        is_working = not hand.tuned or hand.recogniser.features(check_line()).shape[1] == FEATURES
    except Exception as error:  # those of protobuf and onnxruntime have no other base
        raise ValueError("its network does not run") from error
    if not is_working:
        raise ValueError("its network has other sizes")
    return hand
