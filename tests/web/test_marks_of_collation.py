"""What the search page shows of a transcript that was joined to its scan."""

from playwright.sync_api import expect

from tests.scans.test_read_scans import ROWS, joined
from tests.support import serving


def test_unsupported_words_and_left_out_lines_are_marked(page, index, tmp_path):
    (tmp_path / "photos").mkdir()
    joined(index, tmp_path / "photos", "\n".join([*ROWS[:2], *ROWS[3:]]).replace("Ludlow", "Bristol"))
    with serving() as url:
        page.goto(f"{url}?q=Silas")
        expect(page.locator("#hits li")).to_contain_text("The transcript lacks this line")
        page.goto(f"{url}?q=Bristol")
        expect(page.locator("#hits li")).to_contain_text("no support")
        assert page.request.get(f"{url}api/search.csv?q=Bristol").text().strip().endswith(",unsupported")
        page.locator("#hits li a").first.click()
        expect(page.locator("#transcript .unsupported")).to_have_text(["Bristol"])
        expect(page.locator("#transcript .left-out")).to_have_text([ROWS[2]])
