"""What a word is: for text and for matrices, by the index and by a scan, in both stores."""

import random
import shutil
import sys
import unicodedata

import numpy as np
import pytest

from kws_index import Index, InputError
from kws_index.core.word_rules import STANDARD
from tests.support import ROOT, STORES, kws, page_xml, scores, write_pages

# The lines, the queries that find the first of them, and those that find none.
CASES = {
    "ligatures": (["sœur Ǣlfric vrĳe ﬆeﬀen ꜳrhus"], "soeur aelfric vrije steffen aarhus sœur so*r vrije~1", "sour"),
    "typed ligatures": (["soeur Caesar"], "sœur CÆSAR /sœur/", ""),
    "medieval forms": (["loꝛd ꝺeuꞅ ꝑsona þe ıſt"], "lord deus psona the ist", "lod"),
    "superscripts": (["Mᵐᵉ 1º wͭ fuͤr"], "Mme 1o wt für", ""),
    "compatibility forms": (["Ｋｅｗ １８６７ 𝔉𝔯𝔞𝔲 Ⅻ"], "kew 1867 frau xii", ""),
    "greek": (["τῷ λόγῳ ϲοφόϲ ᾍδης"], "τω λογω σοφος αδης", "τωι"),
    "digits": (["١٢٥٠ ۱۳۰۰ १८६७ ๒๕๑๐"], r"1250 ۱۲۵۰ 1300 1867 2510 /18\d\d/", ""),
    "invisible": (["Auf\u200clage Haus\u2060halt \u200ekew\u200e"], "Auflage Haushalt kew Auf\u200dlage", "lage halt"),
    "private use": (["der Mei\ueadaer kam"], "Mei*er Mei?er Mei\ueadaer", "er Mei Meister"),
    "apostrophes": (["Peter's d’Orleans"], "Peters Peter’s Peter dOrleans d'Orleans Orleans Pet*s petors~1 d'Orl*", ""),
    "typed apostrophes": (["Peters and d Orleans"], "Peter's Peterʼs d'Orleans", "Peter dOrleans"),
    "brackets": (["M^me par[ish] d(omi)ni [K]ew"], "Mme me parish par par[ish] domini d(omi)ni kew pari*", "mm"),
    "typed brackets": (["Mme parish domini"], "M^me par[ish] d(omi)ni (do)mini", ""),
    "thousands": (["paid 1,000 or 2.500.000 not 3,14"], "1000 1,000 1.000 000 2500000 2,500,000", "314 100"),
    "typed thousands": (["paid 1000"], "1,000 1'000 1\u202f000", "000"),
    "signs": (["sent £10 &c and 5% to B & Co"], '£10 &c 5% "B & Co" £ £* 10 +sent', "$10 £5 10% &b"),
    "no signs": (["on the 10 C.O. wrote"], "10 C.O.", "£10 &c"),
    "han": (
        ["於1867年春眠不覺曉kew處處"],
        "春眠 曉 年 1867 1867年 kew 處處 *不覺* /不覺/ 春?不 春*曉 春民不~1",
        "春不 眠春",
    ),
    "kana and thai": (["ひらがなとカタカナ ภาษาไทยน้ำ"], "がな カタ ไทย น้ำ", "かな นำ"),
    "over a line's end": (["花落知多", "少年"], "多少 知多少年 /多少/ *多少* 多?年", "多年"),
    "over three lines": (["花多 ", "少", "年人"], "多少年", "多年"),
    "hyphens": (["de gouver„", "„neur"], "gouverneur gouv*eur", ""),
    "a space before the hyphen": (["die Gesell -", "schaft"], "gesellschaft /gesel+schaft/", ""),
    "a bracket at the break": (["par[ish]-", "[i]oners"], "parishioners par*ners", ""),
    "transliteration": (["Qurʾān ʿAli Hawaiʻi"], "Quran Qur'an Ali Hawaii", ""),
    "a ligature in a class": (["cæsar"], "/c[æe]sar/", ""),
    "a sign on another line": (["5 £", "10 men"], "£", "£10"),
    "a colon is no hyphen": (["het koop:", "manschap"], "koop", "koopmanschap"),
    "joined and broken": (["de l'ad-", "minis[tra]tion"], "ladministration administration l'administration", ""),
}
RIGHT_TO_LEFT = {
    "arabic": (["روى كوه كتـــاب ٱلله مح\u200fمد خانۀ"], "روی کوه كتاب الله محمد خانه", "كت"),
    "hebrew": (['אמר רמב"ם בספרו'], 'רמב"ם רמב״ם רמבם רמב "אמר רמב"ם"', ""),
}
ALL = CASES | RIGHT_TO_LEFT


def queries_in(text):
    return text.replace(" & ", "\0&\0").replace("אמר ", "אמר\0").split(" ") if text else []


@pytest.fixture(scope="module", params=STORES)
def collections(request, module_address, tmp_path_factory):
    pages = {f"{number}/page": lines for number, (lines, _, _) in enumerate(ALL.values())}
    characters = sorted(set("".join(line for lines in pages.values() for line in lines)))
    with Index(module_address(request.param, shards=1)) as index:
        for kind, prefix in (("text", "text:"), ("matrices", "")):
            folder = tmp_path_factory.mktemp(kind)
            for name, lines in pages.items():
                write_pages(folder / name[:-5], {"page": [prefix + line for line in lines]}, characters)
            index.add(folder, collection=kind, logical_order=True)
        yield index


@pytest.mark.parametrize("kind", ["text", "matrices"])
@pytest.mark.parametrize("case", ALL)
def test_each_way_to_write_a_word(collections, kind, case):
    page, (_, found, absent) = f"{list(ALL).index(case)}/page", ALL[case]
    expected = {query: ["l1"] for query in queries_in(found)} | {query: [] for query in queries_in(absent)}
    for options in ({"strategy": "scan"}, {"strategy": "index", "rescore": 0}, {"scoring": "ctc"}):
        typed = [query.replace("\0", " ") for query in expected]
        results = collections.search_many(typed, collection=kind, pages=page, min_score=0.9, **options)
        assert {query: [hit.line for hit in hits] for query, hits in zip(expected, results, strict=True)} == expected


def test_folding_twice_changes_nothing():
    letters = [chr(code) for code in range(sys.maxunicode) if unicodedata.category(chr(code))[0] in "LMN"][:20_000]
    assert [letter for letter in letters if STANDARD.fold(STANDARD.fold(letter)) != STANDARD.fold(letter)] == []


@pytest.mark.parametrize(
    ("line", "query", "expected"),
    [
        ("Peter{'.6 _.4}s", "peters", 0.6),
        ("Peter{'.5}s", "peters", 1),
        ("Pete{r.6 n.4}'s", "peter*", 0.6),
        ("Pet{e.6 o.4}{r.5 n.5}'s", "peter~1", 0.8),
        ("Pete{r.6 n.4}s' house", "peters", 0.6),
        ("Peter's", "peters peter", 1),
        ("Peter's", "peters -peter", 0),
        ("a{£.3 $.7}10", "£10", 0.3),
        ("{天.6 夭.4}下a", "天下", 0.6),
        ("a{天.6}{天.5}b", "天", 0.8),
    ],
)
def test_a_reading_counts_once(index, tmp_path, line, query, expected):
    index.add(write_pages(tmp_path / "letters", {"1": [line]}, " 'Peaobhnrstu$£10天夭下"))
    assert sum(hit.score for hit in index.search(query, scoring="ctc")) == pytest.approx(expected, abs=0.002)


def test_a_character_that_is_held_over_frames_counts_once(index, tmp_path):
    chance, characters = np.random.default_rng(0), "a天下"
    folder = write_pages(tmp_path / "letters", {"1": ["a"]}, characters)
    matrices = {f"l{number}": chance.dirichlet([0.6] * 4, 3) for number in range(30)}
    np.savez(folder / "1.npz", **matrices)
    (folder / "1.xml").write_text(
        page_xml([(name, 3, None) for name in matrices]).replace(
            "</TextLine>", '</TextLine></TextRegion><TextRegion type="header">'
        )
    )
    index.add(folder, blank=0)
    exact = scores(index.search("天下", scoring="ctc", limit=0))
    for name, matrix in matrices.items():
        (_, _, first, _), (blank, _, held, second), (_, _, _, last) = matrix
        expected = first * second + (held + first * blank) * last
        assert exact.get(f"1/{name}", 0) == pytest.approx(expected, abs=0.003)
    weighted = scores(index.search("天下", limit=0, strategy="scan"))
    assert np.corrcoef([[exact[name], weighted[name]] for name in exact], rowvar=False)[0, 1] > 0.9


def test_unspaced_runs_are_found_as_in_the_joined_text(index, tmp_path):
    chance = random.Random(0)
    pages = {
        f"p{page}": ["".join(chance.choices("天下太平", k=chance.randrange(5))) for _ in range(4)] for page in range(30)
    }
    index.add(
        write_pages(tmp_path / "book", {name: [f"text:{line}" for line in lines] for name, lines in pages.items()})
    )
    owners = [
        f"{name}/l{number}" for name, lines in pages.items() for number, line in enumerate(lines, 1) for _ in line
    ]
    text = "".join(line for lines in pages.values() for line in lines)
    for query in ("".join(chance.choices("天下太平", k=chance.randrange(1, 6))) for _ in range(40)):
        expected = {owner for place, owner in enumerate(owners) if text.startswith(query, place)}
        for strategy in ("index", "scan"):
            assert set(scores(index.search(query, strategy=strategy, rescore=0, limit=0))) == expected


@pytest.mark.parametrize("prefix", ["text:", ""])
def test_equivalents_and_hyphens_serve_an_edition(any_index, tmp_path, prefix):
    lines = ["Vniuersity Mei\ueadaer", "gevvalt y^e atq; & koop:", "manschap ge-", "vvinn"]
    folder = write_pages(tmp_path / "edition", {"1": [prefix + line for line in lines]}, sorted(set("".join(lines))))
    (tmp_path / "same.tsv").write_text("written\tmeant\nU+EADA\tst\nvv\tw\nv\tu\nu\tv\ny^e\tthe\nq;\tque\n&\tet\n")
    any_index.add(folder, equivalents=tmp_path / "same.tsv", hyphens=":")
    expected = {"university": "l1", "vniversity": "l1", "Meister": "l1", "/uni.*ty/": "l1", "gewinn": "l3"}
    expected |= dict.fromkeys(["gewalt", "gevvalt", "gewa*", "the", "y^e", "atque", "et", "&", "koopmanschap"], "l2")
    for _ in range(2):
        for strategy in ("index", "scan"):
            found = any_index.search_many(expected, strategy=strategy, rescore=0, min_score=0.9)
            assert [hits[0].line if hits else "" for hits in found] == list(expected.values())
        assert any_index.add(folder).unchanged == 1
    assert [hit.line for hit in any_index.search("Uniuersity", match_case=True)] == ["l1"]
    report = any_index.add(folder, rebuild=True)
    assert "--equivalents" in str(report.notes.describe_warnings())
    assert any_index.search("Meister", min_score=0.5) == []


@pytest.mark.parametrize(
    "saved",
    [
        "v\tu\r\n\r\n",
        "\ufeffWritten,Meant\nv,u\n",
        '"v";"u";\n;;\n',
        "# mine\n v  u ",
        "V\tU\t\t",
        "# mine\nmeant,written,why\nu,v,old\n",
        "u\tv",
    ],
)
def test_equivalents_are_read_as_people_save_them(index, tmp_path, saved):
    (tmp_path / "same").write_text(saved, newline="")
    index.add(write_pages(tmp_path / "edition", {"1": ["text:vnto"]}), equivalents=tmp_path / "same")
    assert len(index.search("unto")) == 1


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        ("v\n", "row 1"),
        ("v\tu\nv\tw\n", "already means"),
        ("s\tss\n", "its own meaning"),
        ("x\ta b", "space"),
        ("", "no equiv"),
    ],
)
def test_bad_equivalents_are_refused(index, tmp_path, saved, message):
    (tmp_path / "same").write_text(saved)
    with pytest.raises(InputError, match=message):
        index.add(write_pages(tmp_path / "edition", {"1": ["text:vnto"]}), equivalents=tmp_path / "same")


def test_a_letter_is_no_hyphen(tmp_path):
    assert "--hyphens cannot hold 'a'" in kws("index", write_pages(tmp_path / "e", {"1": ["a"]}), "--hyphens", ":a").err


def test_a_released_collection_keeps_its_rules_until_it_is_rebuilt(tmp_path):
    folder = write_pages(tmp_path / "letters", {"3": ["text:sœur Peter's on the 10 天下太平"]})
    queries = ["soeur", "peters", "天下", "sœur", "£10"]
    with Index(shutil.copy(ROOT / "tests/fixtures/v1/store.db", tmp_path)) as index:
        index.add(folder)
        assert [len(hits) for hits in index.search_many(queries, min_score=0.5)] == [0, 0, 0, 1, 1]
        index.add(folder, rebuild=True)
        assert [len(hits) for hits in index.search_many(queries, min_score=0.5)] == [1, 1, 1, 1, 0]


def test_a_soft_hyphen_inside_a_line_does_not_show(index, tmp_path):
    index.add(write_pages(tmp_path / "letters", {"1": ["text:Haus\u00adhalt der Gesell\u00ad", "text:schaft"]}))
    found = index.search_many(["haushalt", "halt", "gesellschaft", "der"])
    assert [[hit.spots[0].span for hit in hits] for hits in found] == [[(0, 9)], [], [(14, 20)], [(10, 13)]]


def test_an_equivalent_may_have_a_combining_mark_or_span_a_break(index, tmp_path):
    (tmp_path / "same").write_text("o\u0364\toe\nö\toe\nq\u0303\tque\nph\tf\n")
    lines = ["text:scho\u0364n Q\u0303 Sop-", "text:hia schon q"]
    index.add(write_pages(tmp_path / "edition", {"1": lines}), equivalents=tmp_path / "same")
    for strategy in ("index", "scan"):
        found = index.search_many(
            ["schoen", "schön", "scho\u0364n", "que", "sofia", "schon"], strategy=strategy, rescore=0
        )
        assert [[hit.line for hit in hits] for hits in found] == [["l1"]] * 5 + [["l2"]]
