"""Completions of queries, from the words that a collection probably holds."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain, islice, pairwise
from typing import NamedTuple

from kws_index.core.line import probability_of_odds
from kws_index.core.text import compose
from kws_index.core.word_rules import STANDARD, WordRules
from kws_index.language.correction import context_gain
from kws_index.language.score import LIKELY
from kws_index.query.context import Context
from kws_index.store.protocol import RankedLines, Selection, TermQuery

CANDIDATES = 24
_SAMPLED_POSTINGS = 4
_UNKNOWN_WORD = 0.25  # a word that the word model lacks is more often a misreading that repeats
LONGEST_WORD = 40
_EXAMPLE_LINES = 1500


class Completion(NamedTuple):
    text: str
    rest: str
    """The letters that were not typed yet."""
    probability: float
    lines: float
    """How many lines are expected to hold the word."""


class LikelyWord(NamedTuple):
    lines: float
    """How many are expected to hold it."""
    best: RankedLines


def complete(text: str, contexts: Sequence[Context], limit: int) -> list[Completion]:
    """The likeliest continuations of a text: its last word completed or, after a space, the next word."""
    text, rules = compose(text), rules_of(contexts)
    spans = list(rules.word_spans(text))
    start = spans[-1][0] if spans and spans[-1][1] == len(text) else len(text)
    prefix, previous = rules.fold(text[start:]), "".join(rules.folded_words(text[:start])[-1:])
    if len(prefix) > LONGEST_WORD or not (prefix or text.endswith(" ")) or "/" in text:
        return []
    counts: dict[str, float] = defaultdict(float)
    scores: dict[str, float] = defaultdict(float)
    for context in contexts:
        bigram = context.models.bigram
        predicted = [word for word, _ in bigram.likeliest([previous], CANDIDATES // 2, prefix)]
        queries = [TermQuery(word=word) for word in predicted] + [TermQuery(f"{prefix}.*", prefix)] * bool(prefix)
        listed = {
            word: lines
            for it in context.store.terms(context.collection, queries, CANDIDATES)
            for word, lines in it.items()
        }
        for word, (count, _) in likely_words(listed, context).items():
            counts[word] += count
            known = 1.0 if context.models.words.knows(word) else _UNKNOWN_WORD
            scores[word] += count * known * context_gain(bigram, previous, word)
    ranked, total = sorted(scores, key=lambda it: (-scores[it], it))[:limit], sum(scores.values())
    return [Completion(text[:start] + word, word[len(prefix) :], scores[word] / total, counts[word]) for word in ranked]


def next_characters(text: str, contexts: Sequence[Context], limit: int) -> list[Completion]:
    """A space stands for the end of the word."""
    by_character: dict[str, list[Completion]] = defaultdict(list)
    for word in complete(text, contexts, 2 * CANDIDATES):
        by_character[word.rest[:1] or " "].append(word)
    found = [
        Completion(
            text + character, character, sum(word.probability for word in words), sum(word.lines for word in words)
        )
        for character, words in by_character.items()
    ]
    return sorted(found, key=lambda completion: -completion.probability)[:limit]


def example_queries(context: Context) -> list[str]:
    """Queries of several kinds that have hits, made from long words that are common on the first lines."""
    lines = islice(context.store.scan(context.collection), _EXAMPLE_LINES)
    sure = [
        [slot[0].word if slot[0].probability > 0.8 else "" for slot in it.reading.network.likely_slots()]
        for it in lines
    ]
    counts = Counter(word for line in sure for word in line if len(word) > 7)
    words = [word for word, _ in (counts or Counter(filter(None, chain(*sure)))).most_common(4)]
    pairs = Counter(pair for line in sure for pair in pairwise(line) if min(map(len, pair)) > 3)
    years = Counter(word[:2] for word in chain(*sure) if len(word) == 4 and word.isdigit() and word[0] == "1")
    return [
        *words[:2],
        *(f'"{first} {second}"' for (first, second), _ in pairs.most_common(1)),
        *(f"{word[:5]}*" for word in words[2:3]),
        *(f"{word}~1" for word in words[3:]),
        *(rf"/{century}\d\d/" for century, _ in years.most_common(1)),
    ]


def rules_of(contexts: Sequence[Context]) -> WordRules:
    """Those of the largest collection."""
    return max(contexts, key=lambda context: context.collection.lines).collection.rules if contexts else STANDARD


def likely_words(listed: Mapping[str, int], context: Context) -> dict[str, LikelyWord]:
    """Estimates expected counts from each word's best postings. A word with no likely one is junk."""
    selections = [Selection((word,), _SAMPLED_POSTINGS, needs_lines=False) for word in listed]
    postings = context.store.select(context.collection, selections) if listed else []
    result = {}
    for (word, lines), found in zip(listed.items(), postings, strict=True):
        best = list(map(probability_of_odds, found.weights.tolist()))
        if best and best[0] >= LIKELY:
            expected = sum(best) + max(0, lines - len(best)) * best[-1] * 0.6
            result[word] = LikelyWord(expected, found)
    return result
