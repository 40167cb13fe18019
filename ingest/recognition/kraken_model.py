"""Has Kraken read pages, and keeps the matrices that it would throw away."""

from pathlib import Path
from typing import Any

import numpy as np

from kws_index.core.arrays import Floats
from kws_index.core.errors import InputError
from kws_index.core.files import SourceFile
from kws_index.core.limits import MAX_XML_BYTES
from kws_index.core.matrix import without_padding
from kws_index.core.page import Line, Page, Points
from kws_index.core.textfile import write_file
from kws_index.ingest.sources.images import open_scan
from kws_index.ingest.sources.matrices.numpy_files import packed_npz
from kws_index.ingest.sources.matrices.symbols import format_symbols
from kws_index.ingest.sources.page_source import PageSource

_FARTHEST = 99  # lengths of a baseline


class Recogniser:
    def __init__(self, model: Path) -> None:
        from kraken.configs import RecognitionInferenceConfig
        from kraken.tasks import RecognitionTaskModel

        try:
            self._model = RecognitionTaskModel.load_model(model)
        except Exception as error:  # Kraken's loaders raise whatever their libraries do
            raise InputError(f"{model}: not a Kraken recognition model ({error}). Export it again.") from error
        if self._model.net.seg_type == "bbox":
            remedy = "Use one that was trained on baselines, or leave out --model."
            raise InputError(f"{model}: it was trained on boxes, and reads garbage from lines with baselines. {remedy}")
        self._config = RecognitionInferenceConfig(return_logits=True, num_line_workers=0, accelerator="cpu")
        self._texts = {labels[0]: text for labels, text in self._model.net.codec.l2c.items() if len(labels) == 1}
        if len(self._texts) < len(self._model.net.codec.l2c):
            raise InputError(f"{model}: its codec spells a character with several labels. Use a model that does not.")

    def write_page(self, source: PageSource, output: Path) -> int:
        """Write a page's matrices, layout and scan under `output`. Returns how many lines were read."""
        if source.layout is None or source.image is None:
            raise InputError(f"{source}: it needs both a layout file and a scan. Put them in the same folder.")
        if source.place is not None or source.sheet is not None:
            raise InputError(f"{source}: it holds several pages. Export one ALTO file and one image for each page.")
        layout, scan = source.layout.read(MAX_XML_BYTES), SourceFile(source.root, source.image)
        page = source.read_layout(layout)
        matrices = self._matrices(page, scan)
        spans = {line.id: _span(line) for line in page.lines if line.id in matrices}
        for columns in {matrix.shape[1] for matrix in matrices.values()}:
            write_file(
                output / "syms.txt", format_symbols([self._texts.get(n, "") for n in range(1, columns)]).encode()
            )
        write_file(output / f"{source.name}.npz", packed_npz(matrices, spans))
        write_file(output / f"{source.name}.xml", layout)
        write_file(output / f"{source.name}{scan.suffix}", scan.read())
        return len(matrices)

    def _matrices(self, page: Page, scan: SourceFile) -> dict[str, Floats]:
        from kraken.containers import BaselineLine, Segmentation

        image = open_scan(scan, (page.width, page.height)).image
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
        segmentation = Segmentation("baselines", str(scan), "horizontal-lr", script_detection=False, lines=lines)
        records = list(zip(lines, self._model.predict(image, segmentation, self._config), strict=True))
        padding = round(self._config.padding / self._model.net.net_scale)  # known once it has read
        return {
            line.id: without_padding(record.logits.cpu().numpy().T, padding)
            for line, record in records
            if record.logits is not None
        }


def _span(line: Line) -> tuple[float, float]:
    """Kraken crops a line's whole outline, which may reach past the ends of its baseline or stop short of them."""
    if not (line.geometry and line.geometry.baseline and len(line.shape.outline) > 2):
        return 0.0, 1.0
    start, end = np.array(line.geometry.baseline, float)[[0, -1]]
    shares = (np.array(line.shape.outline) - start) @ (end - start) / ((end - start) ** 2).sum()
    return float(max(shares.min(), -_FARTHEST)), float(min(shares.max(), _FARTHEST))
