"""The scan strategy: every line is scored, one batch after another."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from operator import itemgetter

import numpy as np

from kws_index.core.deadline import check_time
from kws_index.core.limits import MAX_MATCH_LINES, MAX_PASSED_LINES
from kws_index.core.parallel import in_parallel
from kws_index.core.stored import PageInfo, StoredLine
from kws_index.query.context import Context
from kws_index.query.places.passage import Passage
from kws_index.query.scoring.matches import Match, best_first, depth_before_merging
from kws_index.query.scoring.scorer import QUERIES_A_TASK, Scorer, find_matches

BATCH_LINES = 1000  # several are in memory at once, and longer ones are no faster
_LONGER = 4  # where that makes a single batch, or where many queries each have a cost for each


def scan(scorers: Sequence[Scorer], context: Context) -> list[list[Match]]:
    """All queries share one pass. A few spread batches over the cores; many spread themselves."""
    best: list[list[Match]] = [[] for _ in scorers]
    are_many = len(scorers) > QUERIES_A_TASK
    longest = _LONGER * BATCH_LINES
    passages = _passages(context, longest if are_many or context.lines <= longest else BATCH_LINES)
    for found in (map if are_many else in_parallel)(partial(find_matches, scorers), passages):
        for kept, matches in zip(best, found, strict=True):
            kept += matches
            if len(kept) > 2 * depth_before_merging(context.options):
                kept[:] = best_first(kept, context.options)
    return best


def _passages(context: Context, size: int) -> Iterator[Passage]:
    """Each opens on whole pages, and has enough lines on either side for a hit that reaches them."""
    margin = context.unit_lines + MAX_MATCH_LINES
    widest = margin + (0 if context.collection.rules.is_plain else MAX_PASSED_LINES)
    for first, last in _page_ranges(context, widest):
        lines: list[StoredLine] = []
        start, end, running = 0, None, 0
        for line in context.store.scan(context.collection, first, last):
            check_time()
            if end is None and line.number == 0 and len(lines) >= start + size:
                end = len(lines)
            lines.append(line)
            running += end is not None and line.standing.is_running
            if end is not None and (running == margin or len(lines) == end + widest):
                yield _passage(context, lines, start, end)
                lines, start, end, running = lines[end - 1 :], 1, None, 0
        if lines:
            yield _passage(context, lines, start, len(lines))


def _passage(context: Context, lines: list[StoredLine], start: int, end: int) -> Passage:
    opens = np.array([context.admits(line.page) for line in lines], bool)
    opens[:start] = opens[end:] = False
    return Passage(context, lines, np.arange(len(lines)) > 0, opens)


def _page_ranges(context: Context, margin: int) -> list[tuple[PageInfo | None, PageInfo | None]]:
    if context.pages is None:
        return [(None, None)]
    wanted, since = [], margin
    for page in context.store.pages(context.collection):
        wanted.append((page, context.admits(page.name) or since < margin))
        since = 0 if context.admits(page.name) else since + page.lines
    runs = [[page for page, _ in run] for is_wanted, run in groupby(wanted, itemgetter(1)) if is_wanted]
    return [(pages[0], pages[-1]) for pages in runs]
