"""Within a topic, the hits that look like the confirmed ones come next. No score changes."""

from collections.abc import Sequence
from statistics import fmean

from kws_index.core.deadline import check_time
from kws_index.language.score import Scale
from kws_index.query.examples.likeness import LetterFrames, Template
from kws_index.query.places.line_path import matrix_of
from kws_index.query.scoring.matches import Match
from kws_index.query.scoring.posted_matches import PostedMatch, completed

_COMPARED, _EXAMPLES = 100, 8  # the likeliest hits, and the latest confirmed ones
_LIKENESS_WEIGHT = 0.2  # beside a score's log-odds; `python -m benchmarks.topics look-alikes` measures the gain


def look_alikes_first(
    unchecked: Sequence[Match | PostedMatch], confirmed: Sequence[Match | PostedMatch]
) -> list[Match | PostedMatch]:
    """`unchecked` are in the order of their scores. Those that cannot be compared keep their places."""
    examples = [match for match in completed(confirmed[-_EXAMPLES:], with_places=True) if _has_own_frames(match)]
    if not examples:
        return list(unchecked)
    words, first = list(map(_word_frames, examples)), completed(unchecked[:_COMPARED], with_places=True)
    contexts = {match.context.collection.name: match.context for match in first}
    templates = {name: [Template(word, context.models.words) for word in words] for name, context in contexts.items()}

    def adjusted_log_odds(match: Match) -> float:
        check_time()
        line, own = LetterFrames.on_line(match.lines[0], match.context), templates[match.context.collection.name]
        likeness = fmean(template.likeness(line) for template in own)
        return Scale().log_odds(match.score) + _LIKENESS_WEIGHT * likeness

    moved = iter(sorted(filter(_has_own_frames, first), key=adjusted_log_odds, reverse=True))
    return [*(next(moved) if _has_own_frames(match) else match for match in first), *unchecked[_COMPARED:]]


def _has_own_frames(match: Match) -> bool:
    """True text has none, and a word that is broken has them on two lines."""
    best = max(match.places, key=lambda place: place.score)
    return (
        bool(match.lines[0].packed_matrix) and best.line == best.last_line == match.first_line and best.start < best.end
    )


def _word_frames(match: Match) -> LetterFrames:
    best, alphabet = max(match.places, key=lambda place: place.score), match.context.collection.alphabet
    return LetterFrames.of(matrix_of(match.lines[0], alphabet, match.context.models).cut(*best.frames), alphabet)
