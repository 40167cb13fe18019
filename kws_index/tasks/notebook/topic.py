"""A topic's hits set beside its verdicts: which are checked, which come next, and how many mentions are unseen."""

from collections.abc import Sequence
from dataclasses import replace

from rapidfuzz import fuzz

from kws_index.core.lazy import lazy
from kws_index.query.context import Context
from kws_index.query.results.hits import Hit, Spot
from kws_index.query.results.line_details import line_details
from kws_index.query.results.spots import make_hit
from kws_index.query.scoring.matches import Match
from kws_index.query.scoring.posted_matches import PostedMatch, completed
from kws_index.tasks.notebook.look_alikes import look_alikes_first
from kws_index.tasks.notebook.unseen import FAINTEST_LISTED, Unseen, unseen_mentions
from kws_index.tasks.notebook.verdicts import JudgedLine, Verdict, judged_lines

LineKey = tuple[str, str, int]


class TopicReview:
    def __init__(
        self, matches: Sequence[Match | PostedMatch], verdicts: Sequence[Verdict], contexts: Sequence[Context]
    ) -> None:
        """The `matches` are lines, the best first."""
        self.lines = judged_lines(verdicts, contexts)
        """For each verdict."""
        self._matches = {_key_of(match): match for match in matches if match.score >= FAINTEST_LISTED}
        placed = [(verdict, line) for verdict, line in zip(verdicts, self.lines, strict=True) if line]
        latest = {line.key: (verdict, line) for verdict, line in sorted(placed, key=lambda pair: pair[0].time)}
        self._judged = {key: (verdict, line) for key, (verdict, line) in latest.items() if verdict.answer}

    def count(self, answer: str) -> int:
        """With no answer, of the unchecked hits."""
        return len(self.answered(answer)) if answer else len(self._unchecked)

    def answered(self, answer: str) -> list[JudgedLine]:
        """In reading order."""
        lines = (line for verdict, line in self._judged.values() if verdict.answer == answer)
        return sorted(lines, key=lambda own: (own.context.collection.name, own.line.order))

    def unseen(self) -> Unseen:
        checked = [
            (self._matches[key].score, verdict.answer == "yes")
            for key, (verdict, _) in self._judged.items()
            if key in self._matches
        ]
        return unseen_mentions([match.score for match in self._unchecked], checked, self.count("yes"))

    def show(self, answer: str, offset: int, limit: int) -> list[Hit]:
        """Some of the lines with that answer; with none, of the hits to check next."""
        if not answer:
            yes = (key for key, (verdict, _) in self._judged.items() if verdict.answer == "yes")
            confirmed = [self._matches[key] for key in yes if key in self._matches]
            return _hits_of(look_alikes_first(self._unchecked, confirmed)[offset:][:limit]) if limit else []
        lines = self.answered(answer)[offset:][:limit]
        listed = iter(_hits_of([self._matches[line.key] for line in lines if line.key in self._matches]))
        return [next(listed) if line.key in self._matches else _as_hit(*self._judged[line.key]) for line in lines]

    @lazy
    def _unchecked(self) -> list[Match | PostedMatch]:
        return [match for key, match in self._matches.items() if key not in self._judged]


def _key_of(match: Match | PostedMatch) -> LineKey:
    collection, (_, number), _ = match.order
    return collection, match.page, number


def _hits_of(matches: Sequence[Match | PostedMatch]) -> list[Hit]:
    return list(map(make_hit, completed(matches, with_places=True)))


def _as_hit(verdict: Verdict, judged: JudgedLine) -> Hit:
    """For a line that the topic's queries do not find, or no longer. Its score is 0."""
    context, page, line, box = judged
    details = line_details(line, context)
    words = [word for word in details.words if word.span[0] < word.span[1]]
    under = [
        word.span for word in words if box and word.box and 2 * word.box.overlap(box) > word.box.width * word.box.height
    ]
    closest = fuzz.partial_ratio_alignment(verdict.word, details.text)
    span = (under[0][0], under[-1][1]) if under else (closest.dest_start, closest.dest_end) if closest else (0, 0)
    spot = Spot(details.text[slice(*span)] or verdict.word, 0.0, page.name, line.id, box)
    spot = replace(spot, line_number=line.number, line_text=details.text, span=span, line_box=details.box)
    metadata = dict(context.metadata.of(page.name).cells)
    return Hit(context.collection.name, page.name, line.id, 0.0, details.text, (spot,), line.number, (), metadata)
