"""One self-contained HTML page on how well search works for a collection."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kws_index.evaluation.measures import MEASURES, Judged, Ranking, Scores, calibration, calibration_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RECALLS = (0.5, 0.7, 0.8, 0.9, 0.95)
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 56rem; margin: 2rem auto; padding: 0 1rem; color: #222 }
table { border-collapse: collapse } th, td { padding: .3rem .9rem; border-bottom: 1px solid #ddd; text-align: right }
th:first-child, td:first-child { text-align: left } img { width: 27rem; max-width: 100% }
"""


class OperatingPoint(NamedTuple):
    threshold: float
    recall: float
    precision: float


def operating_point(queries: Sequence[Judged], recall: float) -> OperatingPoint | None:
    """The highest threshold that reaches a recall, if any does."""
    ranking = Ranking(queries)
    recalls, precisions = ranking.curve()
    step = int(np.searchsorted(recalls, recall - 1e-12))
    if step == len(recalls):
        return None
    return OperatingPoint(float(ranking.thresholds[step]), float(recalls[step]), float(precisions[step]))


def advice(queries: Sequence[Judged], recall: float) -> str:
    point = operating_point(queries, recall)
    if point is None:
        return f"No threshold finds {recall:.0%} of the lines that hold a word."
    return (
        f"To find {recall:.0%} of the lines that hold a word, use --min-score {_rounded_down(point.threshold)}. "
        f"{point.precision:.0%} of the hits are then right."
    )


def render(
    title: str,
    method: str,
    runs: Mapping[str, Sequence[Judged]],
    scores: Mapping[str, Scores],
    unbiased: Sequence[Judged],
    recall: float,
) -> str:
    """The first of `runs` is ours. `unbiased` are its queries that are fit to judge calibration."""
    ours = next(iter(runs.values()))
    points = [(wanted, operating_point(ours, wanted)) for wanted in sorted({*_RECALLS, recall})]
    thresholds = [[f"{r:.0%}", _rounded_down(it.threshold), f"{it.precision:.0%}"] for r, it in points if it]
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{escape(title)}</title><style>{_STYLE}</style>
<h1>{escape(title)}</h1>
<p><strong>{escape(advice(ours, recall))}</strong></p>
<p>{escape(method)}</p>
<h2>Ranking</h2>
{_table(["Search", *MEASURES], [[name, *it.formatted()] for name, it in scores.items()])}
<p>Percentages, with 95% bootstrap intervals. gAP ranks the hits of all queries in one list, so it shows whether
one threshold serves every word. mAP gives each query the same weight, and so stresses rare words.</p>
<h2>Precision, recall and calibration</h2>
{_plot("Precision against recall", lambda axes: _precision_recall(axes, runs))}
{_plot("Calibration: share of right hits against score", lambda axes: _calibration(axes, unbiased))}
<p>From 0.1 up, a score differs from the share of right hits by {100 * calibration_error(unbiased):.1f} points on
average.</p>
<h2>Thresholds</h2>
{_table(["Recall wanted", "--min-score", "Precision"], thresholds)}
</html>
"""


def _rounded_down(threshold: float) -> str:
    unit = 10.0 ** (np.floor(np.log10(threshold)) - 2)
    return f"{np.floor(threshold / unit) * unit:.3g}"


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    return f"<table>{row('th', header)}{''.join(row('td', cells) for cells in rows)}</table>"


def _plot(description: str, draw: "Callable[[Axes], None]") -> str:
    from matplotlib.figure import Figure

    figure, svg = Figure(figsize=(4.6, 4), layout="constrained"), io.BytesIO()
    axes = figure.subplots()
    axes.set(xlim=(0, 1), ylim=(0, 1.02))
    axes.grid(alpha=0.3)
    draw(axes)
    figure.savefig(svg, format="svg", metadata={"Date": None})
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}">'


def _precision_recall(axes: "Axes", runs: Mapping[str, Sequence[Judged]]) -> None:
    for name, queries in runs.items():
        recalls, precisions = Ranking(queries).curve()
        kept = np.unique(recalls.round(3), return_index=True)[1]
        axes.plot(recalls[kept], precisions[kept], "o" if len(kept) == 1 else "-", label=name)
    axes.set(xlabel="Recall", ylabel="Precision")
    axes.legend(loc="lower left")


def _calibration(axes: "Axes", queries: Sequence[Judged]) -> None:
    _, claimed, right = calibration(queries)
    axes.plot([0, 1], [0, 1], ":", color="grey")
    axes.plot(claimed, right, "o-")
    axes.set(xlabel="Score", ylabel="Share of hits that are right")
