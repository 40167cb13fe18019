"""The entry point for scoring a run against ground truth."""

import logging
from pathlib import Path

from kws_index.core.choices import chosen
from kws_index.core.errors import InputError
from kws_index.core.textfile import PathLike, optional_path
from kws_index.core.word_rules import STANDARD
from kws_index.evaluation import Means
from kws_index.evaluation.judging import by_box, by_segment, has_broken_word, judge
from kws_index.evaluation.measures import Scores, measure
from kws_index.evaluation.runs import Row, read_ids, read_line_numbers, read_rows_of, renumbered
from kws_index.language.word_counts import read_language_text
from kws_index.query.syntax.queries_file import read_queries

_log = logging.getLogger("kws_index")


def evaluate_run(
    run: PathLike,
    truth: PathLike,
    *,
    lines: PathLike | None = None,
    queries: PathLike | None = None,
    lm_text: PathLike | None = None,
    oov: PathLike | None = None,
    means: Means | str = Means.SCRIPT,
    bootstrap: int = 200,
    plain: bool = False,
) -> dict[tuple[str, str], Scores]:
    """ImageCLEF 2016's measures, by level (`segment` or `box`) and subset (`all`, `oov` or `broken`)."""
    found, true = _read_both(Path(run), Path(truth), optional_path(lines))
    texts = read_queries(Path(queries)) if queries else {}
    subsets = {
        "all": None,
        "oov": _oov_ids(optional_path(oov), texts, optional_path(lm_text)),
        "broken": {row.query for row in true if has_broken_word(row)},
    }
    has_boxes = any(row.words for row in true) and any(row.words for row in found)
    results = {}
    for level, compare in {"segment": by_segment, **({"box": by_box} if has_boxes else {})}.items():
        judged = judge(found, true, compare, texts)
        for subset, ids in subsets.items():
            if ids is None or ids:
                members = [query for name, query in judged.items() if ids is None or name in ids]
                results[level, subset] = measure(members, chosen(Means, means, "means"), bootstrap, plain)
    return results


def _read_both(run: Path, truth: Path, lines: Path | None) -> tuple[list[Row], list[Row]]:
    found, true = read_rows_of(run, is_truth=False), read_rows_of(truth, is_truth=True)
    if len({type(row.item) for row in found + true}) > 1:
        lines = lines or truth.with_name("lines.tsv")
        if not lines.exists():
            raise InputError(
                f"{run} and {truth}: one names lines and the other numbers them, but {lines} is missing. "
                "Pass --lines FILE."
            )
        _log.info(f"Lines are numbered as in {lines}.")
        numbers = read_line_numbers(lines)
        found, true = renumbered(found, numbers, run), renumbered(true, numbers, truth)
    if found and not {row.query for row in found} & {row.query for row in true}:
        _log.warning(f"{run} and {truth} share no query id.")
    return found, true


def _oov_ids(oov: Path | None, texts: dict[str, str], lm_text: Path | None) -> set[str]:
    if oov or not lm_text:
        return read_ids(oov) if oov else set()
    if not texts:
        raise InputError("--lm-text finds the out-of-vocabulary queries by their words. Pass --queries too.")
    known = read_language_text(lm_text, STANDARD).counts
    return {name for name, text in texts.items() if not set(STANDARD.folded_words(text)) <= known.keys()}
