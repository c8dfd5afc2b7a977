"""The report in a real browser, on a desktop and on a phone."""

import shutil
from pathlib import Path

import pictured
import pytest
from pictured import SCRIPT

import dfa_framework as dfa

#: Whether each picture has kept most of the width at which it was drawn for this screen.
LEGIBLE = "[...document.images].every(i => i.width >= 0.65 * parseInt(getComputedStyle(i).getPropertyValue('--width')))"


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on the PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu", "--disable-quic"])


@pytest.mark.parametrize("case", ["odd", pytest.param("wide", marks=pytest.mark.thorough)])
def test_the_page_stands_alone_and_fits_the_screen(browser, tmp_path, case):
    url = getattr(pictured, case)().dfa.report(tmp_path / "report.html").as_uri()
    page, requests, complaints = browser.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(url)
    assert [address for address in requests if not address.startswith("data:")] == [url]
    assert complaints == []
    assert page.evaluate("document.scripts.length") == 0
    assert page.evaluate("document.images.length > 4 && [...document.images].every(i => i.naturalWidth > 0)")
    assert page.locator("#finding").get_by_text(SCRIPT, exact=True).count() == (case == "odd")
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    for width, height in ((1280, 800), (360, 740)):
        page.set_viewport_size({"width": width, "height": height})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.get_by_text("How well it fits").bounding_box()["y"] < height
        assert page.evaluate(LEGIBLE)


def test_on_a_phone_no_plot_is_cropped_and_the_names_stay_in_view(browser, tmp_path):
    survey = Path(__file__).parents[2] / "specs/questionnaire.csv"
    page = browser.new_page(viewport={"width": 390, "height": 800})
    page.goto(dfa.explore(survey).dfa.report(tmp_path / "report.html").as_uri())
    cropped = "[...document.images].filter(i => i.getBoundingClientRect().right > 390).map(i => i.alt)"
    assert page.evaluate(cropped) == [] and page.evaluate(LEGIBLE)
    assert page.evaluate("[...document.images].some(i => i.currentSrc != i.src)")
    frame = page.locator(".leading .dfa-summary > div").last
    name = frame.locator("td").first
    before = name.bounding_box()["x"]
    assert frame.evaluate("f => { f.style.width = '200px'; f.scrollLeft = 80; return f.scrollLeft }") == 80
    assert name.bounding_box()["x"] == pytest.approx(before, abs=1)
    assert "_" not in page.locator(".brief").inner_text() + page.locator(".overview").inner_text()
