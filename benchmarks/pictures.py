"""Take the README's pictures: the report on the tutorial's June, and the backtest of Washington's bike rentals.

.venv/bin/python -m benchmarks.pictures
"""

import runpy
import shutil
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

import retrainwatch
from tests.support.data import data_file

ROOT = Path(__file__).resolve().parents[1]


def pages() -> dict[str, str]:
    bikes = data_file("streams/bike_dc.csv")
    backtest = retrainwatch.backtest(bikes, label=bikes.read_text().partition("\n")[0].rpartition(",")[2])
    with TemporaryDirectory() as folder, chdir(folder):
        runpy.run_path(str(ROOT / "examples/make_deliveries.py"), run_name="__main__")
        replay = retrainwatch.replay("june.csv", time="time", min_gain=0.05, retrain_window=2000)
    return {"report": replay.to_html(), "backtest": backtest.to_html()}


def main() -> None:
    made = pages()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 900, "height": 1135}, offline=True)
        for name, html in made.items():
            tab.set_content(html)
            tab.screenshot(path=ROOT / f"docs/images/{name}.png")
        browser.close()


if __name__ == "__main__":
    main()
