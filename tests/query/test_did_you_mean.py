import pytest

from kws_index import Index
from tests.support import kws, shared, write_pages, write_texts

NAMES = [("Müller", "Mueller"), ("Ågård", "Aagaard"), ("Dÿck", "Dijck"), ("Алексѣевъ", "Алексеев"), ("Пётръ", "Петр")]


def test_the_spellings_of_a_name_offer_each_other(any_index):
    any_index.add(shared("cases/name-spellings/pages"))
    for one, other in NAMES:
        assert (any_index.correct(one), any_index.correct(other)) == (other, one)
    assert any_index.correct('"van Dyck" OR Jens') == '"van Dijck" OR Jens'
    assert any_index.correct("Müller OR Mueller") is None


def test_a_word_that_merely_lacks_a_letter_is_no_other_spelling(index, tmp_path):
    index.add(write_texts(tmp_path / "letters", {"1": ["du que qu due", "Muller and Mueller"]}))
    assert [index.correct(word) for word in ("due", "que", "du", "Mueller")] == [None] * 4


def test_a_far_commoner_spelling_is_offered_beside_a_likely_hit(index, tmp_path):
    index.add(write_pages(tmp_path / "letters", {"1": ["Bentham"] * 15 + ["Benthum"] + ["Hooker"] * 4 + ["Hocker"]}))
    assert [index.correct(word) for word in ("Benthum", "Bentham", "Hocker")] == ["bentham", None, None]
    outcome = kws("search", "Benthum")
    assert ("[Benthum]" in outcome.out, "Did you mean: bentham" in outcome.err) == (True, True)


def test_a_word_keeps_its_own_count_among_many_commoner_neighbours(index, tmp_path):
    neighbours = [word for letter in "bcdefghijklmnop" for word in (f"xa{letter}", f"x{letter}t")]
    index.add(write_texts(tmp_path / "letters", {"1": neighbours * 6 + ["xat"] * 5}))
    assert index.correct("xat") is None


@pytest.mark.parametrize(
    ("typed", "meant"), [("Benthum", "bentham"), ("Dyar", "dyer"), ("Dyer", None), ("hear", None), ("then", None)]
)
def test_on_real_letters(real_store, typed, meant):
    with Index(real_store("hooker")) as index:
        assert index.correct(typed) == meant
