"""What each plot shows is read back from its axes, and compared with the numbers it stands for."""

import sys
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from PIL import Image
from scipy.spatial.distance import pdist
from scipy.stats import chi2

import geointerp as gi
from geointerp.report import lettering
from support import DATA, EXP, scattered, square

MODEL = "nugget(0.2) + exponential(psill=3, range=20)"
KOREA = DATA / "korea_rain_intensity.csv"
NAMES = ["<b>A&B</b>", r"$\frac{1}$ or $x^", "서울", "_first", "100%{}"]


@cache
def surface():
    return gi.fit(scattered(30, name="rain", unit="mm"), variogram=MODEL)


@cache
def archive():
    """Twelve days at twenty stations, with a gap at station 3 and a false 99 at station 5."""
    rng, places = np.random.default_rng(0), scattered(20)
    values = places.values + rng.normal(0, 0.2, (12, 20)) + np.arange(12)[:, None]
    values[4, 2], values[7, 4] = np.nan, 99
    days = np.datetime64("2020-03-01") + np.arange(12)
    return gi.Archive(places.x, places.y, values, times=days)


def line(axes, label):
    """The points of the one line whose label starts so."""
    (found,) = [one for one in axes.lines if one.get_label().startswith(label)]
    return np.asarray(found.get_xdata()), np.asarray(found.get_ydata())


def titles(figure):
    return [axes.get_title("left") for axes in figure.axes]


def words(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def test_the_maps_show_the_rasters_own_cells_with_north_up():
    grid = gi.Grid((0, 0, 100, 50), 5)
    figure = gi.plot(surface(), "interval", grid=grid, level=0.9)
    bands = surface().to_arrays(grid, bands="prediction,std,lower,upper", level=0.9)
    assert titles(figure)[2:] == ["Lower end of the 90% interval", "Upper end of the 90% interval"]
    for axes, band in zip(figure.axes, bands.values(), strict=True):
        (image,) = axes.images
        np.testing.assert_allclose(image.get_array(), band)
        assert (image.origin, list(image.get_extent())) == ("upper", [0, 100, 0, 50])
    assert figure.axes[2].images[0].get_clim() == (bands["lower"].min(), bands["upper"].max())
    assert {"rain (mm)", "Standard error of rain (mm)"} <= set(words(figure))


def test_a_map_has_contours_and_its_stations():
    contours, stations = gi.plot(surface(), resolution=4).axes[0].collections
    assert len(contours.levels) >= 3
    np.testing.assert_allclose(stations.get_offsets(), np.c_[surface().data.x, surface().data.y])


def test_a_huge_grid_is_drawn_with_larger_cells():
    figure = gi.plot(gi.fit(square(), method="nearest"), resolution=0.001)
    assert figure.axes[0].images[0].get_array().shape == (700, 700)


def test_a_map_across_180_keeps_its_stations_and_names_true_longitudes():
    stations = gi.Stations([179, -179, 180], [0, 0, 2], [1, 2, 3], crs=4326)
    axes = gi.plot(gi.fit(stations, method="idw"), resolution=0.1).axes[0]
    assert np.ptp(axes.collections[-1].get_offsets()[:, 0]) == pytest.approx(2)
    assert axes.xaxis.get_major_formatter()(181, 0) == "−179"
    assert axes.get_xlabel() == "Longitude (°)"


def test_a_projected_map_counts_in_km():
    fitted = gi.fit(gi.read_stations(KOREA), method="idw")
    axes = gi.plot(fitted, to_crs=5179, resolution="20km").axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Easting (km)", "Northing (km)")
    assert axes.xaxis.get_major_formatter()(950_000, 0) == "950"


def test_the_surface_view_rises_to_the_prediction():
    (axes,) = gi.plot(surface(), "surface", resolution=5).axes
    prediction = surface().to_arrays(resolution=5)["prediction"]
    low, high = axes.get_zlim()
    assert low <= prediction.min() < prediction.max() <= high < prediction.max() + 1


def test_a_series_shows_nine_steps_on_one_scale_or_the_one_asked_for(notices):
    fitted = gi.fit(archive(), variogram="exponential")
    figure = gi.plot(fitted, resolution=10)
    assert len({axes.images[0].get_clim() for axes in figure.axes}) == 1
    assert "9 of the 12 steps" in notices.text
    one, whole = gi.plot(fitted, at="2020-03-05", resolution=10), fitted.to_arrays(resolution=10)
    assert titles(one) == ["Prediction, 2020-03-05", "Standard error, 2020-03-05"]
    for axes, band in zip(one.axes, whole.values(), strict=True):
        np.testing.assert_allclose(axes.images[0].get_array(), band[4], rtol=1e-4)


def test_the_variogram_has_the_bins_and_the_curve():
    (axes,) = gi.plot(surface(), "variogram", lag=10).axes
    bins = gi.empirical_variogram(surface().data, lag=10)
    np.testing.assert_allclose(
        axes.collections[0].get_offsets(), bins[["distance", "semivariance"]]
    )
    h, gamma = line(axes, "exponential")
    np.testing.assert_allclose(gamma, 0.2 + 3 * (1 - np.exp(-h / 20)))
    assert axes.get_ylabel() == "Semivariance of rain (mm²)"


def test_the_cloud_has_every_pair_within_the_cutoff():
    stations = scattered(30)
    _, halves = line(gi.plot(stations, "cloud", cutoff=40).axes[0], "Pairs")
    near = pdist(np.c_[stations.x, stations.y]) <= 40
    np.testing.assert_allclose(
        np.sort(halves), np.sort(pdist(stations.values[:, None])[near] ** 2 / 2)
    )


def test_each_direction_has_its_own_curve():
    model = gi.fit(square(), variogram="exponential(psill=1, range=10, azimuth=90, ratio=0.5)")
    axes = gi.plot(model.variogram_fit.variogram, "directions", azimuths=[0, 90]).axes[0]
    north, east = (one.get_xydata() for one in axes.lines if len(one.get_xdata()))
    np.testing.assert_allclose(north[:, 1], 1 - np.exp(-north[:, 0] / 5))
    np.testing.assert_allclose(east[:, 1], 1 - np.exp(-east[:, 0] / 10))


@pytest.mark.parametrize("options", [{}, {"azimuths": [0, 90]}, {"cloud": True}])
def test_a_table_of_the_empirical_variogram_is_drawn_as_it_is(options):
    table = gi.empirical_variogram(scattered(30), **options)
    axes = gi.plot(table).axes[0]
    drawn = [one.get_xydata() for one in axes.lines] + [c.get_offsets() for c in axes.collections]
    np.testing.assert_allclose(np.sort(np.vstack(drawn)[:, 1]), np.sort(table["semivariance"]))


def contour_tips(spec):
    """The azimuths at which the outermost contour of the covariance reaches furthest."""
    model = gi.fit(square(), variogram=spec).variogram_fit
    lines = gi.plot(model, "covariance").axes[0].collections[1]
    east, north = np.vstack(lines.allsegs[1]).T
    reach = np.hypot(east, north)
    azimuths = np.degrees(np.arctan2(east, north))[reach > 0.99 * reach.max()]
    return set(np.round(azimuths / 15).astype(int) * 15 % 180)


def test_the_covariances_contours_point_along_one_azimuth_or_two():
    part = "spherical(psill=1, range=10, azimuth={}, ratio=0.2)"
    assert contour_tips(part.format(30)) == {30}
    assert contour_tips(f"{part.format(45)} + {part.format(135)}") == {45, 135}


def test_the_limit_of_pairs_is_a_chi_squared_quantile_of_the_variogram():
    stations = scattered(30)
    axes = gi.plot(stations, "pairs", variogram=MODEL, alpha=0.05).axes[0]

    def limit(h):
        return chi2.isf(0.05, 1) * (0.2 + 3 * (1 - np.exp(-h / 20)))

    h, drawn = line(axes, "Limit")
    np.testing.assert_allclose(drawn, limit(h))
    over = pdist(stations.values[:, None]) ** 2 / 2 > limit(pdist(np.c_[stations.x, stations.y]))
    assert len(line(axes, "Extreme")[0]) == over.sum() > 0


def test_a_validation_sets_each_methods_predictions_against_the_readings():
    result = gi.cross_validate(scattered(30), method=["kriging", "idw"], variogram=MODEL)
    figure = gi.plot(result)
    for method, own in result.residuals.groupby("method"):
        np.testing.assert_allclose(line(figure.axes[0], method), own[["value", "prediction"]].T)
    assert titles(figure)[2:] == ["Residuals of kriging", "Residuals in standard errors"]


def test_the_error_against_the_power_is_that_of_cross_validation():
    stations = scattered(30)
    axes = gi.plot(stations, "power").axes[0]
    powers, errors = axes.lines[0].get_data()
    assert errors[powers == 3] == pytest.approx(
        gi.cross_validate(stations, method="idw", power=3).rmse
    )
    assert line(axes, "The best")[1] <= errors.min()


def test_each_stations_best_power_is_that_of_calibration():
    table = gi.calibrate_idw(archive())
    for figure in (gi.plot(table), gi.plot(archive(), "power")):
        powers, shares = line(figure.axes[0], "Each")
        np.testing.assert_allclose(powers, table["power"])
        np.testing.assert_allclose(shares, 100 * table["rmse"] / table["rmse_power_2"])


def test_a_series_shows_its_flags_replacements_and_fills():
    day, strict = np.datetime64("2020-03-08"), {"detector": "mad", "threshold": 10}
    flags = gi.plot(gi.detect_outliers(archive(), **strict))
    assert titles(flags)[0] == "5"
    assert line(flags.axes[0], "Flagged")[1] == [99]
    cleaned = gi.plot(gi.clean(archive(), corrector="median", **strict), station=5).axes[0]
    when, value = line(cleaned, "Replaced")
    assert when == [day] and value < 25
    filled = gi.plot(gi.fill_gaps(archive(), filler="idw"), station="3").axes[0]
    assert line(filled, "Filled")[0] == [np.datetime64("2020-03-05")]
    assert np.isnan(line(filled, "Readings")[1][4])


def test_a_station_is_ringed_only_if_it_is_flagged_more_often_than_the_rest():
    scores = gi.detect_outliers(archive(), detector="mad")
    scores["flagged"] = (scores["time"] == "2020-03-01") | (scores["station"] == "7")
    axes = gi.plot(scores, "stations", data=archive()).axes[0]
    np.testing.assert_allclose(line(axes, "Flagged"), [[archive().x[6]], [archive().y[6]]])


@pytest.mark.parametrize("name", NAMES)
def test_a_name_appears_as_itself(name, tmp_path):
    base = scattered(12)
    ids, values = [name, *"bcdefghijkl"], np.r_[99, base.values[1:]]
    stations = gi.Stations(base.x, base.y, values, ids=ids, name=name, unit=name)
    scores = gi.detect_outliers(stations, detector="mad")
    gi.plot(scores, data=stations, path=tmp_path / "a.svg")
    texts = ElementTree.parse(tmp_path / "a.svg").iterfind(".//{*}text")
    assert {name, f"{name} ({lettering.short(name, 16)})"} <= {text.text for text in texts}


@pytest.mark.parametrize(
    "kind", ["map", "surface", "variogram", "covariance", "pairs", "power", "series", "validation"]
)
def test_no_name_breaks_a_plot(kind, tmp_path):
    name, base = "$a^ <i>비\n\0$_{", archive()
    ids = [f"{name}{number}" for number in range(20)]
    series = gi.Archive(base.x, base.y, base.values, times=base.times, ids=ids, name=name)
    stations = series.step(0)
    thing, options = {
        "pairs": (stations, {"variogram": MODEL}),
        "power": (stations, {}),
        "series": (series, {"station": ids[0]}),
        "validation": (gi.cross_validate(stations, method="idw"), {"data": stations}),
        "map": (gi.fit(stations, method="idw"), {"resolution": 10}),
        "surface": (gi.fit(stations, method="idw"), {"resolution": 10}),
    }.get(kind, (gi.fit(stations, variogram=MODEL), {}))
    figure = gi.plot(thing, kind, path=tmp_path / "a.png", **options)
    assert any("$a^ <i>비  $_{" in text for text in words(figure))
    assert np.asarray(Image.open(tmp_path / "a.png")).std() > 5


def test_korean_is_drawn_in_a_font_that_has_it(notices):
    if lettering._families(frozenset("강"))[1]:
        pytest.skip("No Korean font is installed.")
    first, second = (gi.plot(square(name=name))._repr_png_() for name in ("강수", "기온"))
    assert first != second  # boxes would be alike
    assert "No installed font" not in notices.text


def test_a_letter_that_no_font_has_is_mentioned(notices, monkeypatch):
    monkeypatch.setattr(lettering, "_families", lambda needed: ([], needed))
    gi.plot(square(name="강"))
    assert "No installed font has the letters 강" in notices.text


@pytest.mark.parametrize("kind", ["interval", "surface", "variogram", "cloud", "covariance"])
@pytest.mark.filterwarnings("error")
def test_a_dry_day_can_be_drawn(kind):
    base = scattered(12)
    dry = gi.fit(gi.Stations(base.x, base.y, np.zeros(12)))
    options = {"resolution": 10} if kind in ("interval", "surface") else {}
    assert gi.plot(dry, kind, **options)._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("suffix", "start"), [("PNG", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_the_name_gives_the_format_and_a_plot_is_the_same_each_time(suffix, start, tmp_path):
    first, second = (tmp_path / f"{name}.{suffix}" for name in "ab")
    for path in (first, second):
        gi.plot(square(), path=path)
    assert first.read_bytes().startswith(start)
    assert first.read_bytes() == second.read_bytes()


@pytest.mark.parametrize(
    ("thing", "options", "message"),
    [
        (square, {"kind": "clod"}, 'Did you mean "cloud"'),
        (square, {"colour": "red"}, "colour"),
        (square, {"path": "a.jpg"}, "must end in .png, .svg or .pdf"),
        (pd.DataFrame, {}, "no plot of this DataFrame"),
        (lambda: gi.fit(square(), method="idw"), {"kind": "variogram"}, "no variogram"),
        (lambda: gi.fit(square(), method="idw"), {"kind": "interval"}, "has no error"),
        (lambda: gi.fit(square(), variogram=EXP), {"at": "2020"}, "only one time"),
        (lambda: gi.fit(archive(), method="idw"), {"at": "2021"}, "run from 2020-03-01"),
        (archive, {"kind": "series", "station": "55"}, 'no station "55"'),
        (archive, {"kind": "pairs"}, "at one time"),
    ],
)
def test_what_cannot_be_drawn_is_refused(thing, options, message):
    with pytest.raises(gi.InputError, match=message):
        gi.plot(thing(), **options)


@pytest.mark.parametrize(
    "line",
    [
        "grid -o a.tif --method idw --resolution 0.2",
        "variogram --plot-kind directions",
        "fit --variogram exponential --plot-kind covariance",
        "validate --method idw",
        "outliers --detector pairs --alpha 0.01 --plot-kind pairs",
    ],
)
def test_a_command_draws_its_plot(line, cli, tmp_path):
    name, *options = line.split()
    assert cli(name, KOREA, *options, "--plot", "a.png").status == 0
    assert np.asarray(Image.open(tmp_path / "a.png")).std() > 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--plot", "a.png", "--plot-kind", "mop"], 'Did you mean "map"'),
        (["--plot", "a.png", "--plot-kind", "pairs"], "--detector pairs"),
        (["--plot", "nowhere/a.png"], "no folder"),
        (["--plot-kind", "map"], "does nothing without --plot"),
        (["--plot", "a.png", "--contours", "a.doc"], "a.doc"),
    ],
)
def test_a_failed_command_leaves_neither_raster_nor_plot(options, message, cli, tmp_path):
    outcome = cli("grid", KOREA, "--method", "idw", "--resolution", 0.2, "-o", "a.tif", *options)
    assert outcome.status == 2 and message in outcome.err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("line", ["grid -o a.tif --plot a.png", "report -o a.html"])
def test_without_matplotlib_the_extra_is_named(line, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    name, *options = line.split()
    outcome = cli(name, KOREA, *options)
    assert outcome.status == 2 and 'pip install ".[plot]"' in outcome.err
