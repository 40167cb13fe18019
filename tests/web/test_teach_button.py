"""Teaching from the search page."""

import threading
import time

import pytest
from playwright.sync_api import expect

from kws_index import Index
from kws_index.web.editing import teaching
from tests.support import LESSON_ROWS, printed, serving, write_pages
from tests.web.test_web import client_of

PHOTOS = {"collection": "photos"}


@pytest.fixture
def photos(tmp_path):
    (tmp_path / "photos").mkdir()
    for name, rows in {"a": LESSON_ROWS, "b": ["those tall shrubs", "12"], "c": ["the house stands"]}.items():
        printed(rows).save(tmp_path / f"photos/{name}.png")
    return tmp_path / "photos"


def correct_a_page(index):
    corrections = index.corrections("corrected")
    for number, row in enumerate(LESSON_ROWS, 1):
        corrections.save("photos", "a", f"l{number}", row.replace("s", "ſ"))


def ended(client, collection="photos"):
    limit = time.monotonic() + 240
    while (state := client.get("/api/teaching", params={"collection": collection}).json())["is_running"]:
        assert time.monotonic() < limit
        time.sleep(0.1)
    return state


def test_the_button_teaches_while_the_typist_goes_on(page, photos, index):
    index.add(photos)
    correct_a_page(index)
    with serving("--corrected", "corrected") as url:
        page.goto(f"{url}?collection=photos&page=b&line=l2")
        page.get_by_role("button", name="Correct", exact=True).click()
        page.get_by_role("button", name="Teach thoroughly").click()
        expect(page.locator("#teaching-progress")).to_be_visible()
        page.locator("#line-text").fill("twelve")
        expect(page.locator("#teaching-status")).to_contain_text("held out, it misread", timeout=240_000)
        expect(page.locator("#transcript")).to_contain_text("thoſe tall")
        expect(page.locator("#line-text")).to_have_value("twelve")
        expect(page.locator("#teaching-progress")).to_be_hidden()
        expect(page.get_by_role("button", name="Teach", exact=True)).to_be_hidden()


def test_offered_lines_come_from_each_page_in_turn(page, photos, index):
    index.add(photos)
    with serving("--corrected", "corrected") as url:
        page.goto(f"{url}?collection=photos&page=b&line=l2")
        page.get_by_role("button", name="Correct", exact=True).click()
        page.get_by_label("Choose my lines").check()
        shown = "12"
        for _ in range(4):
            expect(page.locator("#line-text")).not_to_have_value(shown)
            shown = page.locator("#line-text").input_value() + "!"
            page.locator("#line-text").fill(shown)
            page.keyboard.press("Enter")
        expect(page.locator("#progress")).to_contain_text("4 lines done")
        assert [own.state.corrected_lines for own in Index().pages("photos")] == [2, 1, 1]
        expect(page.locator("#line-text")).not_to_have_value(shown)
        page.get_by_role("button", name="Undo line").click()
        expect(page.locator("#progress")).to_contain_text("3 lines done")


def test_it_can_be_stopped_and_a_line_saved_meanwhile_is_kept(any_index, photos, monkeypatch):
    any_index.add(photos)
    client, gate, learn = (
        client_of(any_index, corrected=photos.parent / "corrected"),
        threading.Event(),
        teaching.learn_from_corrections,
    )
    assert "nothing to learn" in client.post("/api/teaching", json=PHOTOS).json()["detail"]
    correct_a_page(any_index)
    monkeypatch.setattr(teaching, "learn_from_corrections", lambda *given: gate.wait() and learn(*given))
    assert client.post("/api/teaching", json=PHOTOS).json()["is_running"]
    assert client.post("/api/teaching", json=PHOTOS).status_code == 409
    client.post("/api/teaching/stop", json=PHOTOS)
    gate.set()
    assert "was stopped" in ended(client)["error"]
    assert any_index.lines("photos", "b")[0].text == "those tall shrubs"

    client.post("/api/teaching", json=PHOTOS)
    while client.get("/api/teaching", params=PHOTOS).json()["stage"] == "Starting.":
        time.sleep(0.01)
    edit = PHOTOS | {"page": "c", "line": "l1", "text": "the palm house"}
    assert client.post("/api/corrections", json=edit).status_code == 200
    assert "was taught on 11 corrected lines" in ended(client)["remarks"][0]
    assert any_index.lines("photos", "b")[0].text.startswith("thoſe tall")
    assert any_index.lines("photos", "c")[0].text == "the palm house"


def test_matrices_are_read_again_with_their_options_and_faults_are_told(index, tmp_path):
    letters = write_pages(tmp_path / "letters", {"1": ["la {v.6 u.4}ille", "the boiler"]})
    index.add(letters, alphabet=(letters / "syms.txt").rename(tmp_path / "labels.txt"), blank=0, logical_order=True)
    client, chosen = client_of(index, corrected=tmp_path / "corrected"), {"collection": "letters"}
    client.post("/api/corrections", json=chosen | {"page": "1", "line": "l1", "text": "la ville"})
    options = index.pages("letters")[0].state.options
    (letters / "notes.txt").write_text("no page")
    assert not client.post("/api/teaching", json=chosen).json()["can_be_thorough"]
    assert "1 corrected line" in " ".join(ended(client, "letters")["remarks"])
    assert [page.state.options for page in index.pages("letters")] == [options]
    assert client.get("/api/teaching/line", params=chosen).json() is None
    letters.rename(tmp_path / "moved")
    client.post("/api/teaching", json=chosen)
    assert "is gone" in ended(client, "letters")["error"]
    assert client.post("/api/teaching", json=chosen, headers={"Origin": "http://example.org"}).status_code == 403
    assert client_of(index).get("/api/teaching", params=chosen).status_code == 404
