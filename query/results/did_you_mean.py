"""What a query may have meant: a near word that has far more likely hits, or another spelling of the same name."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from kws_index.core.text import compose
from kws_index.core.word_rules import WordRules
from kws_index.language.correction import has_unseen_trigram, meant_words
from kws_index.language.word_model import WordModel
from kws_index.query.context import Context
from kws_index.query.places.passage import alphabet_for
from kws_index.query.results.name_spellings import spellings_regex, usual_spelling
from kws_index.query.results.shown_line import shown_path
from kws_index.query.results.suggestions import CANDIDATES, LONGEST_WORD, likely_words, rules_of
from kws_index.store.protocol import TermQuery

_MOST_WORDS = 8
_OPERATORS = ("AND", "OR", "NOT")
_SHORT, _LONG = 3, 7  # letters; a longer word than the second may be two edits off, and a short one never
_FAR_MORE = 8  # times the hits
_FAR_MORE_THAN_A_WORD = 300  # for one that the word model takes for real, as `hear` beside `dear`
_UNPOSTED_LINES = 0.3  # what a word counts as that has likely hits, but no likely posting


def correct(query: str, contexts: Sequence[Context], has_likely_hit: Callable[[str], bool]) -> str | None:
    """Only plain words are corrected; a query with a pattern in it is left as it is."""
    query, rules = compose(query), rules_of(contexts)
    spans = [span for span in rules.word_spans(query) if query[slice(*span)] not in _OPERATORS]
    written = [query[slice(*span)] for span in spans]
    typed = list(map(rules.fold, written))
    is_plain = not set(query) & set("/*?~:") and all(0 < len(word) <= LONGEST_WORD for word in typed)
    if not (contexts and is_plain and len(typed) <= _MOST_WORDS):
        return None
    near = _near_words(typed, contexts)
    meant = _far_commoner(typed, near, contexts, _UNPOSTED_LINES)
    if meant == typed and (rare := _far_commoner(typed, near, contexts, 0.0)) != typed:
        meant = typed if has_likely_hit(query) else rare
    if meant == typed:
        others = [_other_spelling(word, rules, contexts) for word in written]
        meant = [new if new and rules.fold(new) not in typed else own for new, own in zip(others, typed, strict=True)]
    for (start, end), old, new in reversed(list(zip(spans, typed, meant, strict=True))):
        query = query if old == new else query[:start] + new + query[end:]
    return query if meant != typed and has_likely_hit(query) else None


def _near_words(typed: list[str], contexts: Sequence[Context]) -> list[dict[str, float]]:
    """For each word: itself and those near it, with the lines that are expected to hold them."""
    near: list[dict[str, float]] = [defaultdict(float) for _ in typed]
    for context in contexts:
        queries = [TermQuery(word=word, distance=_most_edits(word, context.models.words)) for word in typed]
        listed = context.store.terms(context.collection, queries + [TermQuery(word=word) for word in typed], CANDIDATES)
        for counts, others, own in zip(near, listed, listed[len(typed) :], strict=False):
            for word, found in likely_words({**others, **own}, context).items():
                counts[word] += found.lines
    return near


def _far_commoner(
    typed: list[str], near: list[dict[str, float]], contexts: Sequence[Context], fewest_lines: float
) -> list[str]:
    """A typed word counts as being on `fewest_lines` at least. It stays if no near word is far commoner."""
    models = max(contexts, key=lambda context: context.collection.lines).models
    options = [
        _with_far_more(word, {word: fewest_lines} | counts, models.words)
        for word, counts in zip(typed, near, strict=True)
    ]
    if not any(options):
        return typed
    options = [others or {word: 1.0} for word, others in zip(typed, options, strict=True)]
    return meant_words(typed, options, models.bigram, models.words.confusions)


def _most_edits(word: str, model: WordModel) -> int:
    is_odd = len(word) > _SHORT and not model.is_ordinary(word) and has_unseen_trigram(word, model.spelling)
    return 2 if len(word) > _LONG or is_odd else 1


def _with_far_more(word: str, counts: dict[str, float], model: WordModel) -> dict[str, float]:
    least = counts[word] * (_FAR_MORE_THAN_A_WORD if model.is_ordinary(word) else _FAR_MORE)
    return {} if word.isdigit() else {other: count for other, count in counts.items() if count > least}


def _other_spelling(written: str, rules: WordRules, contexts: Sequence[Context]) -> str | None:
    """The commonest, as the pages write it. The dictionary is folded, so only a line tells `Müller` from `Muller`."""
    usual, lines = usual_spelling(written, rules), defaultdict[str, float](float)
    for context in contexts if (regex := spellings_regex(usual, rules)) else ():
        (listed,) = context.store.terms(context.collection, [TermQuery(regex)], CANDIDATES)
        listed.pop(rules.fold(written), None)
        for word, found in likely_words(listed, context).items():
            best = found.best.lines(slice(None))
            alphabet = alphabet_for(context.collection.alphabet, best)
            texts = (shown_path(line, alphabet, context).text for line in best)
            forms = (text[start:end] for text in texts for start, end in rules.word_spans(text))
            fitting = (form for form in forms if rules.fold(form) == word and usual_spelling(form, rules) == usual)
            if form := next(fitting, None):
                lines[form] += found.lines
    return max(lines, key=lines.__getitem__, default=None)
