"""A phrase is a join of its words' places."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping

from kws_index.core.deadline import check_time
from kws_index.core.limits import MAX_MATCH_LINES
from kws_index.core.posted_words import words_between
from kws_index.language.score import FAINTEST, SURELY_WRITTEN
from kws_index.query.places.passage import Passage
from kws_index.query.places.place import Extent, Join, Origin, Place
from kws_index.query.syntax.tree import PhraseStep, Term


def phrase_places(phrase: Term, words: Mapping[Term, list[Place]], passage: Passage) -> list[Place]:
    """Each is joined from a place of the phrase's beginning and one of its next word."""
    reached: dict[int, list[Place]] = defaultdict(list)
    for step in phrase.steps:
        places = [place for place in words[step.word] if not place.is_faint]
        longer = places if step.first == 0 else _extended(reached[step.first], places, step, passage)
        reached[step.past] = _merged(reached[step.past], longer) if reached[step.past] else longer
    return reached[phrase.steps[-1].past]


def _extended(beginnings: list[Place], words: list[Place], step: PhraseStep, passage: Passage) -> list[Place]:
    words = sorted(words, key=lambda word: passage.along_text(word.start))
    starts = [passage.along_text(word.start) for word in words]
    ways: dict[tuple[int, Place], list[Join]] = defaultdict(list)
    for before in beginnings:
        check_time()
        for number in range(bisect_left(starts, passage.along_text(before.end)), len(words)):
            word = words[number]
            if passage.line_ends_between(before.line, word.last_line) > MAX_MATCH_LINES:
                break
            if before.score * word.score >= FAINTEST:
                if (chance := _at_most(step.gap, _fillers(before, word, passage))) < FAINTEST:
                    break
                ways[before.start, word].append(Join(before, word, chance))
    return [place for joins in ways.values() if (place := _joined(joins)).score >= FAINTEST]


def _joined(joins: list[Join]) -> Place:
    """Its score takes the words for independent, and only serves to compare places. A unit's score does not."""
    before, word, _ = max(joins, key=lambda join: join.before.score * join.chance)
    score = min(sum(join.before.score * join.chance for join in joins), 1.0) * word.score
    return Place(
        score,
        score,
        before.start,
        word.end,
        word.head_end if word.line == before.line else before.head_end,
        before.tail_start if word.last_line == before.last_line else word.tail_start,
        Extent.PHRASE,
        Origin.WORDS,
        is_broken=before.is_broken or word.is_broken,
        joins=tuple(joins),
    )


def _merged(fewer_words: list[Place], more_words: list[Place]) -> list[Place]:
    """`Peter's` is posted both whole and in pieces. That is one reading, so only the likelier of the two stays."""
    in_pieces = {(place.start, place.end): place for place in sorted(more_words, key=lambda place: place.score)}
    twice = set()
    for whole in fewer_words:
        last_word = whole.joins[0].word if whole.joins else whole
        pieces = in_pieces.get((whole.start, whole.end))
        if pieces and (last_word.is_broken or last_word.extent is Extent.JOINED):
            twice.add(whole if whole.score <= pieces.score else pieces)
    return [place for place in fewer_words + more_words if place not in twice]


def _at_most(gap: int, fillers: Iterator[float]) -> float:
    """The probability that no more than `gap` of some independent words are there."""
    counts = [1.0] + [0.0] * gap
    for share in fillers:
        counts = [same * (1 - share) + fewer * share for same, fewer in zip(counts, [0.0, *counts], strict=False)]
        if sum(counts) < FAINTEST:
            break
    return sum(counts)


def _fillers(before: Place, after: Place, passage: Passage) -> Iterator[float]:
    """The probability of each word that may stand between two places. A broken word counts once."""
    line, start, later, goes_on = before.last_line, before.frames[1], passage.lines_after(before.last_line), 0.0
    while True:
        reading = passage.lines[line].reading
        end = after.frames[0] if line == after.line else reading.frames
        shares = list(words_between(passage.lines[line], start, end))
        yield from (share * (1 - goes_on) if number == 0 else share for number, share in enumerate(shares))
        illegible = _written_between(line, start, end, passage) - round(sum(shares))
        yield from [1.0] * illegible
        if line == after.line:
            return
        line, start, goes_on = next(later), 0, reading.hyphen if shares else 0.0


def _written_between(line: int, start: int, end: int, passage: Passage) -> int:
    """How many words the best transcript has there, of those that are surely no stray marks."""
    if end - start < SURELY_WRITTEN and not passage.lines[line].is_text:
        return 0
    words = passage.transcript_words(line)
    return sum(start <= word.start and word.last < end and word.is_firm for word in words)
