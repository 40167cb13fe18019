"""What follows what: asides, empty lines, tables, volumes and the orders that files give."""

import random
from dataclasses import replace

import numpy as np
import pytest

from kws_index.decoding.spotting import spotters
from kws_index.decoding.spotting.word_estimate import WordEstimator
from kws_index.query.retrieval import scan
from tests.query import oracle
from tests.support import alto_xml, regions_xml, scores, spell, write_pages


def found(index, query, **options):
    by_scan, by_index = (
        index.search(query, strategy=strategy, rescore=0, min_score=0.9, sort="order", limit=0, **options)
        for strategy in ("scan", "index")
    )
    assert list(scores(by_scan)) == list(scores(by_index)) or by_index.warnings, query
    return list(scores(by_scan))


def write_regions(folder, pages, as_text):
    """A page is a list of a region's attributes and its lines."""
    lines = {name: [line for _, own in regions for line in own] for name, regions in pages.items()}
    write_pages(
        folder, {name: [f"text:{line}" if as_text or not line else line for line in own] for name, own in lines.items()}
    )
    for name, regions in pages.items():
        (folder / f"{name}.xml").write_text(regions_xml(regions, with_text=as_text))
    return folder


@pytest.mark.parametrize("as_text", [True, False])
@pytest.mark.parametrize(
    "kind", ['type="marginalia"', 'type="catch-word"', 'custom="structure {type:NumberingZone:page;}"']
)
def test_matches_pass_over_asides_and_empty_lines(any_index, tmp_path, kind, as_text):
    note = (kind, ["Nota be-", "ne", *["note"] * 30])
    pages = {
        "1": [("", ["he sold the planta-", ""]), note, ("", ["tion in the west-"]), (kind, ["ern"])],
        "2": [('type="page-number"', ["17"]), ('type="heading"', [" ", "ern royal"]), note],
        "3": [('type="header"', ["Letters"]), ("", ["society"])],
    }
    any_index.add(write_regions(tmp_path / "book", pages, as_text))
    expected = {"plantation": ["1/l1"], "west*n": ["1/l35"], '"the western royal society"': ["1/l35"]}
    expected |= {"bene": ["1/l3", "2/l4"], "17": ["2/l1"], '"nota bene note"': ["1/l3", "2/l4"]}
    expected |= {query: [] for query in ("plantanota", "west17", '"note tion"', '"ern 17"', '"note letters"')}
    assert {query: found(any_index, query) for query in expected} == expected
    assert [(spot.page, spot.line) for spot in any_index.search("western")[0].spots] == [("1", "l35"), ("2", "l3")]
    assert found(any_index, '"royal society"', pages="2", scope="page") == ["2/l1"]


def test_generated_queries_find_what_the_running_text_alone_gives(index, tmp_path, monkeypatch):
    monkeypatch.setattr(scan, "BATCH_LINES", 20)
    chance = random.Random(1)
    running = {name: list(filter(None, lines)) for name, lines in oracle.random_pages(chance, 60).items()}
    pages, names = {}, {}
    for name, lines in running.items():
        regions = pages[name] = []
        for number, line in enumerate(lines, 1):
            regions += [chance.choice([('type="footer"', ["x-"] * chance.choice([1, 20])), ("", [""])])] * (
                chance.random() < 0.4
            )
            regions.append(("", [line]))
            names[name, f"l{number}"] = f"{name}/l{sum(len(own) for _, own in regions)}"
    index.add(write_regions(tmp_path / "book", pages, as_text=True))
    text = oracle.Text(running)
    for term in (oracle.random_term(chance) for _ in range(60)):
        if "x" not in term and not term.startswith("?") and term != "a~1":
            assert found(index, term) == [names[hit] for hit in text.search(term)], term


@pytest.mark.parametrize("apart", [False, True])
def test_nothing_runs_from_one_volume_into_the_next(any_index, tmp_path, apart):
    volumes = {"a": {"p1": ["text:kew", "text:the ro-"], "p3": ["text:yal so-"]}, "b": {"p2": ["text:ciety opens"]}}
    for name, pages in volumes.items():
        write_pages(tmp_path / "shelf" / name, pages)
    for folder in [tmp_path / "shelf" / name for name in volumes] if apart else [tmp_path / "shelf"]:
        any_index.add(folder, collection="shelf")
    assert [(page.volume, page.name) for page in any_index.pages("shelf")] == [("a", "p1"), ("a", "p3"), ("b", "p2")]
    assert [found(any_index, query) for query in ("royal", "society", '"so ciety"')] == [["p1/l2"], [], []]
    segments = [found(any_index, query, scope="segment") for query in ("kew royal", "royal opens", "opens")]
    assert segments == [["p1/l1"], [], ["p2/l1"]]


def mets(*names):
    files = "".join(f'<file ID="f{name}"><FLocat xlink:href="img/{name}%201.jpg"/></file>' for name in sorted(names))
    pages = [f'<div ORDER="{order}"><fptr><area FILEID="f{name}"/></fptr></div>' for order, name in enumerate(names, 9)]
    return (
        f'<mets xmlns="http://www.loc.gov/METS/" xmlns:xlink="http://www.w3.org/1999/xlink"><fileSec>{files}</fileSec>'
        f'<structMap/><structMap TYPE="PHYSICAL"><div>{"".join(reversed(pages))}</div></structMap></mets>'
    )


def test_pages_follow_their_mets_file(any_index, tmp_path):
    folder = write_pages(tmp_path / "book" / "page", {"a 1": ["society"], "b 1": ["the royal"], "0": ["met"]}).parent
    (folder / "book_mets.xml").write_text(mets("b", "a"))
    any_index.add(folder)
    assert found(any_index, '"royal society met"') == ["b 1/l1"]
    write_pages(folder / "page", {"b 1": ["a royal"]})
    any_index.add(folder / "page" / "b 1.xml", collection="book")
    folder = folder.rename(tmp_path / "renamed")
    assert any_index.add(folder, collection="book").pages == 0
    assert (found(any_index, '"a royal society"'), any_index.check()) == (["b 1/l1"], [])
    (folder / "book_mets.xml").write_text(mets("a", "b"))
    any_index.add(folder, collection="book")
    assert [page.name for page in any_index.pages("book")] == ["a 1", "b 1", "0"]
    assert found(any_index, '"society a royal met"') == ["a 1/l1"]


@pytest.mark.parametrize(
    "cell",
    [
        '<TableCell row="{}" col="{}">{}</TableCell>',
        '<TextRegion><Roles><TableCellRole rowIndex="{}" columnIndex="{}"/></Roles>{}</TextRegion>',
    ],
)
def test_a_table_is_read_by_row_and_column(index, tmp_path, cell):
    line = "<TextLine><TextEquiv><Unicode>r{}c{}</Unicode></TextEquiv></TextLine>"
    cells = "".join(cell.format(row, column, line.format(row, column)) for column in (1, 0) for row in (10, 2))
    (tmp_path / "p.xml").write_text(f"<PcGts><Page><TableRegion>{cells}</TableRegion></Page></PcGts>")
    index.add(tmp_path / "p.xml")
    assert len(index.search('"r2c0 r2c1 r10c0 r10c1"')) == 1


def test_alto_gives_the_order_of_lines_and_its_margins(index, tmp_path):
    order = '<ReadingOrder><ElementRef REF="l3"/><ElementRef REF="b2"/><ElementRef REF="l1"/></ReadingOrder>'
    tags = '<Tags><OtherTag ID="t" LABEL="MarginTextZone"/></Tags>'
    body = (
        '<PrintSpace><TextBlock><TextLine ID="l1"><String CONTENT="society"/></TextLine>'
        '<TextLine ID="l3"><String CONTENT="royal"/></TextLine></TextBlock>'
        '<TextBlock ID="b2" TAGREFS="t"><TextLine ID="l2"><String CONTENT="note"/></TextLine></TextBlock></PrintSpace>'
        '<BottomMargin><TextBlock><TextLine><String CONTENT="17"/></TextLine></TextBlock></BottomMargin>'
    )
    (tmp_path / "p.alto").write_text(alto_xml([body], order + tags))
    index.add(tmp_path / "p.alto")
    assert [found(index, query) for query in ('"royal society"', '"society 17"')] == [["p/l3"], []]


def test_expansions_that_alto_gives_are_found(any_index, tmp_path):
    def word(content, kind="", whole=""):
        return f'<String CONTENT="{content}" SUBS_TYPE="{kind}" SUBS_CONTENT="{whole}"/>'

    lines = [
        word("the")
        + word("Capt.", "Abbreviation", "Captain")
        + word("sold")
        + word("Zuk", "HypPart1", "Zucker")
        + "<HYP/>",
        word("ker", "HypPart2", "Zucker") + word("at") + word("planta", "HypPart1", "plantation"),
        word("tion", "HypPart2", "plantation"),
    ]
    body = "".join(f'<TextLine ID="l{number}">{line}</TextLine>' for number, line in enumerate(lines, 1))
    (tmp_path / "p.xml").write_text(alto_xml([body]))
    any_index.add(tmp_path / "p.xml")
    for query in ("captain", "capt", "zucker", "zukker", '"the captain sold zucker at plantation"', "z*cker"):
        assert found(any_index, query) == ["p/l1"], query
    assert [spot.line for spot in any_index.search("plantation")[0].spots] == ["l2", "l3"]
    assert [spot.span for spot in any_index.search("cap*")[0].spots] == [(4, 8)]
    assert [spot.span for spot in any_index.search("captain")[0].spots] == [(4, 9)]


@pytest.mark.parametrize("line", ["text:anno dni 1500", "ano dmi 1500"])
def test_expansions_that_transkribus_gives_are_found_and_kept(index, tmp_path, line):
    folder = write_pages(tmp_path / "book", {"1": [line]})
    tag = r'<TextLine custom="abbrev {offset:5; length:3;expansion:domini\u0020nostri;}"'
    (folder / "1.xml").write_text(regions_xml([("", ["anno dni 1500"])]).replace("<TextLine", tag))
    index.add(folder)
    index.add(write_pages(tmp_path / "other", {"2": ["kew"]}), collection="book", rebuild=True)
    assert found(index, '"domini nostri 1500"') == found(index, "domini") == ["1/l1"]


def test_an_expansion_may_be_part_of_a_word_or_span_two_lines(index, tmp_path):
    tag = "abbrev {{offset:{}; length:{};expansion:{};{}}}".format
    tags = [
        f"{tag(5, 1, 'per', '')} {tag(10, 3, 'Government', 'continued:true;')}",
        tag(0, 1, "Government", "continued:true;"),
    ]
    xml = regions_xml([("", ["𝔄 suꝑbia Gov-", "t said"])])
    for number, custom in enumerate(tags, 1):
        xml = xml.replace(f'id="l{number}"', f'id="l{number}" custom="{custom}"')
    (tmp_path / "p.xml").write_text(xml)
    index.add(tmp_path / "p.xml")
    assert [found(index, query) for query in ("superbia", "super*", "government", '"government said"')] == [
        ["p/l1"]
    ] * 4


def test_folders_of_one_name_are_two_volumes(index, tmp_path):
    for _ in range(2):
        index.add(write_pages(tmp_path / "1750" / "letters", {"a1": ["text:the royal"], "a3": ["text:mint"]}))
        index.add(write_pages(tmp_path / "1751" / "letters", {"a2": ["text:society"]}))
        assert [found(index, query) for query in ('"royal mint"', '"royal society"', '"mint society"')] == [
            ["a1/l1"],
            [],
            [],
        ]


def test_a_page_keeps_its_name_when_a_namesake_comes(index, tmp_path):
    for volume in "ab":
        index.add(write_pages(tmp_path / "shelf" / volume, {"p": ["text:kew"]}).parent)
    assert found(index, "kew") == ["p/l1", "b/p/l1"]


def test_a_phrase_ends_on_a_line_with_fewer_frames_than_its_word_has_letters(any_index, tmp_path, monkeypatch):
    folder = write_pages(tmp_path / "letters", {"1": ["the royal", "gardns"]})
    crowded = {"l1": spell("the royal"), "l2": spell("gardns")[::2]}
    np.savez(folder / "1.npz", **{line: np.log(frames + 1e-12) for line, frames in crowded.items()})
    any_index.add(folder)

    def of_a_poor_recogniser(batch, alphabet, tables, model):
        return WordEstimator(batch, alphabet, tables, replace(model, omissions={"e": 0.3}))

    monkeypatch.setattr(spotters, "WordEstimator", of_a_poor_recogniser)
    (hit,) = any_index.search('"royal gardens"', min_score=0, strategy="scan")
    assert [spot.line for spot in hit.spots] == ["l1", "l2"]
    (word,) = any_index.search("gardens", min_score=0, strategy="scan")
    assert hit.spots[1].box == word.spots[0].box == any_index.lines("letters", "1")[1].words[0].box
