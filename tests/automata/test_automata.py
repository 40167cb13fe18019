import re

import pytest
from hypothesis import given, strategies as st
from rapidfuzz.distance import Levenshtein

from kws_index import QueryError
from kws_index.automata.dfa import INITIAL, accepts, line_dfa, match_dfa
from kws_index.automata.pattern import Near, Pattern
from kws_index.automata.regex_parser import parse_regex
from kws_index.core.alphabet import Alphabet
from tests.reference import ALPHABET, in_line, patterns

texts = st.text("abA1 -", max_size=7)


def run(dfa, labels, alphabet=ALPHABET):
    state = INITIAL
    for label in labels:
        state = dfa.next_state[state, dfa.column_of[alphabet.number_of[label]]]
    return bool(dfa.accepting[state])


@given(patterns(), st.lists(texts, min_size=5), st.booleans())
def test_automata_agree_with_re(source, samples, match_case):
    pattern = parse_regex(source, match_case)
    for text in samples:
        whole = bool(re.fullmatch(source, text, 0 if match_case else re.IGNORECASE))
        assert run(match_dfa(pattern, ALPHABET), text) == accepts(pattern, text) == whole
        assert run(line_dfa(pattern, ALPHABET), text) == bool(in_line(source, match_case).fullmatch(text))


@given(st.text("ab1", min_size=1, max_size=5), st.text("ab1", min_size=1, max_size=6), st.integers(0, 2))
def test_edit_automaton_agrees_with_levenshtein(word, text, distance):
    assert accepts(Pattern(Near(word, distance)), text) == (Levenshtein.distance(word, text) <= distance)


@pytest.mark.parametrize(
    ("source", "match_case", "labels", "expected"),
    [
        (r"\p{Greek}+", False, ["α", "Ω"], True),
        (r"\p{Lu}\p{Ll}", True, ["Ω", "α"], True),
        (r"\p{Lu}\p{Ll}", True, ["α", "Ω"], False),
        (r"\P{L}", True, ["_"], True),
        (r"\w", True, ["_"], False),
        ("[à-ÿ]", False, ["e"], True),
        ("e", False, ["É"], True),
        ("e", True, ["É"], False),
        ("ess", False, ["e", "\u0301", "ß"], True),
        ("che", False, ["ch", "e"], True),
        ("ce", False, ["ch", "e"], False),
        (r"[]\-]\x65\u03b1", True, ["]", "e", "α"], True),
    ],
)
def test_unicode_and_labels_of_several_characters(source, match_case, labels, expected):
    alphabet = Alphabet.of(["α", "Ω", "_", "e", "É", "\u0301", "ß", "ch", "]"])
    assert run(match_dfa(parse_regex(source, match_case), alphabet), labels, alphabet) == expected


def test_anchors_ask_for_the_ends_of_the_line():
    lines = ["a b", "b a", "a"]
    assert [run(line_dfa(parse_regex("^a"), ALPHABET), text) for text in lines] == [True, False, True]
    assert [run(line_dfa(parse_regex("a$"), ALPHABET), text) for text in lines] == [False, True, True]


@pytest.mark.parametrize(
    ("source", "reason", "position"),
    [
        (r"(a)\1", "Back-references", 3),
        ("(?P<x>a)(?P=x)", "Back-references", 8),
        ("a(?=b)", "Look-around", 1),
        ("(?<!a)b", "Look-around", 0),
        ("a(b", "never closed", 1),
        ("a[b", "never closed", 1),
        ("a)", "closes nothing", 1),
        ("a**", "nothing here to repeat", 2),
        ("a{3,2}", "wrong order", 1),
        ("[z-a]", "range", 1),
        (r"\p{Klingon}", "Unknown Unicode property", 0),
        (r"a\q", "Unknown escape", 1),
        ("(?<x>a)(?<x>b)", "Two groups", 7),
        ("(" * 60, "nested", 50),
    ],
)
def test_a_bad_regex_is_refused_by_name_and_place(source, reason, position):
    with pytest.raises(QueryError, match=reason) as caught:
        parse_regex(source)
    assert caught.value.position == position


@pytest.mark.parametrize(("source", "limit"), [("[ab]*a[ab]{40}", "5,000"), ("((a{999}){999}){999}", "1,000")])
def test_a_pattern_past_the_state_limit_is_refused(source, limit):
    with pytest.raises(QueryError, match=f"more than {limit} states"):
        line_dfa(parse_regex(source), ALPHABET)


@given(st.text(r"ab()[]{}|*+?^$\.,-<>=!:Pp019dwxu", max_size=12))
def test_any_text_parses_or_raises_our_error(source):
    try:
        assert match_dfa(parse_regex(source), ALPHABET).next_state.ndim == 2
    except QueryError as error:
        assert error.reason
