"""Trains the whole recogniser on batches of lines, with the CTC loss and Adam."""

import io
import pickle
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import torch
from torch import Tensor

from kws_index.core.alphabet import BLANK, Alphabet
from kws_index.core.errors import InputError
from kws_index.core.parallel import cores
from kws_index.ingest.recognition.cache import Cache
from kws_index.ingest.recognition.hands.training import rate_factor
from kws_index.ingest.recognition.networks.recogniser import Recogniser, network_input
from kws_index.ingest.recognition.tuning.examples import LineBatch
from kws_index.ingest.recognition.tuning.pupil import Pupil

_RATE, _WARM_UP, _MOMENTA = 3e-3, 0.05, (0.9, 0.98)
_SAMPLE_LINES, _SAMPLE_FRAMES = 12, 80  # for the layers' statistics
_DOUBT = 0.08  # from about 0.3, the matrices go flat
_CONTENDER = 0.02  # a probability
_SAVING_SECONDS = 20


def training_device() -> torch.device:
    return torch.accelerator.current_accelerator(check_available=True) or torch.device("cpu")


def fine_tuned(
    recogniser: Recogniser,
    alphabet: Alphabet,
    batches: Sequence[LineBatch],
    checkpoint: Path,
    cache: Cache,
    on_step: Callable[[int], None],
) -> Recogniser:
    """It goes on from the `checkpoint`, an entry of the cache, if there is one. `on_step` gets the steps done."""
    device = training_device()
    torch.set_num_threads(min(cores(), torch.get_num_threads()))
    pupil = _new_pupil(recogniser, alphabet, batches).to(device)
    optimiser = torch.optim.Adam(pupil.parameter_groups(_RATE), betas=_MOMENTA, fused=True)
    rates = [group["lr"] for group in optimiser.param_groups]
    first, saved, is_half = _resume(pupil, optimiser, cache.load(checkpoint)), time.monotonic(), _has_bfloat16(device)
    absent = _absent_labels(batches, alphabet)
    for step, batch in enumerate(batches[first:], first + 1):
        for group, rate in zip(optimiser.param_groups, rates, strict=True):
            group["lr"] = rate * rate_factor((step - 0.5) / len(batches), _WARM_UP)
        optimiser.zero_grad()
        logits = pupil(torch.tensor(network_input(batch.crops()), device=device), is_half)
        _loss(_sparing(absent, logits.cpu()), batch, alphabet).backward()  # type: ignore[no-untyped-call]
        if torch.nn.utils.clip_grad_norm_(pupil.parameters(), 1.0).isfinite():
            optimiser.step()
        if time.monotonic() > saved + _SAVING_SECONDS:
            cache.keep(checkpoint, _state(pupil, optimiser, step))
            saved = time.monotonic()
        on_step(step)
    return pupil.recogniser()


def _absent_labels(batches: Sequence[LineBatch], alphabet: Alphabet) -> Tensor:
    written = {"", *(character for batch in batches for line in batch.lines for character in line.text)}
    return torch.tensor([label not in written for label in alphabet.labels])


def _sparing(absent: Tensor, logits: Tensor) -> Tensor:
    """Labels that no line has count only where they contend, or the network would learn to rule them out."""
    return logits.masked_fill(absent & (logits.softmax(2) < _CONTENDER), -1e4)


def _loss(logits: Tensor, batch: LineBatch, alphabet: Alphabet) -> Tensor:
    """For each character. Search needs a letter's rivals, so their entropy is rewarded (Pereyra and others, 2017)."""
    labels = torch.tensor([alphabet.number_of[character] for line in batch.lines for character in line.text])
    lengths = torch.tensor([len(line.text) for line in batch.lines])
    frames = torch.full_like(lengths, batch.frames)
    log_probabilities = logits.log_softmax(2).transpose(0, 1)
    loss = torch.nn.functional.ctc_loss(log_probabilities, labels, frames, lengths, BLANK, "sum", zero_infinity=True)
    letters, inked = logits[..., 1:].log_softmax(2), 1 - logits.softmax(2)[..., BLANK].detach()
    entropy = -(inked * (letters.exp() * letters).sum(2)).sum()
    return (loss - _DOUBT * entropy) / len(labels)


def _new_pupil(recogniser: Recogniser, alphabet: Alphabet, batches: Sequence[LineBatch]) -> Pupil:
    lines = [batch.lines[0] for batch in batches[:_SAMPLE_LINES]]
    try:
        return Pupil(recogniser, alphabet.labels, network_input(LineBatch(lines, _SAMPLE_FRAMES, 0).crops()))
    except ValueError as error:
        raise InputError(f"--teach thorough cannot train this network, since {error}. Use --teach quick.") from error


def _has_bfloat16(device: torch.device) -> bool:
    """It trains three times as fast in hardware, and far slower where it is emulated."""
    if device.type == "cpu":
        return any(torch.cpu.get_capabilities().get(name) for name in ("avx512_bf16", "amx_bf16"))
    return device.type == "cuda" and torch.cuda.is_bf16_supported(including_emulation=False)


def _state(pupil: Pupil, optimiser: torch.optim.Optimizer, step: int) -> bytes:
    data = io.BytesIO()
    torch.save([pupil.state_dict(), optimiser.state_dict(), step], data)
    return data.getvalue()


def _resume(pupil: Pupil, optimiser: torch.optim.Optimizer, state: bytes | None) -> int:
    """Returns the steps done."""
    with suppress(pickle.UnpicklingError):  # another version of PyTorch may have saved it
        if state:
            weights, moments, step = torch.load(io.BytesIO(state), "cpu", weights_only=True)
            pupil.load_state_dict(weights)
            optimiser.load_state_dict(moments)
            return int(step)
    return 0
