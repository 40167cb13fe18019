"""The index strategy: the store points to lines, and only those are scored.

It is Fagin's threshold algorithm. The anchors' postings are read best first, and then the lines whose sketches fit
best, until no line further down could score as much as the last hit that was asked for.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from kws_index.core.deadline import check_time
from kws_index.core.stored import StoredLine
from kws_index.core.text import counted
from kws_index.language.score import (
    FAINTEST_SOUGHT,
    LIKELY,
    SHORT_OF_ONE,
    SKETCH_MARGIN,
    SURE_SKETCH_MARGIN,
    Scale,
    hit_score,
)
from kws_index.query.context import Context
from kws_index.query.options import Scope
from kws_index.query.retrieval.anchors import MAX_FEATURES, MOST_LINES_READ, Alternative, NeededWord, rarer_spellings
from kws_index.query.retrieval.joins import slot_join, words_nearby, words_together
from kws_index.query.retrieval.readers import PostingReader, SketchReader
from kws_index.query.retrieval.surroundings import LineKey, Surroundings
from kws_index.query.scoring.matches import Match, Ranked, ranked_matches
from kws_index.query.scoring.posted_matches import PostedMatches
from kws_index.query.scoring.scorer import Scorer, find_matches
from kws_index.query.syntax.tree import Term
from kws_index.store.protocol import Conjunction, RankedLines, Selection

_DEEPENING = 2  # each round reads this many times as far
_LONGEST_ROUND = 4000  # lines, which are in memory together
_FIRST_HEADS = 4  # most lines that end a page with the start of a word are too faint to be read
_SCAN_SHARE = 4  # where a scan would take over anyway, the index reads this part of the lines at most
_NEARLY = 0.5  # of the score that is sought
_ROUNDING = 0.99  # a posting this share of what is needed may still round up to it


class Outcome(NamedTuple):
    matches: list[Match]
    posted: PostedMatches | None
    unseen: float
    """The most that a missing hit could score. It is 0 if the matches are those of a scan."""
    reason: str
    """Why one may be missing."""
    whole_from: float
    """The score from which no hit was given up on."""
    steps: list[str]


@dataclass
class _Anchor:
    """One word that a hit may hinge on, and how far its lists have been read."""

    word: NeededWord
    postings: list[PostingReader] = field(default_factory=list)
    sketches: list[SketchReader] = field(default_factory=list)
    left_out: float = 0.0
    """The most that a line can score which a join has kept out of its lists."""
    has_all_spellings: bool = False
    """Whether true text has been searched for those that the word does not list."""

    @property
    def most_probable(self) -> float:
        """For the word to be in a unit that has not been listed, but for what its sketches say."""
        unposted = 0.0 if self.sketches or self.has_all_spellings else self.word.unlisted
        return max(self.left_out, unposted, *(reader.most_probable for reader in self.postings))


def search_index(scorer: Scorer, alternatives: Sequence[Alternative], context: Context, is_small: bool) -> Outcome:
    """If the collection `is_small`, the caller will scan where any hit may be missing, so that case is cut short."""
    search = _Search(scorer, alternatives, context)
    search.begin()
    search.read_postings(context.lines // _SCAN_SHARE if is_small else MOST_LINES_READ + context.options.rescore)
    if search.could_gain() and not is_small:
        if search.open_readers:
            search.read_words_nearby()
        else:
            search.read_sketches()
    return search.outcome()


class _Search:
    def __init__(self, scorer: Scorer, alternatives: Sequence[Alternative], context: Context) -> None:
        self._scorer, self._alternatives, self._context = scorer, alternatives, context
        self._surroundings = Surroundings(scorer.query, context)
        self._anchors: list[_Anchor] = []
        self._posted: PostedMatches | None = None
        self._matches: dict[object, Match] = {}
        self._scored: set[tuple[LineKey, bool]] = set()
        self._last: Ranked | None = None
        """The last of the matches that were asked for, once there are that many."""
        self._steps: list[str] = []

    @property
    def open_readers(self) -> list[PostingReader]:
        return [reader for anchor in self._anchors for reader in anchor.postings if reader.last]

    def begin(self) -> None:
        """Where few lines have all words of an alternative, those replace its anchor's list."""
        context, query, first = self._context, self._scorer.query, self._alternatives[0].anchor
        if isinstance(query, Term) and first.scale and _is_ranked_by_postings(query, first, context):
            self._begin_with_posted(query, first, first.scale)
            return
        joint = [words_together(alternative, context) for alternative in self._alternatives]
        found = iter(self._select([conjunction for conjunction, _ in filter(None, joint)]))
        anchors, lines = dict[object, _Anchor](), [(line, True) for line in self._surroundings.page_ends()]
        for alternative, together in zip(self._alternatives, joint, strict=True):
            if together and (ranking := next(found)).is_whole:
                self._anchors.append(_Anchor(alternative.anchor, left_out=together[1]))
                lines += [(line, False) for line in ranking.lines(slice(None))]
            else:
                word = alternative.anchor
                neighbours, left_out, scales = slot_join(alternative, context) or (None, 0.0, ())
                selection = Selection(word.features(context)[:MAX_FEATURES], 0, neighbours=neighbours)
                reader = PostingReader(word, selection, context, scales)
                anchors[word, neighbours] = _Anchor(word, [reader], left_out=left_out)
        self._anchors += anchors.values()
        readers = [reader for anchor in anchors.values() for reader in anchor.postings]
        self._score(lines + self._advance(readers, self._first_round()))

    def _begin_with_posted(self, query: Term, word: NeededWord, scale: Scale) -> None:
        """Only a line where the word may run on into the next page has to be scored."""
        context, options = self._context, self._context.options
        heads = tuple(feature for feature in word.features(context) if feature != query.word)
        least = _ROUNDING * scale.posterior_at(min(options.threshold, _ROUNDING)) if options.threshold else 0.0
        reader = PostingReader(word, Selection(heads, _FIRST_HEADS, least), context)
        own, reader.ranking = self._select([Selection((query.word,), options.depth, least, heads), reader.selection])
        self._posted, self._anchors = PostedMatches(own, query, scale, context), [_Anchor(word, [reader])]
        self._steps.append(f"postings: {counted(len(self._posted), 'line')} ranked by weight alone")
        reader.read_to(0)
        self._score([])

    def _first_round(self) -> int:
        """Each round costs requests, so it is only short where most lines that are listed will be hits."""
        options, query = self._context.options, self._scorer.query
        fewest = 2 * options.rescore
        if options.scope == Scope.LINE and isinstance(query, Term):
            fewest = self._context.store.round_lines if query.most_words else 0
        return min(max(options.depth + 1, fewest), _LONGEST_ROUND)

    def read_postings(self, most_in_vain: int) -> None:
        """Until so many lines have been read that gave no hit."""
        each = self._surroundings.lines_for_each
        while (readers := self._worth_reading()) and self.could_gain():
            read, kept = max(reader.read for reader in readers), min(len(self._matches), self._context.options.depth)
            room = (most_in_vain // each + kept) // len(self._alternatives) - read
            if room <= 0:
                return
            self._score(
                self._advance(
                    readers,
                    read + min(max(read * (_DEEPENING - 1), self._context.store.round_lines), room, _LONGEST_ROUND),
                )
            )

    def _worth_reading(self) -> list[PostingReader]:
        """Once there are hits enough, a join is closed where the rest is far fainter than what it left out."""
        for anchor in self._anchors if self._last else ():
            for reader in anchor.postings:
                if reader.selection.neighbours and reader.most_probable < min(FAINTEST_SOUGHT, anchor.left_out):
                    reader.last = None
        return self.open_readers

    def read_words_nearby(self) -> None:
        found = self._select(list(filter(None, (words_nearby(own, self._context) for own in self._alternatives))))
        self._score([(line, False) for ranking in found for line in ranking.lines(slice(None))])

    def read_sketches(self) -> None:
        """A lone term with no hit gets the lines that come closest, however faint they are."""
        context, is_lone = self._context, all(len(words) == 1 for words, _ in self._alternatives)
        faintest = 0.0 if is_lone and not (self._matches or self._posted) else FAINTEST_SOUGHT
        for anchor in self._anchors if context.options.rescore else ():
            word = anchor.word
            if word.has_rarer_spellings and (word.sought or not context.collection.has_matrices):
                self._read_certain_spellings(anchor)
            if word.sought and word.unlisted >= faintest:
                anchor.sketches = [SketchReader(sought, context) for sought in word.sought]
                is_joined = any(reader.selection.neighbours for reader in anchor.postings)
                posted = () if word.is_open and is_joined else word.spellings  # a join passes over some of their lines
                for reader in anchor.sketches:
                    if reader.most_probable >= max(self._needed(), faintest):
                        reader.scan(posted, self._needed())
                        is_cheap = is_lone and not word.looks_back  # else each line needs those around it
                        self._read_sketched(
                            reader, word, context.options.rescore // len(word.sought) if is_cheap else 0
                        )

    def _read_sketched(self, reader: SketchReader, word: NeededWord, fewest: int) -> None:
        """All lines that may be likely hits; and those that may be fainter ones, until a round of them has none.

        The `fewest` best need only come within the wider margin.
        """
        is_worthwhile = True
        while True:
            needed = self._needed()
            sought = max(needed, FAINTEST_SOUGHT)
            wanted = max(
                reader.lines_from(max(needed, LIKELY), SURE_SKETCH_MARGIN),
                reader.lines_from(sought, SKETCH_MARGIN) if is_worthwhile else 0,
                min(reader.lines_from(sought if self._last else needed, SURE_SKETCH_MARGIN), fewest),
            )
            lines = reader.read_to(min(wanted, max(reader.read * _DEEPENING, self._context.options.rescore)))
            if not lines:
                break
            found = self._score([(line, word.looks_back) for line in lines])
            is_worthwhile = any(match.score >= _NEARLY * sought for match in found)
        self._steps.append(f"sketches: {counted(reader.read, 'line')} passed for {word.term.source}")

    def _read_certain_spellings(self, anchor: _Anchor) -> None:
        """True text has no sketches, so it is searched for the spellings that were too rare to be listed."""
        word, options = anchor.word, self._context.options
        spellings = rarer_spellings(word, self._context)
        if spellings is None:
            anchor.left_out = 1.0
            return
        is_every_line_a_hit = self._scorer.query is word.term and options.scope == Scope.LINE and not word.looks_back
        limit = options.depth if is_every_line_a_hit and word.piece is None else MOST_LINES_READ
        parts = (spellings[first : first + MAX_FEATURES] for first in range(0, len(spellings), MAX_FEATURES))
        for ranking in self._select([Selection(part, limit, least=1.0) for part in parts]):
            if limit != options.depth and not ranking.is_whole:
                anchor.left_out = 1.0
            self._score([(line, word.looks_back) for line in ranking.lines(slice(None))])
        anchor.has_all_spellings = True

    def _needed(self) -> float:
        return self._last.score if self._last else self._context.options.threshold

    def unseen(self) -> float:
        """The most that a unit can score if none of its lines has been listed."""
        readers = [reader for anchor in self._anchors for reader in anchor.postings]
        sketched = [min(own.most_probable, anchor.word.unlisted) for anchor in self._anchors for own in anchor.sketches]
        total = max([sum(anchor.most_probable for anchor in self._anchors), *sketched])
        may_be_certain = any(reader.posting == 1 for reader in readers) or (
            self._is_incomplete and (self._last is None or self._last.score == 1)
        )
        log_odds = max((reader.log_odds for reader in readers), default=None)
        return hit_score(min(total, 1.0 if may_be_certain else SHORT_OF_ONE), log_odds)

    def could_gain(self) -> bool:
        """Whether an unread line could still enter the results.

        On a tie, only an earlier line can. Equal postings are listed in reading order, as equal hits are.
        """
        unseen, last = self.unseen(), self._last
        if last is None:
            return unseen > 0 and unseen >= self._context.options.threshold
        may_tie_unlisted = self._context.has_old_postings or (self._is_incomplete and last.score == 1)
        if unseen != last.score or may_tie_unlisted:
            return unseen >= last.score
        highest = max((reader.log_odds for reader in self.open_readers), default=0.0)
        tied = [reader.last for reader in self.open_readers if reader.posting == 1 or reader.log_odds == highest]
        return not tied or any(order < last.order[1] for _, order in filter(None, tied))

    def outcome(self) -> Outcome:
        is_capped = any(reader.is_capped for anchor in self._anchors for reader in anchor.sketches)
        reason = "a match may be too faint, or too varied in its spelling, to be in the index"
        if self._context.has_old_postings:
            reason = "an earlier version made its index. `kws upgrade` renews that"
        elif self.open_readers:
            reason = f"the index stopped after {counted(self._scorer.counts.lines, 'line')}"
        elif is_capped or not self._context.options.rescore:
            reason = "more lines may hold a match than the search looks at. --rescore sets how many"
        unseen = self.unseen() if self.could_gain() else 0.0
        is_cut_short = self.open_readers or is_capped or unseen >= LIKELY
        whole_from = math.nextafter(unseen, 2) if unseen and is_cut_short else min(unseen, FAINTEST_SOUGHT)
        return Outcome(list(self._matches.values()), self._posted, unseen, reason, whole_from, self._steps)

    @property
    def _is_incomplete(self) -> bool:
        """Whether even a certain hit may be in no list."""
        return self._context.has_old_postings or any(
            anchor.left_out == 1 or (anchor.word.is_cut and not anchor.has_all_spellings) for anchor in self._anchors
        )

    def _advance(self, readers: Sequence[PostingReader], lines: int) -> list[tuple[StoredLine, bool]]:
        lacking = [reader for reader in readers if reader.lacks(lines)]
        ahead = lines if lines <= _LONGEST_ROUND else lines * _DEEPENING
        for reader, ranking in zip(lacking, self._select([own.asking_for(ahead) for own in lacking]), strict=True):
            reader.ranking = ranking
        return [(line, reader.word.looks_back) for reader in readers for line in reader.read_to(lines)]

    def _select(self, selections: Sequence[Selection | Conjunction]) -> list[RankedLines]:
        check_time()
        context = self._context
        return context.store.select(context.collection, selections, context.pages) if selections else []

    def _score(self, lines: Iterable[tuple[StoredLine, bool]]) -> list[Match]:
        """Each line comes with whether a match that reaches it may start earlier."""
        options, fresh = self._context.options, {(line.key, looks_back): line for line, looks_back in lines}
        matches: list[Match] = []
        if fresh := {key: line for key, line in fresh.items() if key not in self._scored}:
            self._scored.update(fresh)
            earlier = self._surroundings.starts_before([line for (_, looks_back), line in fresh.items() if looks_back])
            passage = self._surroundings.passage([*fresh.values(), *earlier])
            if self._posted is not None and self._anchors[0].word.unlisted < self._needed():
                # No estimate could enter, and making one would load a kernel.
                passage.opens &= self._posted.may_start_on(passage)
            (matches,) = find_matches([self._scorer], passage) if passage.opens.any() else ([],)
            self._matches.update({match.order: match for match in matches})
            for line in passage.lines if len(self._matches) > _LONGEST_ROUND else ():
                line.forget_unpacked()
        if len(self._matches) + len(self._posted or ()) >= options.depth:
            ranked = ranked_matches([*self._matches.values(), *(self._posted.matches if self._posted else ())], options)
            self._last = ranked[-1] if len(ranked) == options.depth else None
        return matches


def _is_ranked_by_postings(query: Term, word: NeededWord, context: Context) -> bool:
    """Whether a line's posting for the word is its score."""
    is_plain = query.word and not query.field and not word.is_too_long
    return bool(is_plain) and context.options.scope == Scope.LINE and not context.has_old_postings
