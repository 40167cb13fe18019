"""A machine's text is searched for what it may have misread."""

import random
import shutil

import pytest
from PIL import Image

from benchmarks.transcripts import fuzzy_search, our_scores, transcript_scores
from kws_index import Index, Scans
from kws_index.core.alphabet import Alphabet
from kws_index.core.packing import pack
from kws_index.core.page import Doubts, Rival
from kws_index.core.stencils import OWN, matrix_from
from kws_index.ingest.indexing.teaching.error_rate import estimated_rate
from kws_index.ingest.indexing.teaching.self_taught import teach_from_text
from kws_index.ingest.indexing.teaching.stencil_maker import StencilMaker
from kws_index.language.error_model import ErrorModel, Tally
from tests.support import DEMO, alto_xml, kws, scores, shared, write_pages

LINES = ["text:the rhododendrom flowered in the palm hovse", "text:we sent the herba-", "text:riun to Kew in 1867"]


def test_every_kind_of_query_finds_misread_words(any_index, tmp_path):
    folder = write_pages(tmp_path / "letters", {"1": LINES, "2": ["a rhododendron from a matrix"]})
    any_index.add(folder, lm_text=DEMO / "lm-text.txt")
    assert list(scores(any_index.search("rhododendron"))) == ["2/l1"]
    any_index.add(folder, text="recognised")
    any_index.add(write_pages(tmp_path / "edition", {"3": ["text:a certain rhododendron"]}), collection="letters")
    for strategy in ("index", "scan"):
        found = scores(any_index.search("rhododendron", strategy=strategy, min_score=0.3))
        assert (list(found), found["3/l1"], found["2/l1"] < 1) == (["3/l1", "2/l1", "1/l1"], 1, True)
        for query, line in (('"palm house"', "l1"), ("herbarium", "l2"), ("*dendron", "l1"), (r"/18\d\d/ kew", "l3")):
            best = any_index.search(query, strategy=strategy, pages="1")[0]
            assert (best.line, best.score < 1) == (line, True)
    (spot,) = any_index.search("rhododendron", pages="1")[0].spots
    assert (spot.text, spot.line_text[slice(*spot.span)]) == ("rhododendron", "rhododendrom")
    assert (spot.box.x, spot.box.right) == (170, 430)
    assert any_index.search("house kew", scope="page")[0].page == "1"
    assert (any_index.lines("letters", "1")[2].words[2].readings[0][0], any_index.check()) == ("kew", [])


def test_a_rebuild_keeps_recognised_pages_of_other_folders_so(index, tmp_path):
    index.add(write_pages(tmp_path / "letters", {"1": LINES}), text="recognised", lm_text=DEMO / "lm-text.txt")
    before = index.search("rhododendron")[0]
    shutil.rmtree(tmp_path / "letters")
    more = write_pages(tmp_path / "more", {"2": ["text:kew"]})
    assert index.add(more, collection="letters", lm_text=DEMO / "lm-text.txt", rebuild=True).kept == 1
    after = index.search("rhododendron")[0]
    assert (after.score, after.spots[0].box) == (pytest.approx(before.score), before.spots[0].box)


def test_a_character_that_is_new_to_the_collection_is_not_lost(index, tmp_path):
    folder = write_pages(tmp_path / "letters", {"1": LINES})
    index.add(folder, text="recognised")
    report = index.add(write_pages(folder, {"2": ["text:Ærø"]}), text="recognised")
    assert ("until --learn" in str(report.notes.describe_warnings()), index.search("aero")[0].page) == (True, "2")


def reading(text, confidence=None, index=None):
    given = {"conf": confidence, "index": index}
    attributes = "".join(f' {name}="{value}"' for name, value in given.items() if value is not None)
    return f"<TextEquiv{attributes}><Unicode>{text}</Unicode></TextEquiv>"


def page_of(*lines):
    body = "".join(f'<TextLine id="l{number}">{line}</TextLine>' for number, line in enumerate(lines, 1))
    return f"<PcGts><Page><TextRegion>{body}</TextRegion></Page></PcGts>"


def alto_of(*lines):
    return alto_xml(["".join(f'<TextLine ID="l{number}">{line}</TextLine>' for number, line in enumerate(lines, 1))])


def glyphs(doubtful):
    own = (f"<Glyph>{reading(letter, 0.2 if letter == doubtful else 0.99)}</Glyph>" for letter in "pclm")
    return f"<Word>{''.join(own)}</Word>"


EXPORTS = {
    "line": page_of(reading("pclm", 0.99), reading("pclm", 0.5)),
    "word": page_of(*(f"<Word>{reading('pclm', value)}</Word>" for value in (99, 50))),
    "glyph": page_of(glyphs("p"), glyphs("c")),
    "n-best": page_of(reading("pclm"), reading("palm", 0.3, 1) + reading("pclm", 0.5, 0)),
    "WC": alto_of('<String CONTENT="pclm" WC="0.99"/>', '<String CONTENT="pclm" WC="0.5"/>'),
    "CC": alto_of('<String CONTENT="pclm" CC="8000"/>', '<String CONTENT="pclm" CC="0 8 0 0"/>'),
    "alternative": alto_of(
        '<String CONTENT="pclm"/>', '<String CONTENT="pclm"><ALTERNATIVE>palm</ALTERNATIVE></String>'
    ),
}


@pytest.mark.parametrize("kind", EXPORTS)
def test_what_the_export_doubts_is_likelier_misread(index, tmp_path, kind):
    (tmp_path / "book").mkdir()
    (tmp_path / "book" / "p.xml").write_text(EXPORTS[kind])
    index.add(tmp_path / "book", text="recognised", lm_text=DEMO / "lm-text.txt")
    found = scores(index.search("palm"))
    assert found["p/l2"] > 1.5 * found["p/l1"] or found["p/l2"] > 0.9 > found["p/l1"]
    index.add(
        write_pages(tmp_path / "more", {"q": ["text:x"]}), collection="book", lm_text=DEMO / "lm-text.txt", rebuild=True
    )
    assert scores(index.search("palm")) == pytest.approx(found)


@pytest.mark.parametrize("size", [30, 300])
def test_a_stored_line_unpacks_to_the_matrix_that_was_indexed(size):
    chance, characters = random.Random(size), [" ", *map(chr, range(0x400, 0x400 + size))]
    alphabet = Alphabet.of(characters)
    maker = StencilMaker(ErrorModel.of(0.1, alphabet.rules.fold("".join(characters)), Tally()), alphabet, 1.4, 0.1)
    table = maker.table()
    for _ in range(30):
        text, other = ("".join(chance.choices(characters, k=chance.randrange(3, 12))) for _ in range(2))
        doubts = Doubts(tuple(chance.random() / 3 for _ in text), (Rival(other, 1, 3, chance.random()),))
        numbers, own = maker.stencils_of(text, doubts)
        rest = iter(own)
        matrix = matrix_from([next(rest) if number == OWN else table.stencils[number] for number in numbers], alphabet)
        whole = pack(matrix, alphabet)
        unpacked = table.unpack(table.pack(numbers, own, whole))
        assert (matrix.best_text(alphabet), unpacked[12 + matrix.frames :]) == (text, whole[12 + matrix.frames :])


@pytest.mark.parametrize("rate", [0.03, 0.1])
def test_the_rate_and_the_confusions_are_learned_with_no_labels(rate):
    """In a made-up language, from a recogniser that is apt to read ш as щ."""
    chance, letters = random.Random(0), "абвгдежзиклмнопрстуфхцчш"
    vocabulary = ["".join(chance.choices(letters, k=chance.randrange(3, 10))) for _ in range(1500)]
    meant = chance.choices(vocabulary, [1 / (rank + 3) for rank in range(1500)], k=6000)

    def read(letter):
        if letter == "ш":
            return "щ" if chance.random() < 3 * rate else letter
        return chance.choice(letters) if chance.random() < 0.8 * rate else letter

    words = ["".join(map(read, word)) for word in meant]
    assert estimated_rate(words) == pytest.approx(rate, rel=0.3)
    assert teach_from_text(words, " ".join(words), {}, rate).errors.commonest_errors(1) == [("щ", "ш")]


def test_a_folder_of_plain_text_is_a_collection(index, tmp_path):
    folder = tmp_path / "letters"
    folder.mkdir()
    (folder / "1.txt").write_text("\r\nthe palm hovse\r\n\r\nat Kew\r\n", "utf-16", newline="")
    (folder / "README.txt").write_text("palm house")
    shutil.copy(DEMO / "lm-text.txt", folder / "words.txt")
    Image.new("L", (30, 40)).save(folder / "1.png")
    assert index.add(folder, text="recognised", lm_text=folder / "words.txt").pages == 1
    (hit,) = index.search('"house at kew"', min_score=0.01)
    assert (hit.line, hit.spots[0].box, Scans().pixels("letters", index.pages("letters")[0])) == (
        "line-2",
        None,
        (30, 40),
    )


@pytest.mark.parametrize("name", ["hooker", "bronod"])
@pytest.mark.parametrize("kind", ["recognised", "transcripts"])
def test_the_option_is_recommended_for_a_machines_text_only(tmp_path, name, kind):
    for file in sorted(shared("collections", name, kind).glob("*.xml"))[: 12 if name == "hooker" else None]:
        shutil.copy(file, tmp_path)
    assert ("--text recognised" in kws("index", tmp_path).err) == (kind == "recognised")


def test_it_beats_fuzzy_search_in_less_space_than_matrices(real_store):
    source = shared("collections", "washington")
    ours, fuzzy = our_scores(source, "recognised", False, [], set()), transcript_scores(source, fuzzy_search, set())
    report = Index("text.db").add(source / "recognised", text="recognised")
    assert min(ours[measure] - fuzzy[measure] for measure in ("gAP", "mAP")) > 1
    assert report.store_bytes < Index(real_store("washington")).size()
