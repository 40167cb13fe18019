"""Reads an image of one word, as a search by example needs it."""

from pathlib import Path, PurePosixPath

import cv2
import numpy as np
from PIL import Image, ImageOps

from kws_index.core.alphabet import Alphabet
from kws_index.core.errors import InputError
from kws_index.core.files import SourceFile
from kws_index.core.geometry import Box, Geometry
from kws_index.core.matrix import Matrix
from kws_index.core.page import Line, Page
from kws_index.ingest.recognition.hands.hand_file import AnyHand
from kws_index.ingest.recognition.hands.scripts import scripts_of, sure_characters, untaught_hand
from kws_index.ingest.recognition.kraken.kraken_hand import KrakenHand
from kws_index.ingest.recognition.kraken.kraken_model import kraken_matrices
from kws_index.ingest.recognition.lines.crops import Cropper, Track
from kws_index.ingest.recognition.networks.pretrained import networks
from kws_index.ingest.sources.imaging.images import open_scan

_MOST_PIXELS = 4_000_000
_LEAST_CONTRAST, _LEAST_HEIGHT = 10, 6  # grey levels, and pixels
_SPECK = 0.03  # of the largest blot of ink
_MOST_STROKES = 80
_MARGIN = 0.3  # of the height of the ink
_BASELINE = 0.65  # of the image's height; the strip is then placed by the ink


def read_word_image(path: Path, hand: AnyHand | None) -> tuple[Matrix, Alphabet]:
    """With no hand, by the untaught recogniser."""
    word = open_scan(SourceFile(path.parent, PurePosixPath(path.name)), most_pixels=_MOST_PIXELS, is_grey=True).image
    image, line = _on_paper(_trimmed(word, path))
    if isinstance(hand, KrakenHand):
        hand = hand.located()
        (probabilities,) = kraken_matrices(hand.model, Page(path.name, [line]), image).values()
        return Matrix.from_probabilities(probabilities), hand.alphabet
    assert line.geometry
    crop = Cropper(np.asarray(image), [Track.of(line.geometry, (1.0, 1.0))]).crop(0)
    if hand is None:
        seen = sure_characters([networks().recogniser.features(crop)])
        hand = untaught_hand(scripts_of(seen), seen)
    elif not hand.fits_its_network:
        raise InputError("The collection's recogniser was taught on another network. Teach it again, with --learn.")
    return Matrix.from_probabilities(hand.probabilities(hand.recogniser.features(crop))), hand.alphabet


def _trimmed(word: Image.Image, path: Path) -> Image.Image:
    """Cut down to its ink, since the size of the letters is told from that of the image."""
    pixels = np.asarray(word)
    _, ink = cv2.threshold(pixels, 0, 1, cv2.THRESH_BINARY_INV | cv2.THRESH_OTSU)
    _, _, blots, _ = cv2.connectedComponentsWithStats(ink)
    areas = blots[1:, cv2.CC_STAT_AREA]
    strokes = [Box(*map(int, blot[:4])) for blot in blots[1:][areas >= _SPECK * areas.max(initial=0)]]
    if not strokes or np.ptp(pixels) < _LEAST_CONTRAST:
        raise InputError(f"{path}: there is no writing on it. Crop a word from a scan.")
    box = Box.around(strokes)
    if len(strokes) > _MOST_STROKES or box.height > 2 * box.width or box.height < _LEAST_HEIGHT:
        raise InputError(f"{path}: this is no single word that lies level. Crop one from the scan at its full size.")
    margin = round(_MARGIN * box.height)
    left, top = max(box.x - margin, 0), max(box.y - margin, 0)
    return word.crop((left, top, min(box.right + margin, word.width), min(box.bottom + margin, word.height)))


def _on_paper(word: Image.Image) -> tuple[Image.Image, Line]:
    """With a margin in the paper's tone, since a strip reaches past the image and would repeat the ink at its edge."""
    margin, (width, height) = word.height, word.size
    level = margin + round(_BASELINE * height)
    place = Geometry(Box(margin, margin, width, height), ((margin, level), (margin + width, level)))
    return ImageOps.expand(word, margin, int(np.median(np.asarray(word)))), Line("word", None, place)
