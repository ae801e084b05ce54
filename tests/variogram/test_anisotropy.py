import numpy as np
import pyproj
import pytest

import geointerp as gi
from fields import archive, draws, field, log_likelihood, points_of, turn

ONE = "nugget(0.05) + exponential(psill=1, range=40, azimuth={}, ratio=0.25)"
TWO = (
    "nugget(0.05) + exponential(psill=1, range=80, azimuth=20, ratio=0.1)"
    " + exponential(psill=1, range=64, azimuth=110, ratio=0.125)"
)


@pytest.mark.parametrize("azimuth", [0, 30, 125])
def test_a_geometric_anisotropy_is_recovered(azimuth):
    fit = gi.fit_variogram(field(ONE.format(azimuth), 160), variogram="exponential", directions=1)
    (structure,) = fit.variogram.structures
    assert 0 <= structure.azimuth < 180
    assert turn(structure.azimuth, azimuth) < 10
    assert 0.12 < structure.ratio < 0.45


@pytest.mark.parametrize(("lon", "lat"), [(10, 60), (180, -40)])
def test_longitude_and_latitude_give_the_fit_of_a_local_plane(lon, lat):
    plane = field(ONE.format(30), 100)
    local = pyproj.Proj(proj="aeqd", lon_0=lon, lat_0=lat, ellps="WGS84")
    degrees = local(*(1000 * (points_of(plane) - 50)).T, inverse=True)
    flat, round_ = (
        gi.fit_variogram(data, variogram="exponential", directions=1).variogram.structures[0]
        for data in (plane, gi.Stations(*degrees, plane.values, crs=4326))
    )
    assert turn(round_.azimuth, flat.azimuth) < 0.3
    assert [round_.range / 1000, round_.ratio] == pytest.approx([flat.range, flat.ratio], rel=0.01)


def test_two_directions_are_recovered_and_share_their_minor_range():
    steps = archive(*draws(TWO, 60, 12, seed=0))
    fit = gi.fit_variogram(steps, variogram="exponential", directions=2)
    first, second = sorted(fit.variogram.structures, key=lambda structure: structure.azimuth)
    assert [first.azimuth, second.azimuth] == pytest.approx([20, 110], abs=8)
    assert first.range * first.ratio == pytest.approx(second.range * second.ratio)
    assert first.range * first.ratio == pytest.approx(8, rel=0.3)


def test_each_direction_adds_its_parameters_and_never_fits_worse():
    stations = field(TWO, 50)
    fits = [
        gi.fit_variogram(stations, variogram="spherical", fit="ml", directions=n).candidates[0]
        for n in range(4)
    ]
    assert [fit.parameters - 1 for fit in fits] == [3, 5, 8, 11]
    scores = [
        log_likelihood(fit.variogram, points_of(stations), stations.values, restricted=False)
        for fit in fits
    ]
    assert scores == pytest.approx([fit.log_likelihood for fit in fits])
    assert (np.diff(scores) > -1e-6).all()


@pytest.mark.parametrize(
    ("truth", "criterion", "directions"),
    [("nugget(0.05) + exponential(psill=1, range=20)", "bic", 0), (ONE.format(70), "aicc", 1)],
)
def test_the_criterion_chooses_the_number_of_directions(truth, criterion, directions):
    options = {"variogram": "exponential", "directions": "auto", "criterion": criterion}
    table = gi.fit_variogram(field(truth, 120), **options).to_frame()
    assert sorted(table.directions) == [0, 1, 2]
    assert table[criterion].is_monotonic_increasing
    assert table.directions[0] == directions


def test_over_the_whole_globe_the_automatic_choice_stays_isotropic(notices):
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(-180, 180, 60), rng.uniform(-80, 80, 60)
    world = gi.Stations(lon, lat, np.cos(np.radians(lat)) + rng.normal(0, 0.05, 60), crs=4326)
    for options in ({}, {"variogram": "exponential", "directions": "auto"}):
        assert not gi.fit_variogram(world, **options).to_frame().directions.any()
    gi.fit_variogram(world, variogram="exponential", directions=1)
    assert "nor has an azimuth" in notices.text
