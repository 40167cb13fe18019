"""What the site tells a visitor whose search needs help."""

import re

import pytest

from kws_index import Index, SearchOptions
from tests.support import CHARACTERS, STORES, write_pages
from tests.web.test_web import client_of

CATALOGUE = "page,date,place\n1,1743,Kew\n2,1876-03-04,Kew\n3,1876,Ely\n4,,Ely\n5,,Bath\n6,1879,Bath\n"
TEXTS = {
    "1": "the palm house",
    "2": "a palm tree",
    "3": "palm and fern",
    "4": "old fern",
    "5": "fern hill",
    "6": "palm",
}


@pytest.fixture(scope="module", params=STORES)
def client(request, module_address, tmp_path_factory):
    folder = tmp_path_factory.mktemp("guidance")
    (folder / "catalogue.csv").write_text(CATALOGUE)
    with Index(module_address(request.param)) as index:
        index.add(
            write_pages(folder / "letters", {name: [text] for name, text in TEXTS.items()}),
            metadata=folder / "catalogue.csv",
        )
        index.add(write_pages(folder / "register", {"r": ["le roi"]}, CHARACTERS.replace("k", "").replace("K", "")))
        yield client_of(index)


def search(client, query, **parameters):
    given = {"q": query, "overview": True, "min_score": 0.5, "collection": "letters"} | parameters
    return client.get("/api/search", params=given).json()


@pytest.mark.parametrize(
    "dates", [("1743", "1876"), ("1743-05", "1876-03-10"), ("1876-02-10", "1876-03-20"), ("1876", "1876")]
)
@pytest.mark.parametrize("most", [18, 60])
def test_a_bar_never_widens_the_dates(client, dates, most):

    first, last = SearchOptions(date_from=dates[0], date_to=dates[1]).days
    bars = search(client, "palm", **{"from": dates[0], "to": dates[1], "bars": most})["overview"]["chart"]["bars"]
    days = [SearchOptions(date_from=bar["filter"]["from"], date_to=bar["filter"]["to"]).days for bar in bars]
    assert (days[0][0], days[-1][1]) == (first, last)
    assert (len(bars) <= most, sorted(day for own in days for day in own)) == (
        True,
        [day for own in days for day in own],
    )


def test_an_empty_result_names_its_filter(client):
    assert search(client, "fern", where="place=Kew")["loosened"] == [
        {"filter": "where", "column": "place", "total": 3, "capped": False}
    ]
    causes = search(client, "fern", where="place=Bath", to="1876")["loosened"]
    assert [(own["filter"], own["total"]) for own in causes] == [("where", 1), ("dates", 1)]
    assert [own["filter"] for own in search(client, "roi")["loosened"]] == ["collection"]
    assert search(client, "zebra", where="place=Kew")["loosened"] == []
    shelf = client.get("/api/browse", params={"collection": "letters", "where": "place=Kew", "from": "1879"}).json()
    assert [(own["filter"], own["total"]) for own in shelf["loosened"]] == [("where", 1), ("dates", 2)]


def test_a_facet_keeps_its_other_values_and_the_undated_respect_it(client):
    for where, total in ((["place=Kew"], 2), (["place=Kew", "Place=Ely"], 3)):
        answer = search(client, "palm", where=where)
        assert (answer["total"], answer["overview"]["facets"][0]["counts"]) == (
            total,
            [["Kew", 2], ["Ely", 1], ["Bath", 1]],
        )
    shelf = client.get("/api/browse", params={"collection": "letters", "where": "place=Kew"}).json()
    assert len(shelf["facets"][0]["counts"]) == 3
    warnings = [search(client, "palm", to="1900", where=where)["warnings"] for where in ([], "place=Ely", "place=Kew")]
    assert warnings == [["Left out 2 pages with no date."], ["Left out 1 page with no date."], []]


def test_a_visitor_gets_no_advice_for_the_indexer(client):
    refused = [
        search(client, "place:Kew"),
        search(client, "witness:x"),
        search(client, "a", scope="sentence"),
        search(client, "a", where="x=y"),
        search(client, "a", to="4/3/1867"),
    ]
    assert [answer["detail"] for answer in refused if re.search("--[a-z]|`kws", answer["detail"])] == []
    assert "column of the catalogue" in refused[0]["detail"]
    assert search(client, "Hooker", collection="")["warnings"] == []
    (warning,) = search(client, "Hooker", collection="register")["warnings"]
    assert "cannot write 'k'," in warning


def test_suggestions_are_whole_and_have_hits(client):
    def offered(text):
        return client.get("/api/suggest", params={"q": text, "collection": "letters"}).json()

    assert offered('"palm h') == ['"palm house"']
    assert offered("(fern h") == ["(fern hill)"]
    assert offered('"old pa') == []
    assert sorted(offered("h")) == ["hill", "house"]
