"""The entry point for n-gram models as ARPA files."""

import logging
from pathlib import Path
from typing import Self

from kws_index.core.choices import chosen
from kws_index.core.errors import InputError
from kws_index.core.textfile import PathLike, read_filled_rows, read_text, write_output
from kws_index.language import Smoothing, Unit
from kws_index.language.arpa import arpa_rows, parse_arpa
from kws_index.language.ngram import BEGIN, NGram
from kws_index.language.prediction import SPACE, PredictionScores, assess, tokens_of, unit_of

_log = logging.getLogger("kws_index")


class LanguageModel:
    """A word or character n-gram, read from an ARPA file."""

    def __init__(self, model: PathLike) -> None:
        self._path = Path(model)
        self._ngram = parse_arpa(read_text(self._path), str(model))

    @classmethod
    def train(
        cls,
        text: PathLike,
        model: PathLike,
        *,
        unit: Unit | str = Unit.WORD,
        order: int = 3,
        smoothing: Smoothing | str = Smoothing.KNESER_NEY,
        delta: float = 1.0,
    ) -> Self:
        """Learn from a text with one sentence or line a row, and write the file `model`."""
        if order < 1 or delta <= 0:
            raise InputError("Give an order from 1 up, and a delta above 0.")
        rows = (tokens_of(row, chosen(Unit, unit, "unit")) for row in read_filled_rows(Path(text)))
        trained = NGram.train(rows, order, chosen(Smoothing, smoothing, "smoothing"), delta)
        write_output(Path(model), "".join(f"{row}\n" for row in arpa_rows(trained)).encode(), [Path(text)])
        _log.info(f"Wrote a {unit} {order}-gram with {len(trained.vocabulary):,} tokens to {model}.")
        return cls(model)

    def evaluate(self, text: PathLike, *, cache: float = 0.0) -> PredictionScores:
        """`cache` is the weight of a cache of the last 500 tokens."""
        return assess(self._ngram, read_filled_rows(Path(text)), cache)

    def predict(self, text: str, *, unit: Unit | str | None = None, limit: int = 8) -> list[tuple[str, float]]:
        """The likeliest ways to go on from a text, each with its probability."""
        if unit not in (None, own := unit_of(self._ngram)):
            raise InputError(f"{self._path}: this is a {own} model. Leave --unit out, or train a {unit} model.")
        history, is_open = [BEGIN, *tokens_of(text, own)], bool(text[-1:].strip())
        if own is Unit.CHARACTER:
            history += [SPACE] if text.strip() and not is_open else []
            found = self._ngram.likeliest(history, limit)
            return [(text + (" " if token == SPACE else token), probability) for token, probability in found]
        prefix = history.pop() if is_open else ""
        found = self._ngram.likeliest(history, limit, prefix)
        return [(text + token[len(prefix) :], probability) for token, probability in found]
