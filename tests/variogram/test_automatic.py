from dataclasses import replace

import numpy as np
import pytest

import geointerp as gi
from fields import draws, field, turn
from geointerp.plugin.registry import registry
from geointerp.variogram import automatic
from support import meuse, plain_kriging, scattered

TARGETS = np.random.default_rng(9).uniform(0, 100, (2, 50))


def test_the_default_is_the_mixture_of_its_weighted_candidates():
    stations = scattered(60)
    surface = gi.fit(stations)
    used = [one for one in surface.variogram_fit.candidates if one.weight]
    weights = np.array([one.weight for one in used])
    own = np.array([gi.fit(stations, variogram=one.variogram).predict(*TARGETS) for one in used])
    means, stds = own[..., 0], own[..., 1]
    found = surface.predict(*TARGETS)
    assert len(used) > 1
    assert weights.sum() == pytest.approx(1)
    np.testing.assert_allclose(found.prediction, weights @ means)
    np.testing.assert_allclose(
        found["std"] ** 2, weights @ (stds**2 + (means - weights @ means) ** 2)
    )


@pytest.mark.parametrize(
    "truth",
    [
        "nugget(0.3) + exponential(psill=1, range=15)",
        "nugget(0.01) + matern(psill=1, range=12, smoothness=2.5)",
        "nugget(0.05) + spherical(psill=1, range=70, azimuth=60, ratio=0.3)",
        "nugget(1)",
    ],
)
def test_the_default_is_nearly_as_good_as_the_true_model_and_honest(truth):
    ours, best, covered = [], [], []
    for seed in range(3):
        points, (values,) = draws(truth, 400, 1, seed)
        stations, hidden = gi.Stations(*points[:100].T, values[:100]), values[100:]
        found = gi.fit(stations).predict(*points[100:].T)
        model = gi.fit_variogram(stations, variogram=truth).variogram
        ours += [found.prediction - hidden]
        best += [plain_kriging(model, points[:100], values[:100], points[100:])[0] - hidden]
        covered += [(found.lower <= hidden) & (hidden <= found.upper)]
    assert np.linalg.norm(ours) < 1.06 * np.linalg.norm(best)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.03)


def test_a_clear_anisotropy_is_found():
    stations = field("nugget(0.05) + exponential(psill=1, range=40, azimuth=120, ratio=0.25)", 150)
    (structure,) = gi.fit_variogram(stations).variogram.structures
    assert turn(structure.azimuth, 120) < 10


def test_dropping_candidates_changes_the_map_by_little(monkeypatch):
    stations = field("nugget(1) + exponential(psill=1, range=30)", 120)
    few = gi.fit(stations)
    monkeypatch.setattr(automatic, "_LEAST_WEIGHT", 0)
    monkeypatch.setattr(automatic, "_NEGLIGIBLE", 0)
    every = gi.fit(stations)
    assert (few.variogram_fit.to_frame().weight == 0).any()
    assert (every.variogram_fit.to_frame().weight > 0).all()
    ours, theirs = few.predict(*TARGETS), every.predict(*TARGETS)
    assert (abs(ours.prediction - theirs.prediction) < 0.1 * theirs["std"]).all()


def test_a_plugins_model_takes_part_only_if_it_opts_in(request):
    class Hooks:
        @gi.hookimpl
        def geointerp_variogram_models(self):
            shy = gi.VariogramModel("shy", lambda r: r / (1 + r))
            return [shy, replace(shy, name="keen", automatic=True)]

    request.addfinalizer(registry.cache_clear)
    gi.register_plugin(Hooks())
    tried = set(gi.fit_variogram(scattered(30)).to_frame().model)
    assert "keen" in tried
    assert not tried & {"shy", "linear", "gaussian"}


def test_units_row_order_and_threads_do_not_change_the_average():
    one = meuse()
    other = gi.Stations(one.x[::-1] / 1000, one.y[::-1] / 1000, 1e4 * one.values[::-1] - 3)
    x, y = one.x + 40, one.y - 25
    ours = gi.fit(one, threads=1).predict(x, y)
    assert ours.equals(gi.fit(one, threads=3).predict(x, y))
    theirs = gi.fit(other).predict(x / 1000, y / 1000)
    np.testing.assert_allclose((theirs.prediction + 3) / 1e4, ours.prediction, rtol=1e-5)


RNG = np.random.default_rng(0)
X, Y = RNG.uniform(0, 10, (2, 40))
AWKWARD = {
    "three stations": ([0, 10, 5], [0, 0, 8], [1, 2, 4]),
    "near twins that differ": ([0, 0.01, 5, 10], [0] * 4, [1, 2, 1, 2]),
    "a line": (X, 2 * X, np.sin(X)),
    "a plane with no noise": (X, Y, X - Y),
    "one wet gauge": (X, Y, 50.0 * (np.arange(40) == 7)),
    "a gross error": (X, Y, np.sin(X) + 1e6 * (np.arange(40) == 7)),
    "one station far away": (np.r_[X, 1e6], np.r_[Y, 1e6], np.r_[np.sin(X), 0]),
    "twins a micron apart": (np.r_[X, X + 1e-6], np.r_[Y, Y], np.sin(np.r_[X, X])),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_an_awkward_network_gives_a_map_near_the_span_of_its_readings(case):
    stations = gi.Stations(*AWKWARD[case])
    found = gi.fit(stations).predict(*(TARGETS / 10))
    middle, span = (stations.values.max() + stations.values.min()) / 2, np.ptp(stations.values)
    assert (abs(found.prediction - middle) < span).all()
    assert (found["std"] > 0).all()


def test_few_stations_get_a_warning(notices):
    gi.fit_variogram(scattered(6))
    assert "So few stations" in notices.text
