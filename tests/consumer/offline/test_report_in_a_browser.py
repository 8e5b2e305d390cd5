"""The report in Chromium: wide, narrow, printed, and inside a notebook's page."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

import retrainwatch
from tests.support.data import unavailable
from tests.support.reports import HOSTILE, regressor_rows

pytestmark = pytest.mark.lengthy

# What sticks out of the window, is under 9 pixels high, or overlaps its neighbour on an axis.
UNREADABLE = """() => {
    const box = each => each.getBoundingClientRect();
    const shown = [...document.querySelectorAll('body *:not(svg *)')].filter(each => box(each).width);
    const sticksOut = each => box(each).left < 0 || box(each).right > innerWidth;
    const isTiny = each => parseFloat(getComputedStyle(each).fontSize) < 9;
    const overlaps = each => each.matches('.x') && [...each.parentNode.querySelectorAll('.x')].some(
        other => other != each && box(other).left < box(each).right && box(each).left < box(other).right);
    return shown.filter(each => sticksOut(each) || isTiny(each) || overlaps(each)).map(each => each.outerHTML);
}"""


@pytest.fixture(scope="module")
def result():
    return retrainwatch.replay(regressor_rows(), time="time")


@pytest.fixture(scope="module")
def tab():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        unavailable("Chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        yield browser.new_page(offline=True)
        browser.close()


@pytest.fixture
def opened(tab, result, tmp_path):
    """Opens the report in a window of some width. Nothing else may be fetched, and nothing may go wrong."""
    result.save_report(path := tmp_path / "report.html")
    seen = []
    for event in ("request", "console", "pageerror", "dialog"):
        tab.on(event, lambda happened: seen.append(getattr(happened, "url", happened)))

    def opened(width, media="screen"):
        tab.set_viewport_size({"width": width, "height": 800})
        tab.emulate_media(media=media)
        tab.goto(path.as_uri())
        return tab

    yield opened
    assert set(seen) == {path.as_uri()}


@pytest.mark.parametrize("width", [1200, 360])
def test_it_fits_the_window_and_shows_values_on_hover(opened, width):
    page = opened(width)
    expect(page.locator("h1")).to_be_in_viewport()
    expect(page.locator(".levels").get_by_text(HOSTILE)).to_be_visible()
    expect(page.locator(".tip span:visible")).to_have_count(0)
    for chart, words in (
        ("#error-1", r"Jan 2026"),
        (".distribution", "before the change:"),
        (".evidence", "threshold:"),
    ):
        page.locator(f"{chart} .tip").nth(5).hover()
        expect(page.locator(".tip span:visible")).to_contain_text(words)
        assert page.evaluate(UNREADABLE) == []


def test_the_change_is_marked_where_its_date_lies(opened):
    """The rows span 125 days, and the change comes halfway."""
    page = opened(1200)
    plot, change, alarm = (
        page.locator(f"#error-1 {part}").bounding_box() for part in (".plot", ".rule.change", ".rule.alarm")
    )
    assert (change["x"] - plot["x"]) / plot["width"] == pytest.approx(0.5, abs=0.02)
    assert change["x"] <= alarm["x"] < change["x"] + 0.05 * plot["width"]


def test_it_prints_on_a_few_pages(opened):
    page = opened(690, media="print")
    assert page.evaluate(UNREADABLE) == []
    assert 1 <= page.pdf(format="A4").count(b"/Type /Page\n") <= 3


def test_in_a_notebook_it_leaves_the_pages_own_style_alone(tab, result):
    tab.set_content(f"<h1>Notebook</h1>{result._repr_html_()}")
    expect(tab.frame_locator("iframe").locator("h1")).to_have_text("Retrain: the data has changed.")
    expect(tab.locator("body")).to_have_css("max-width", "none")
