"""The report: what it says, that its commands reproduce it, and how Chromium shows it."""

import json
import logging
import os
import re
import shlex
import shutil
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
from playwright.sync_api import sync_playwright

import geointerp as gi
from geointerp.report import sections, study, tables
from support import EXP, scattered, square

COLUMN = "<i>강수$x^$&"
SUSPECT = '<img src=x onerror="document.title=1"> $광주$'
LONG = "W" * 150


def gauges():
    """Forty gauges with awkward names. The first reads far too much, and the last not at all."""
    base = scattered(40)
    ids = [SUSPECT, LONG, "{{ 7 * 7 }}", "</td></table><script>", *(f"S{n}" for n in range(36))]
    values = np.r_[40, base.values[1:-1].round(2), np.nan]
    return pd.DataFrame(
        {"station": ids, "lon": 126 + base.x / 50, "lat": 35 + base.y / 50, COLUMN: values}
    )


def days(steps=8):
    """Twenty stations through time, with a false 99 at station 5 on the third day."""
    base, rng = scattered(20), np.random.default_rng(0)
    values = base.values + rng.normal(0, 0.3, (steps, 20))
    values[2, 4] = 99
    dates = pd.date_range("2020-03-01", periods=steps).strftime("%Y-%m-%d")
    rows = pd.MultiIndex.from_product([dates, range(1, 21)], names=["date", "station"])
    columns = {"x": np.tile(base.x, steps), "y": np.tile(base.y, steps), "rain": values.ravel()}
    return pd.DataFrame(columns, rows).reset_index()


@pytest.fixture
def undrawn(monkeypatch):
    """Skips the drawing, which takes most of a report's time."""
    monkeypatch.setattr(sections, "compose", lambda panels, drawn_text: None)
    monkeypatch.setattr(sections, "render", lambda *_, **__: b"")


@pytest.fixture
def report(undrawn, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(source, **options):
        gi.write_report(source, "a.html", overwrite=True, **{"resolution": 10} | options)
        return Page(Path("a.html"))

    return write


class Page:
    def __init__(self, path):
        self.html = path.read_text("utf-8")

    def _part(self, section):
        return re.search(f'<section id="{section}">(.*?)</section>', self.html, re.S)[1]

    def text(self, section):
        return " ".join(unescape(re.sub("<[^>]*>", " ", self._part(section))).split())

    def tables(self, section):
        def cells(row):
            return [unescape(cell) for cell in re.findall("<t[hd][^>]*>(.*?)</t[hd]>", row, re.S)]

        found = re.findall("<table>.*?</table>", self._part(section), re.S)
        rows = [[cells(row) for row in re.findall("<tr.*?</tr>", one, re.S)] for one in found]
        return [pd.DataFrame(body, columns=header) for header, *body in rows]

    @property
    def commands(self):
        return [unescape(line) for line in re.findall("<code>(.*?)</code>", self.html, re.S)]


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    """A report of one time and one of a series, fully drawn."""
    folder = tmp_path_factory.mktemp("report")
    gauges().to_csv(folder / "gauges.csv", index=False)
    gi.write_report(folder / "gauges.csv", folder / "one.html", resolution=0.05)
    gi.write_report(days(4), folder / "series.html", method="idw", resolution=5)
    return folder


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    with sync_playwright() as playwright:
        program = program or playwright.chromium.executable_path
        if not os.access(program, os.X_OK):
            pytest.skip("Chromium is not installed. .ci/run installs it.")
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser, pages):
    """Opens a report with no network. It must ask for nothing, and cause no error."""
    context, faults = browser.new_context(offline=True), []

    def open_page(name, width):
        tab, address = context.new_page(), (pages / name).as_uri()
        tab.on("request", lambda asked: asked.url == address or faults.append(asked.url))
        tab.on("console", lambda message: faults.append(message.text))
        tab.set_viewport_size({"width": width, "height": 800})
        tab.goto(address)
        return tab

    yield open_page
    context.close()
    assert faults == []


@pytest.mark.parametrize("width", [1280, 360])
@pytest.mark.parametrize("name", ["one.html", "series.html"])
@pytest.mark.long
def test_the_page_fits_the_screen_and_every_figure_loads_offline(name, width, visit):
    tab = visit(name, width)
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    images = tab.evaluate("[...document.images].map(i => [i.naturalWidth, i.width, i.alt])")
    assert len(images) >= 10
    assert all(natural > 0 and shown >= 280 and alt for natural, shown, alt in images)
    tops = tab.evaluate("[...document.querySelectorAll('#validation img')].map(i => i.offsetTop)")
    assert len(set(tops)) == (2 if width > 800 else 4)  # side by side, or stacked
    assert tab.evaluate("[...document.links].every(link => document.querySelector(link.hash))")


def test_names_appear_as_themselves_and_the_suspect_stands_out(visit):
    tab = visit("one.html", 1280)
    assert tab.title() == tab.inner_text("h1") == COLUMN
    assert COLUMN in tab.locator("#stations th").all_inner_texts()
    shown = tab.locator("#stations td:first-child").all_inner_texts()
    assert sorted(shown) == sorted(gauges()["station"][:-1])
    assert tab.locator("script, i, img[src=x]").count() == 0
    first, *_, last = tab.locator("#stations tbody tr").all()
    assert first.locator("td").all_inner_texts()[:3] == [SUSPECT, "Suspect", "40"]
    colour = "row => getComputedStyle(row).backgroundColor"
    assert first.evaluate(colour) != last.evaluate(colour)


def test_it_says_what_was_set_aside_and_why_the_model_was_chosen(pages):
    page = Page(pages / "one.html")
    assert re.search("Readings 39 .* Set aside 1 row .* S35", page.text("data"))
    assert re.search("restricted maximum likelihood.*AIC", page.text("model"))
    assert page.tables("model")[0]["Weight"].astype(float).sum() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    "options",
    [
        ["--variogram", "exponential", "--trend", "linear", "--folds", "4", "--title", "It's $5"],
        ["--lag", "20km", "--transform", "log", "--missing", "-9", "--missing", "n/a"],
        ["--method", "idw", "--power", "3", "--alpha", "0.01", "--bounds", 126, 35, 127, 36],
    ],
)
def test_its_commands_reproduce_it(options, cli, undrawn):
    gauges().to_csv("my gauges.csv", index=False)
    assert cli("report", "my gauges.csv", "--resolution", 0.1, *options, "-o", "a.html").status == 0
    page = Page(Path("a.html"))
    again, grid, outliers, validate = (shlex.split(line)[1:] for line in page.commands)
    Path("a.html").write_text("replaced")
    assert cli(*again).status == 0 and Page(Path("a.html")).html == page.html
    assert cli(*grid).status == 0
    with rasterio.open("a.tif") as raster:
        assert raster.res == (0.1, 0.1)
    table = page.tables("stations")[0]
    flagged = cli(*outliers).table().query("flagged")["station"]
    assert set(flagged) == set(table["Station"][table["Check"] == "Suspect"]) >= {SUSPECT}
    methods = json.loads(cli(*validate, "--json").out)["methods"]
    scores, _ = page.tables("validation")
    assert list(scores["Method"]) == [one["method"] for one in methods]
    assert set(scores["Method"]) == {"kriging", "idw"}
    np.testing.assert_allclose(scores["RMSE"].astype(float), [m["rmse"] for m in methods], 1e-3)


def test_python_keywords_become_a_command_line(report, cli):
    table = gauges().assign(height=np.arange(40.0) % 7)
    table.to_csv("a.csv", index=False)
    options = {"value": COLUMN, "crs": 4326, "azimuths": [0, 90], "missing": [-9], "wide": False}
    page = report("a.csv", variogram="spherical", resolution=0.1, threads=1, **options)
    assert cli(*shlex.split(page.commands[0])[1:]).status == 0
    assert Page(Path("a.html")).tables("validation")[0].equals(page.tables("validation")[0])


def test_a_report_of_objects_gives_the_call_that_makes_it(report):
    stations = scattered(20)
    page = report(gi.fit(stations, variogram="spherical", min=0))
    assert "cannot say whether rows were set aside" in page.text("data")
    exec(page.commands[0], {"geointerp": gi, "data": stations})
    again = Page(Path("a.html"))
    assert again.commands == page.commands
    assert again.tables("validation")[0].equals(page.tables("validation")[0])


def test_quiet_hides_the_notes_from_the_terminal_but_not_from_the_page(cli, undrawn):
    gauges().to_csv("a.csv", index=False)
    outcome = cli("report", "a.csv", "--method", "nearest", "-o", "a.html", "--quiet")
    assert "Note:" not in outcome.err and "Warning: Set aside 1 row" in outcome.err
    assert "Took lon and lat" in Page(Path("a.html")).text("data")
    logger = logging.getLogger("geointerp")
    assert (logger.handlers, logger.propagate) == ([], True)


def test_cleaning_shows_the_reading_beside_what_the_map_uses(report):
    page = report(gauges(), detector="mad", corrector="drop", method="idw", resolution=0.1)
    first = page.tables("stations")[0].iloc[0]
    assert list(first[["Station", COLUMN, "In the map"]]) == [SUSPECT, "40", "–"]
    assert "replaced or removed" in page.text("summary")
    assert "cleaned readings" in page.text("validation")


def test_a_model_that_does_not_hold_is_called_out(report):
    text = report(scattered(60), variogram="exponential(psill=1e-4, range=0.1)").text("summary")
    assert re.search("Warning: .* more than the .* of idw.* Warning: .* too narrow", text)


def test_a_series_from_a_store_lists_its_runs_and_its_suspect_readings(report):
    store = gi.open_store("rain.duckdb")
    store.ingest(days())
    page = report(store, variogram="exponential")
    assert list(page.tables("data")[0]["Command"]) == ["ingest"]
    stations, readings = page.tables("stations")
    assert list(stations.iloc[0][["Station", "Check", "Readings"]]) == ["5", "Suspect", "8"]
    assert list(readings.iloc[0][:3]) == ["5", "2020-03-03", "99"]
    wettest = days().groupby("date")["rain"].median().idxmax()
    assert f"{wettest}, the step with the highest median" in page.text("maps")
    assert page.commands[0].startswith("geointerp report rain.duckdb ")


def test_a_large_input_is_cut_and_says_so(report, monkeypatch):
    monkeypatch.setattr(tables, "MOST_STATIONS", 5)
    monkeypatch.setattr(study, "MOST_VALIDATED_STEPS", 3)
    monkeypatch.setattr(study, "MOST_FOR_GLOBAL_IDW", 10)
    page = report(days(), variogram="exponential")
    assert "IDW was validated on the 64 nearest" in page.text("validation")
    assert "The 5 most suspect of 20 stations" in page.text("stations")
    assert page.tables("stations")[0]["Station"][0] == "5"
    assert "3 evenly spaced steps of the 8" in page.text("validation")
    assert list(page.tables("validation")[0]["Readings"]) == ["60", "60"]


@pytest.mark.parametrize(
    ("stations", "options", "section", "said"),
    [
        (lambda: gi.Stations([0], [0], [7]), {"method": "idw"}, "validation", "could not be"),
        (square, {"variogram": EXP}, "model", "was given"),
        (lambda: gi.Stations(range(9), np.arange(9) % 3, [0] * 9), {}, "model", "no variation"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_few_or_equal_readings_still_give_a_page(stations, options, section, said, tmp_path):
    gi.write_report(stations(), tmp_path / "a.html", resolution=1, **options)
    page = Page(tmp_path / "a.html")
    assert said in page.text(section)
    assert "nan" not in page.text("summary")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "a.pdf"], "must end in .html"),
        (["-o", "old.html"], "already exists"),
        (["-o", "a.html", "--alpha", "7"], "--alpha must be"),
        (["-o", "a.html", "--value", "rian"], "rian"),
        (["-o", "a.html", "--method", "idw", "--mask", "none.gpkg"], "none.gpkg"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_file(options, message, cli, tmp_path):
    gauges().to_csv("a.csv", index=False)
    Path("old.html").write_text("kept")
    outcome = cli("report", "a.csv", *options)
    assert outcome.status == 2 and message in outcome.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "old.html"]
    assert Path("old.html").read_text() == "kept"


@pytest.mark.parametrize(
    ("options", "message"),
    [({"neighbours": 3}, 'Did you mean "neighbors"'), ({"value": "a"}, "read already")],
)
def test_an_idle_keyword_is_refused(options, message, report):
    with pytest.raises(gi.InputError, match=message):
        report(square(), **options)
