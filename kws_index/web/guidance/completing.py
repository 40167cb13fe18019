"""Completions that are whole queries, and have a hit."""

from contextlib import suppress
from dataclasses import replace

from kws_index import Completion, QueryError, SearchOptions
from kws_index._front_ends import Deadline
from kws_index.web.site import Site

_CLOSING = {'"': '"', "“": "”", "„": "“", "«": "»", "(": ")"}
_LEAST_SCORE = 0.1  # the search page's own threshold
_TRIED = 2  # times as many as are wanted
_SECONDS = 1.0


def completions(site: Site, text: str, options: SearchOptions, limit: int) -> list[Completion]:
    """A word model knows which word may follow another, but not whether the two stand together here."""
    found = site.index.predict(text, collection=options.collection, limit=_TRIED * limit)
    if all(own.text.isalnum() for own in found):  # a word is only offered if it has a likely posting
        return found[:limit]
    options = replace(
        options, limit=1, min_score=_LEAST_SCORE, spots=False, seconds=min(_SECONDS, site.settings.seconds)
    )
    whole, kept = [own._replace(text=_closed(own.text)) for own in found], list[Completion]()
    deadline = Deadline(options.seconds)
    with suppress(QueryError):  # the text is no query, or it takes too long
        for own in whole:
            with deadline.running():
                if (
                    len(kept) < limit
                    and not deadline.has_passed()
                    and next(site.index.search_many([own.text], options))
                ):
                    kept.append(own)
    return kept


def _closed(text: str) -> str:
    """With its open quote and brackets closed."""
    wanted: list[str] = []
    for character in text:
        if wanted and character == wanted[-1]:
            wanted.pop()
        elif character in _CLOSING and wanted[-1:] in ([], [")"]):
            wanted.append(_CLOSING[character])
    return text + "".join(reversed(wanted))
