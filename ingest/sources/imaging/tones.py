"""From any kind of pixel to eight bits of grey or colour, on white."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from PIL import ExifTags, Image

_STRIP_PIXELS = 4_000_000  # are converted at a time, so that a large scan is never held twice
_SAMPLE_SIDE = 1000
_OUTLIERS = 0.001  # of the pixels, at either end, such as hot pixels and glare
_WHITE_IS_ZERO, _SIGNED = 0, (2,)  # values of TIFF tags


def eight_bits(image: Image.Image, is_grey: bool) -> Image.Image:
    """In mode L or RGB. It is the same image where that needs no change."""
    is_deep = image.mode.startswith(("I", "F"))
    mode = "L" if is_grey or is_deep or image.mode in ("1", "L", "LA") else "RGB"
    if image.mode == mode and not image.has_transparency_data:
        return image
    flatten = _tone_map(image) if is_deep else _on_white
    result, rows = Image.new(mode, image.size), max(1, _STRIP_PIXELS // image.width)
    for top in range(0, image.height, rows):
        strip = image.crop((0, top, image.width, min(top + rows, image.height)))
        result.paste(flatten(strip).convert(mode), (0, top))
    return result


def _on_white(image: Image.Image) -> Image.Image:
    if image.has_transparency_data:
        return Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return image.convert("RGB") if image.mode == "LAB" else image


def _tone_map(image: Image.Image) -> Callable[[Image.Image], Image.Image]:
    """A file does not say how many of its bits are in use, so white is the next depth above its values."""
    size = min(image.width, _SAMPLE_SIDE), min(image.height, _SAMPLE_SIDE)
    sample = np.asarray(image.resize(size, Image.Resampling.NEAREST), np.float64)
    sample = sample[np.isfinite(sample)]
    low, high = np.quantile(sample, [_OUTLIERS, 1 - _OUTLIERS]).tolist() if sample.size else (0.0, 1.0)
    high = high if high > 0 else float(sample.max(initial=1))  # a few bright marks on black are no outliers
    tags, bits = getattr(image, "tag_v2", {}), math.ceil(math.log2(high))
    if image.mode != "F" and bits > 1 and tags.get(ExifTags.Base.SampleFormat) != _SIGNED:
        bits = max(8, bits + bits % 2)  # sensors have even depths, so a dim scan stays dim
    black, white = min(low, 0.0), 2.0**bits
    if tags.get(ExifTags.Base.PhotometricInterpretation) == _WHITE_IS_ZERO:
        black, white = white, black  # Pillow turns only those of eight bits or fewer
    return partial(_between, black, white)


def _between(black: float, white: float, image: Image.Image) -> Image.Image:
    shares = np.nan_to_num((np.asarray(image, np.float32) - black) / (white - black), nan=1.0)
    return Image.fromarray((shares.clip(0, 1) * 255).round().astype(np.uint8))
