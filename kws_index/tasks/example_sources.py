"""Where an example comes from: a box on a stored page, or an image that a recogniser has to read."""

import logging
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kws_index.core.errors import InputError
from kws_index.core.geometry import Box
from kws_index.core.stored import PageInfo
from kws_index.ingest.sources.imaging.images import strip_image_suffix
from kws_index.query.context import Context
from kws_index.query.examples.example import Example, example_of, example_on_page
from kws_index.store.protocol import find_pages

_OTHER_RECOGNISER = (
    "The built-in recogniser read the image, untaught, since the one that read the pages is not at hand. "
    "If the word is on one of them, --like PAGE --box X,Y,W,H finds more."
)


def example_from(
    source: str, box: Sequence[int] | None, contexts: Sequence[Context], others: Sequence[Context]
) -> Example:
    """A page is looked for in the `others` if the first collections lack it."""
    if not contexts:
        raise InputError("The store has no collection to search. Index some pages first.")
    if box is None and os.path.isfile(source):
        return _from_image(Path(source), max(contexts, key=_suitability))
    pages = (
        _pages_called(source, contexts)
        or _pages_called(source, others)
        or _pages_called(strip_image_suffix(source), others)
    )
    if not pages:
        cause = "there is no such file or page" if box is None else "there is no such page"
        raise InputError(f"{source}: {cause}. Give a page as a hit names it, with a box; or an image, with none.")
    if len(pages) > 1:
        names = " and ".join(own.collection.name for own, _ in pages)
        raise InputError(
            f"{source}: {names} each have a page of this name. Give its full name. Or choose one with --collection."
        )
    if box is None or len(box) != 4 or not (all(map(math.isfinite, box)) and min(box[2:]) >= 1):
        raise InputError(f"{source}: a word on a page needs a box with a width and a height. Give --box X,Y,W,H.")
    return example_on_page(*pages[0], Box(*map(round, box)))


def _pages_called(name: str, contexts: Sequence[Context]) -> list[tuple[Context, PageInfo]]:
    return [
        (context, page)
        for context in contexts
        for page in find_pages(context.store, context.collection, [name]).values()
    ]


def _suitability(context: Context) -> tuple[bool, int]:
    return context.models.network is not None, context.collection.lines


def _from_image(path: Path, context: Context) -> Example:
    from kws_index.ingest.recognition.networks.pretrained import require_networks

    require_networks(path)

    from kws_index.ingest.indexing.scanning.scan_work import stored_hand
    from kws_index.ingest.recognition.word_image import read_word_image

    hand = stored_hand(context.models)
    matrix, alphabet = read_word_image(path, hand)
    if hand is None:
        logging.getLogger("kws_index").info(_OTHER_RECOGNISER)
    return example_of(matrix, replace(alphabet, rules=context.collection.rules), context, str(path))
