"""Makes the demo collection: renders our own text, degrades it, and has a real CTC recogniser read it.

    apt-get install fonts-dancingscript && pip install rapidocr onnxruntime pillow
    python scripts/make_demo.py FONT_FILE

The recogniser is the PP-OCR model inside the rapidocr wheel. Of its thousands of labels, only the Latin
ones are kept.
"""

import string
import sys
from importlib.util import find_spec
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
import onnxruntime
from PIL import Image, ImageDraw, ImageFilter, ImageFont

DEMO = Path(__file__).parents[1] / "kws_index" / "demo"
WIDTH, HEIGHT, MARGIN, PITCH, FONT_SIZE = 1300, 1500, 110, 98, 56
ASCENT, DESCENT, PADDING = 56, 24, 10
MODEL_HEIGHT = 48
CHARACTERS = " " + string.ascii_letters + string.digits + ".,;:!?'\"()-&£"

Extent = tuple[int, int, int]  # left, right, baseline


class Recogniser:
    def __init__(self) -> None:
        package = find_spec("rapidocr")
        assert package and package.origin, "pip install rapidocr"
        self.session = onnxruntime.InferenceSession(next(Path(package.origin).parent.rglob("*rec*.onnx")))
        labels = ["", *self.session.get_modelmeta().custom_metadata_map["character"].splitlines(), " "]
        self.characters = [character for character in CHARACTERS if character in labels]
        self.columns = [0, *map(labels.index, self.characters)]

    def log_probabilities(self, line: Image.Image) -> np.ndarray:
        scaled = line.resize((round(line.width * MODEL_HEIGHT / line.height / 8) * 8, MODEL_HEIGHT))
        pixels = np.asarray(scaled, np.float32)[..., ::-1].transpose(2, 0, 1)[None] / 127.5 - 1
        probabilities = self.session.run(None, {self.session.get_inputs()[0].name: pixels})[0][0][:, self.columns]
        probabilities /= probabilities.sum(1, keepdims=True)
        return np.log(np.maximum(probabilities, 1e-6)).astype(np.float16)


def smooth_noise(random: np.random.Generator, grain: int) -> np.ndarray:
    coarse = random.normal(size=(HEIGHT // grain + 2, WIDTH // grain + 2)).astype(np.float32)
    return np.asarray(Image.fromarray(coarse).resize((WIDTH, HEIGHT), Image.Resampling.BICUBIC))


def render(
    lines: list[str], font: ImageFont.FreeTypeFont, random: np.random.Generator
) -> tuple[Image.Image, list[Extent]]:
    """A page with a shaky hand, fading ink and stained paper."""
    sheet = Image.new("L", (WIDTH, HEIGHT))
    extents = []
    for number, line in enumerate(lines):
        left, baseline = MARGIN + int(random.integers(-8, 9)), 170 + number * PITCH
        ImageDraw.Draw(sheet).text((left, baseline), line, 255, font, anchor="ls")
        extents.append((left - PADDING, left + round(font.getlength(line)) + PADDING, baseline))
    rows, columns = np.indices((HEIGHT, WIDTH))
    rows = (rows + 2.2 * smooth_noise(random, 14)).round().astype(int).clip(0, HEIGHT - 1)
    columns = (columns + 2.0 * smooth_noise(random, 11)).round().astype(int).clip(0, WIDTH - 1)
    shaken = Image.fromarray(np.asarray(sheet)[rows, columns]).filter(ImageFilter.GaussianBlur(1.3))
    ink = np.asarray(shaken) / 255 * (0.95 + 0.25 * smooth_noise(random, 60) + 0.25 * smooth_noise(random, 6))
    paper = 1 + 0.015 * smooth_noise(random, 200) + 0.012 * smooth_noise(random, 4)
    share = (1.3 * ink).clip(0, 1)[..., None]
    colours = paper[..., None] * (238, 226, 200) * (1 - share) + share * (62, 42, 30)
    return Image.fromarray(colours.clip(0, 255).astype(np.uint8)), extents


def page_xml(name: str, extents: list[Extent], texts: list[str] | None) -> str:
    lines = []
    for number, (left, right, y) in enumerate(extents):
        top, bottom = y - ASCENT, y + DESCENT
        text = f"<TextEquiv><Unicode>{escape(texts[number])}</Unicode></TextEquiv>" if texts else ""
        lines.append(
            f'      <TextLine id="l{number + 1}"><Coords points="{left},{top} {right},{top} {right},{bottom} '
            f'{left},{bottom}"/><Baseline points="{left},{y} {right},{y}"/>{text}</TextLine>\n'
        )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<PcGts xmlns="http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15">\n'
        "  <Metadata><Creator>kws-index demo (rendered, not handwritten)</Creator>"
        "<Created>2026-12-20T00:00:00</Created><LastChange>2026-12-20T00:00:00</LastChange></Metadata>\n"
        f'  <Page imageFilename="{name}.jpg" imageWidth="{WIDTH}" imageHeight="{HEIGHT}">\n'
        f'    <TextRegion id="r1"><Coords points="0,0 {WIDTH},0 {WIDTH},{HEIGHT} 0,{HEIGHT}"/>\n'
        f"{''.join(lines)}    </TextRegion>\n  </Page>\n</PcGts>\n"
    )


def main(font_file: str) -> None:
    recogniser, font, random = (Recogniser(), ImageFont.truetype(font_file, FONT_SIZE), np.random.default_rng(1867))
    pages, transcripts = DEMO / "pages", DEMO / "transcripts"
    for folder in (pages, transcripts):
        folder.mkdir(parents=True, exist_ok=True)
    symbols = ["<ctc>", *("<space>" if it == " " else it for it in recogniser.characters)]
    (pages / "syms.txt").write_text("".join(f"{it} {n}\n" for n, it in enumerate(symbols)), "utf-8")
    for number, text in enumerate(Path(__file__).with_name("demo-journal.txt").read_text("utf-8").split("\n\n"), 1):
        name, lines = f"journal-{number}", text.splitlines()
        image, extents = render(lines, font, random)
        image.save(pages / f"{name}.jpg", quality=70)
        scan = Image.open(pages / f"{name}.jpg")
        crops = [scan.crop((left, y - ASCENT, right, y + DESCENT)) for left, right, y in extents]
        matrices = {f"l{n}": recogniser.log_probabilities(crop) for n, crop in enumerate(crops, 1)}
        np.savez_compressed(pages / f"{name}.npz", **matrices)
        (pages / f"{name}.xml").write_text(page_xml(name, extents, None), "utf-8")
        (transcripts / f"{name}.xml").write_text(page_xml(name, extents, lines), "utf-8")


if __name__ == "__main__":
    main(sys.argv[1])
