"""Has Kraken read a page, and keeps the matrices that it would throw away."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
from PIL import Image

from kws_index.core.arrays import Floats
from kws_index.core.matrix import Matrix, without_padding
from kws_index.core.page import Line, Page, Points
from kws_index.core.scan_reading import ScanReading
from kws_index.ingest.recognition.kraken.kraken_hand import KrakenHand, label_texts
from kws_index.ingest.recognition.scan_page import ScanPage, placed
from kws_index.ingest.sources.direction import is_right_to_left
from kws_index.ingest.sources.layout.page_output import new_document, serialised
from kws_index.ingest.sources.layout.reader import read_layout

_FARTHEST = 99  # lengths of a baseline


def kraken_reading(hand: KrakenHand, page: ScanPage) -> ScanReading:
    layout, found = page.layout, page.found_layout
    matrices = {
        line: Matrix.from_probabilities(own) for line, own in kraken_matrices(hand.model, layout, page.image()).items()
    }
    if found and is_right_to_left("".join(matrix.best_text(hand.alphabet) for matrix in matrices.values())):
        own = read_layout(found, layout.name, str(page.source))
        found = serialised(new_document(replace(own, lines=columns_from_the_right(own.lines))))
    spans = {line.id: _span(line) for line in layout.lines if line.id in matrices}
    return ScanReading(found, hand.alphabet, matrices, spans=spans)


def columns_from_the_right(lines: Sequence[Line]) -> list[Line]:
    """Found lines come with their columns from left to right. A column joins the row of those that it stands beside."""
    rows: list[list[list[Line]]] = []
    bottom = -np.inf
    for _, group in groupby(placed(lines), lambda line: line.region):
        column = list(group)
        boxes = [line.geometry.box for line in column if line.geometry]
        if min(box.bottom for box in boxes) > bottom:
            rows.append([])
        rows[-1].append(column)
        bottom = max(bottom, *(box.bottom for box in boxes))
    return [line for row in rows for column in reversed(row) for line in column]


def kraken_matrices(model: Any, page: Page, image: Image.Image) -> dict[str, Floats]:
    from kraken.configs import RecognitionInferenceConfig
    from kraken.containers import BaselineLine, Segmentation

    scale = np.array([image.width / (page.width or image.width), image.height / (page.height or image.height)])

    def on_scan(points: Any) -> list[list[int]]:
        return np.clip(np.round(np.array(points) * scale), 0, np.array(image.size) - 1).astype(int).tolist()

    lines = []
    for line in page.lines:
        if line.geometry and not line.is_region:
            box, outline, baseline = line.geometry.box, line.shape.outline, line.shape.baseline
            corners = [(box.x, box.y), (box.right, box.y), (box.right, box.bottom), (box.x, box.bottom)]
            level: Points = [(x, box.y + 0.75 * box.height) for x in (box.x, box.right)]
            boundary, baseline = outline if len(outline) > 2 else corners, baseline if len(baseline) > 1 else level
            lines.append(BaselineLine(id=line.id, baseline=on_scan(baseline), boundary=on_scan(boundary)))
    if not lines:
        return {}
    config = RecognitionInferenceConfig(return_logits=True, num_line_workers=0, accelerator="cpu")
    segmentation = Segmentation("baselines", page.name, "horizontal-lr", script_detection=False, lines=lines)
    records, columns = list(model.predict(image, segmentation, config)), [0, *label_texts(model)]
    return {
        line.id: without_padding(record.logits.cpu().numpy().T[:, columns], round(config.padding / model.net.net_scale))
        for line, record in zip(lines, records, strict=True)
        if record.logits is not None
    }


def _span(line: Line) -> tuple[float, float]:
    """Kraken crops a line's whole outline, which may reach past the ends of its baseline or stop short of them."""
    if not (line.geometry and line.geometry.baseline and len(line.shape.outline) > 2):
        return 0.0, 1.0
    start, end = np.array(line.geometry.baseline, float)[[0, -1]]
    shares = (np.array(line.shape.outline) - start) @ (end - start) / ((end - start) ** 2).sum()
    return float(max(shares.min(), -_FARTHEST)), float(min(shares.max(), _FARTHEST))
