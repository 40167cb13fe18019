"""A message as a visitor gets it. They have no terminal, and cannot index."""

import re

_SENTENCES = re.compile(r"(?<=\.) (?=[A-Z`-])")
_FOR_A_TERMINAL = re.compile(r"`kws |(?<![\w'\"“-])--[a-z]{2}")
_OPTION_AT_FAULT = re.compile(r"^--(from|to): ")


def for_visitors(message: str) -> str:
    """Without the sentences that name a command or an option. The first gives the cause, and always stays."""
    cause, *others = _SENTENCES.split(_OPTION_AT_FAULT.sub("", message))
    return " ".join([cause, *(sentence for sentence in others if not _FOR_A_TERMINAL.search(sentence))])
