"""Converted models are held to the other tools' own curves and predictions."""

import numpy as np
import pandas as pd
import pytest

import geointerp as gi
from geointerp.convert import from_gstat, from_gstools, from_pykrige
from support import REFERENCE, scattered

gstools = pytest.importorskip("gstools")
pykrige = pytest.importorskip("pykrige")

GSTAT = pd.read_csv(REFERENCE / "gstat_models.csv")
STATIONS = scattered(25)
X, Y = np.random.default_rng(1).uniform(0, 100, (2, 10))


def kriged(variogram, stations=STATIONS, x=X, y=Y):
    """Through the printed spec, as a user of the command line would go."""
    table = gi.fit(stations, variogram=str(variogram)).predict(x, y)
    return table["prediction"], table["std"] ** 2


def ordinary(*arguments, stations=STATIONS, **options):
    return pykrige.OrdinaryKriging(stations.x, stations.y, stations.values, *arguments, **options)


@pytest.mark.parametrize("case", GSTAT["case"].unique())
def test_a_gstat_model_has_gstats_curve_in_each_direction(case, tmp_path):
    GSTAT[GSTAT["case"] == case].drop(columns="case").to_csv(tmp_path / "model.csv")
    variogram = from_gstat(tmp_path / "model.csv")
    lines = pd.read_csv(REFERENCE / "gstat_lines.csv").query("case == @case")
    found = [variogram(row.distance, row.azimuth) for row in lines.itertuples()]
    np.testing.assert_allclose(found, lines["semivariance"], rtol=1e-6)


def test_gstats_measurement_error_and_kilometres_carry_over():
    model = {"model": ["Err", "Exp"], "psill": [0.1, 2], "range": [0, 30]}
    assert str(from_gstat(model, unit=1000)) == "error(0.1) + exponential(psill=2, range=30000)"


@pytest.mark.parametrize(("scaling", "angle"), [(1, 0), (2.5, 30), (0.4, -20)])
@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("spherical", {"sill": 3, "range": 40, "nugget": 0.2}),
        ("exponential", [3, 40, 0.2]),
        ("gaussian", {"psill": 3, "range": 40, "nugget": 0.2}),
        ("linear", {"slope": 0.1, "nugget": 0.2}),
        ("power", {"scale": 0.1, "exponent": 1.3, "nugget": 0.2}),
        ("spherical", None),
    ],
)
def test_a_pykrige_model_predicts_as_pykrige_does(name, parameters, scaling, angle):
    theirs = ordinary(name, parameters, anisotropy_scaling=scaling, anisotropy_angle=angle)
    wanted = theirs.execute("points", X, Y)
    np.testing.assert_allclose(kriged(from_pykrige(theirs)), wanted, rtol=1e-6)


def test_pykrige_without_exact_values_smooths_at_the_stations():
    theirs = ordinary("exponential", [3, 40, 0.5], exact_values=False)
    found = kriged(from_pykrige(theirs), x=STATIONS.x, y=STATIONS.y)
    wanted = theirs.execute("points", STATIONS.x, STATIONS.y)
    np.testing.assert_allclose(found[0], wanted[0], rtol=1e-6)
    np.testing.assert_allclose(found[1] + 0.5, wanted[1], rtol=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        gstools.Gaussian(dim=2, var=3, len_scale=20, nugget=0.2),
        gstools.Exponential(dim=2, var=3, len_scale=[30, 10], angles=0.5),
        gstools.Spherical(dim=2, var=3, len_scale=30, anis=2, angles=2, rescale=0.7),
        gstools.Matern(dim=2, var=3, len_scale=20, nu=1.7, nugget=0.1),
        gstools.Matern(dim=2, var=3, len_scale=10, nu=25, nugget=0.1),
        gstools.JBessel(dim=2, var=3, len_scale=10, nu=0.5, nugget=0.3),
        gstools.Spherical(dim=2, len_scale=50, nugget=0.1) + gstools.Gaussian(dim=2, len_scale=9),
    ],
    ids=lambda model: model.name,
)
def test_a_gstools_model_predicts_as_gstools_does(model):
    theirs = gstools.krige.Ordinary(model, (STATIONS.x, STATIONS.y), STATIONS.values, exact=True)
    np.testing.assert_allclose(kriged(from_gstools(model)), theirs((X, Y)), rtol=1e-6)


def test_models_on_the_sphere_come_over_in_metres():
    stations = gi.Stations(STATIONS.x / 30, 45 + STATIONS.y / 30, STATIONS.values, crs=4326)
    lon, lat = X / 30, 45 + Y / 30
    model = gstools.Exponential(latlon=True, geo_scale=gstools.KM_SCALE, var=3, len_scale=80)
    theirs = gstools.krige.Ordinary(model, (stations.y, stations.x), stations.values, exact=True)
    found = kriged(from_gstools(model), stations, lon, lat)
    np.testing.assert_allclose(found, theirs((lat, lon)), rtol=0.005)  # a sphere, an ellipsoid
    theirs = ordinary("exponential", [3, 2, 0], coordinates_type="geographic", stations=stations)
    found = kriged(from_pykrige(theirs), stations, lon, lat)
    np.testing.assert_allclose(found, theirs.execute("points", lon, lat), rtol=0.005)


def test_a_gstools_model_inside_pykrige_is_found():
    model = gstools.Exponential(dim=2, var=3, len_scale=[30, 10], angles=0.5)
    assert from_pykrige(ordinary(model)) == from_gstools(model)


@pytest.mark.parametrize(
    ("convert", "model", "words"),
    [
        (from_gstat, {"model": ["Cir"], "psill": [1], "range": [9]}, '"Cir" of gstat has no twin'),
        (from_gstat, {"model": ["Mat"], "psill": [1], "range": [9]}, "has no kappa"),
        (from_gstat, {"model": ["Sph"], "psill": [None], "range": [9]}, "psill of spherical"),
        (from_gstat, "absent.csv", "Cannot read"),
        (from_gstools, gstools.Stable(dim=2), '"Stable" of GSTools has no twin'),
        (from_gstools, gstools.Gaussian(dim=3), "one or two dimensions"),
        (from_gstools, "spherical", "Expected a CovModel"),
        (from_pykrige, ordinary("hole-effect", [3, 40, 0]), '"hole-effect" of PyKrige'),
        (from_pykrige, ordinary("custom", [], lambda m, d: d), '"custom" of PyKrige'),
        (from_pykrige, None, "Expected a 2-D kriging object"),
    ],
)
def test_what_has_no_twin_is_refused_and_never_approximated(convert, model, words):
    with pytest.raises(gi.InputError, match=words):
        convert(model)
