"""Which line to correct next. A few lines from each of many pages teach more than whole pages do.

They show more pens, moods and subjects. Choosing the lines that the recogniser doubts most adds nothing to that.
"""

from collections.abc import Callable, Mapping, Sequence

from kws_index.core.stored import PageInfo, digest_of

_MOST_PAGES = 100  # teaching takes a limited number
_FEWEST_CHARACTERS = 10  # a shorter line is mostly a page number or a stain


def next_offer(
    pages: Sequence[PageInfo], open_lines: Callable[[PageInfo], Mapping[str, str]]
) -> tuple[str, str] | None:
    """A page's full name and a line's id. `open_lines` gives the text of those that are not corrected, by their ids."""
    shuffled = sorted(pages, key=lambda page: _rank(page.full_name))
    for first in range(0, len(pages), _MOST_PAGES):
        for page in sorted(shuffled[first : first + _MOST_PAGES], key=lambda page: page.state.corrected_lines):
            if lines := [line for line, text in open_lines(page).items() if len(text) >= _FEWEST_CHARACTERS]:
                return page.full_name, min(lines, key=lambda line: _rank(f"{page.full_name} {line}"))
    return None


def _rank(name: str) -> str:
    """As good as random, and the same in every run."""
    return digest_of(name.encode())
