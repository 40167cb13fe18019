"""What recognisers and platforms write, from their real files where we have them."""

import json
import pickle
import shutil

import kaldiio
import numpy as np
import pytest
from scipy.sparse import csc_matrix
from scipy.special import softmax

from kws_index.ingest.sources.reading import PageReader
from kws_index.ingest.sources.settings import ReadSettings
from tests.fuzz import citlab_container
from tests.support import CHARACTERS, kws, page_xml, scores, shared, spell, write_pages, write_symbols

TEXT = "the royal society met at kew on a day in june"
LOGS = np.log(spell(TEXT) * 0.99 + 0.01 / (len(CHARACTERS) + 1)).astype(np.float32)


def inspect(path, *options):
    outcome = kws("inspect", path, "--format", "jsonl", *options)
    assert outcome.status == 0, outcome.err
    return outcome.rows


def best_paths(path, *options):
    return {row["line"]: row["best_path"] for row in inspect(path, *options)}


@pytest.fixture
def folder(tmp_path):
    """A layout and an alphabet that wait for a matrix."""
    (folder := tmp_path / "export").mkdir()
    write_symbols(folder)
    (folder / "0001.xml").write_text(page_xml([("l1", len(LOGS), None)], "scan 7.jpg"))
    return folder


def test_pylaia():
    assert best_paths(shared("formats/matrices/pylaia")) == best_paths(shared("collections/bronod/pages/0045.npz"))


def test_the_archive_that_pylaia_itself_writes(index):
    folder = shared("formats/matrices/pylaia-netout")
    written = dict(kaldiio.load_ark(str(folder / "matrices.ark")))
    read = {key: matrix for _, key, matrix, _ in PageReader(folder, ReadSettings()).whole_matrices()}
    assert (list(read), len(read)) == (list(written), 4)
    assert all(np.allclose(read[key], softmax(logits, axis=1), atol=1e-6) for key, logits in written.items())
    assert (index.add(folder).skipped, [page.name for page in index.pages("pylaia-netout")]) == ([], ["300"])


def test_pero():
    rows = inspect(shared("formats/matrices/pero"))
    assert (len(rows), sum(row["best_path"] == row["text"] for row in rows)) == (250, 198)
    assert all(row["best_path"] in (row["text"], row["text"][:-1]) for row in rows)


def test_citlab(index):
    folder = shared("formats/matrices/citlab")
    expected = json.loads((folder / "013709_0001_294651.expected.json").read_text())["lines"]
    assert best_paths(folder / "013709_0001_294651.bin") == {name: it["best_path"] for name, it in expected.items()}
    assert index.add(folder).lines == 90
    assert index.search("duuag")[0].spots[0].box.x > expected["r1003"]["baseline"][0][0]


def test_ctc_decoder_csv(index):
    assert best_paths(shared("formats/matrices/bentham"))["mat_1"] == "sappond"
    index.add(shared("formats/matrices/bentham"))
    hit = index.search("supposed")[0]
    assert (hit.page, hit.spots[0].box) == ("mat_1", None)


def test_every_real_layout():
    counts = {"transkribus_tags": 18, "transkribus_table": 58, "transkribus_rtl_empty_points": 34, "escriptorium": 2}
    counts |= {
        "escriptorium_v4": 2,
        "ocrd_prefixed_words": 19,
        "ocrd_glyph_alternatives": 67,
        "larex_multi_textequiv": 35,
    }
    counts |= {"prima_2010_points": 7, "float_coords": 9, "abbyy_v2_hyphens": 30, "docworks_v3_mm10": 360}
    pages = {}
    for row in inspect(shared("formats/layout")):
        pages.setdefault(row["page"].split(".")[0], []).append(row)
    assert {name: len(rows) for name, rows in pages.items()} == counts
    assert [(it["box"], it["text"]) for it in pages["escriptorium"]] == [
        (it["box"], it["text"]) for it in pages["escriptorium_v4"]
    ]
    assert all(row["box"] for row in pages["prima_2010_points"] + pages["float_coords"] + pages["docworks_v3_mm10"])
    assert any(row["text"].endswith(("-", "¬")) for row in pages["abbyy_v2_hyphens"])


def test_reading_order_nested_regions_and_text_alternatives(tmp_path):
    def line(name, place=None, body=""):
        return (
            f'<TextLine id="{name}"'
            + (f' custom="readingOrder {{index:{place};}}">' if place else ">")
            + f"{body}</TextLine>"
        )

    readings = "".join(
        f'<TextEquiv index="{n}"><Unicode>{text}</Unicode></TextEquiv>' for n, text in ((2, "b"), (1, "a"))
    )
    (tmp_path / "page.xml").write_text(
        '<PcGts><Page><ReadingOrder><OrderedGroup><RegionRefIndexed index="10" regionRef="first"/>'
        '<RegionRefIndexed index="9" regionRef="table"/></OrderedGroup></ReadingOrder>'
        f'<TextRegion id="unlisted">{line("5")}</TextRegion>'
        f'<TextRegion id="first">{line("4", "1")}{line("3", "0")}</TextRegion>'
        f'<TableRegion id="table"><TableCell>{line("1", body=readings)}</TableCell>'
        f"<TextRegion>{line('2', body=f'<Word>{readings}</Word>' * 2)}</TextRegion></TableRegion></Page></PcGts>"
    )
    assert [(row["line"], row["text"]) for row in inspect("page.xml")] == [
        ("1", "a"),
        ("2", "a a"),
        ("3", None),
        ("4", None),
        ("5", None),
    ]


def test_the_baseline_is_trusted_over_its_outline(tmp_path):
    xml = page_xml([("l1", 20, "a"), ("l2", 20, "b")]).replace("100,180 300,180", "100,580 300,580")
    (tmp_path / "page.xml").write_text(xml)
    assert [row["box"] for row in inspect("page.xml")] == [[100, 20, 200, 80], [100, 520, 200, 80]]


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    ("cells", "kind"), [(np.exp(LOGS), "are probabilities"), (LOGS, "are log-probabilities"), (LOGS + 7, "are logits")]
)
def test_values_and_orientation_are_recognised_and_reported(folder, cells, kind, turned):
    np.save(folder / "0001.l1.npy", cells.T if turned else cells)
    report = kws("inspect", folder).out
    assert (TEXT in report, kind in report, "labels by frames" in report) == (True, True, turned)


@pytest.mark.parametrize("name", ["0001_l1.npy", "0001/l1.npy", "matrices/l1.npy", "scan 7-r1-l1.npy"])
def test_a_file_for_each_line_finds_its_page(folder, name):
    (folder / name).parent.mkdir(exist_ok=True)
    np.save(folder / name, LOGS[None])
    assert [(row["page"], row["line"], row["best_path"]) for row in inspect(folder)] == [("0001", "l1", TEXT)]


@pytest.mark.parametrize("key", ["0001.l1", "data/lines/0001.r1.l1.png", "l1", "4711.l1"])
@pytest.mark.parametrize(("text", "dtype"), [(False, "f4"), (False, "f8"), (True, "f4")])
def test_kaldi_archives(folder, key, text, dtype):
    xml = (
        (folder / "0001.xml")
        .read_text()
        .replace("<Page", '<Metadata><TranskribusMetadata pageId="4711"/></Metadata><Page')
    )
    (folder / "0001.xml").write_text(xml)
    kaldiio.save_ark(str(folder / "out.ark"), {key: LOGS.astype(dtype), "0001.spare": LOGS.astype(dtype)}, text=text)
    for path in (folder, shutil.make_archive("packed", "zip", folder)):
        outcome = kws("inspect", path, "--format", "jsonl")
        assert [row["best_path"] for row in outcome.rows] == [TEXT]
        assert "Matrices with no line in the layout, left out: 1" in outcome.err


@pytest.mark.parametrize("protocol", [2, 4, 5])
def test_newer_pero_files_carry_their_alphabet_and_frame_range(folder, protocol):
    logits = np.roll(np.where(LOGS > -1, LOGS - 5, 0), -1, axis=1)  # an absent cell must not beat a negative logit
    entries = {
        "l1": csc_matrix(logits),
        "line_characters": {"l1": [*CHARACTERS, "\u200b"]},
        "logit_coords": {"l1": [np.int64(8), 18]},
    }
    (folder / "0001.logits").write_bytes(pickle.dumps(entries, protocol))
    assert best_paths(folder) == {"l1": "royal"}


@pytest.mark.parametrize(
    ("name", "data"), [("0001.csv", ",aä,b\n0.8,0.1,0.1\n0.1,0.8,0.1\n".encode()), ("0001.bin", citlab_container())]
)
def test_a_citlab_column_may_stand_for_several_characters(index, tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    index.add(tmp_path / name)
    assert [hit.text for hit in index.search("ä", match_case=True)] == ["a"]


def test_the_blank_is_never_guessed(folder):
    np.savez(folder / "0001.npz", l1=np.roll(LOGS, -1, axis=1))
    assert f"pass --blank {len(CHARACTERS)}" in kws("inspect", folder).err
    assert best_paths(folder, "--blank", -1) == {"l1": TEXT}
    (folder / "syms.txt").write_text("".join(f"{it.replace(' ', '<space>')} {n}\n" for n, it in enumerate(CHARACTERS)))
    assert "names no blank" in kws("inspect", folder).err
    assert best_paths(folder, "--blank", len(CHARACTERS)) == {"l1": TEXT}


def test_flags_override_what_is_inferred(folder, tmp_path):
    np.savez(folder / "0001.npz", l1=np.exp(LOGS) / 2)
    (folder / "syms.txt").rename("elsewhere.txt")
    assert "pass --alphabet" in kws("inspect", folder).err
    assert "--values" in kws("inspect", folder, "--alphabet", "elsewhere.txt").err
    options = ["--alphabet", "elsewhere.txt", "--values", "probabilities", "--orientation"]
    assert best_paths(folder, *options, "frames-by-labels") == {"l1": TEXT}
    assert "columns" in kws("inspect", folder, *options, "labels-by-frames").err


def test_long_labels_marks_and_thousands_of_labels(index, folder):
    labels = [" ", "ch", "e", "\u0301", "r", "ß", *map(chr, range(0x4E00, 0x6000))]
    write_symbols(folder, labels)
    path = [
        it
        for label in ("ch", "e", "\u0301", "r", " ", "一", "忿", " ", "e", "ß")
        for it in (labels.index(label) + 1, 0)
    ]
    np.savez_compressed(folder / "0001.npz", l1=np.eye(len(labels) + 1, dtype=np.float32)[path])
    index.add(folder)
    for strategy in ("index", "scan"):
        for query, match_case in (
            ("cher", False),
            ("chér", True),
            ("c*r", False),
            ("一忿", False),
            ("ess", False),
            ("/ch./", False),
        ):
            found = index.search(query, strategy=strategy, match_case=match_case, min_score=0.9)
            assert [hit.text for hit in found] == ["chér 一忿 eß"] * (query != "/ch./")


def test_right_to_left_is_searched_in_reading_order(index, tmp_path):
    logical = "שלום עולם 1867 בית kew"
    index.add(
        write_pages(tmp_path / "hebrew", {"1": ["kew תיב 1867 םלוע םולש", "at םולש kew"]}, sorted(set(logical + "at")))
    )
    assert [hit.text for hit in index.search("שלום", sort="order")] == [logical, "at שלום kew"]
    lefts = [
        index.search(query, pages="1", sort="order")[0].spots[0].box.x
        for query in ('"שלום עולם"', "1867", "kew", "בית")
    ]
    assert lefts == pytest.approx([360, 260, 100, 180], abs=20)


def test_volumes_subfolders_archives_and_litter(index, tmp_path):
    for volume, word in (("vol10", "ten"), ("vol2", "two")):
        folder = write_pages(tmp_path / "export" / volume / "matrices", {"0001": [f"kew {word}"]})
        (folder.parent / "page").mkdir()
        (folder / "0001.xml").rename(folder.parent / "page" / "0001.xml")
        for name in ("0001.jpg", "mets.xml", "metadata.xml", "._0001.xml", "../__MACOSX/0001.npz"):
            (folder.parent / name).resolve().parent.mkdir(exist_ok=True)
            (folder.parent / name).write_text("<mets/>")
        (folder.parent / "metadata.csv").write_text("title,year\nletters,1867\n")
    for source in (tmp_path / "export", shutil.make_archive("packed", "zip", tmp_path, "export")):
        report = index.add(source)
        assert report.skipped == []
        assert list(scores(index.search("kew", collection=report.collection, sort="order"))) == [
            "vol2/0001/l1",
            "vol10/0001/l1",
        ]
        assert index.pages(report.collection)[0].image.endswith("vol2/0001.jpg")
