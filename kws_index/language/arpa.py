"""N-gram models in the ARPA text format, which SRILM and KenLM read and write."""

import math
import re
from collections.abc import Iterator

from kws_index.core.errors import InputError
from kws_index.core.textfile import rows_of
from kws_index.language.ngram import BEGIN, History, NGram

_NEVER = -99.0
_DECLARATION = re.compile(r"ngram\s+([0-9]{1,2})\s*=\s*([0-9]{1,12})")
_SECTION = re.compile(r"\\([0-9]{1,2})-grams:")


def is_arpa(text: str) -> bool:
    return re.search(r"^\s*\\data\\\s*$", text[:10_000], re.MULTILINE) is not None


def parse_arpa(text: str, name: str) -> NGram:
    probabilities: dict[History, dict[str, float]] = {(): {}}
    backoffs: dict[History, float] = {}
    missing: dict[int, int] = {}
    order = 0
    for number, row in rows_of(text):
        if not order and (declared := _DECLARATION.fullmatch(row.strip())):
            missing[int(declared[1])] = int(declared[2])
        elif section := _SECTION.fullmatch(row.strip()):
            order = int(section[1])
        elif row.strip() == "\\end\\":
            break
        elif order:
            fields = re.split("[ \t]+", row.strip(" \t"))
            try:
                values = [10 ** float(field) for field in (fields[0], *fields[order + 1 :])]
                *context, token = fields[1 : order + 1]
                missing[len(context) + 1] -= 1
            except (ValueError, OverflowError, KeyError):
                raise InputError(f"{name}: row {number} is not an ARPA {order}-gram. Export the model again.") from None
            if token != BEGIN:
                probabilities.setdefault(tuple(context), {})[token] = values[0]
            if len(values) > 1:
                backoffs[*context, token] = values[1]
    if not probabilities[()] or any(missing.values()):
        raise InputError(f"{name}: the n-grams are not those that its ARPA header declares. Export the model again.")
    return NGram(max(missing), probabilities, backoffs)


def arpa_rows(model: NGram) -> Iterator[str]:
    """The model's tokens must hold no white space."""
    sections: list[list[tuple[History, float]]] = [[] for _ in range(model.order)]
    sections[0].append(((BEGIN,), _NEVER))
    for context, row in model.probabilities.items():
        sections[len(context)] += [((*context, token), math.log10(value)) for token, value in row.items()]
    yield "\\data\\"
    yield from (f"ngram {order}={len(grams)}" for order, grams in enumerate(sections, 1))
    for order, grams in enumerate(sections, 1):
        yield f"\n\\{order}-grams:"
        for gram, value in sorted(grams):
            backoff = f"\t{math.log10(model.backoffs[gram]):.7g}" if gram in model.backoffs else ""
            yield f"{value:.7g}\t{' '.join(gram)}{backoff}"
    yield "\n\\end\\"
