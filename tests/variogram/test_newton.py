"""The automatic fit's quick search ends where a thorough one does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize, rosen, rosen_der

import geointerp as gi
from geointerp.variogram.optimize import newton
from geointerp.variogram.optimize.quick import QuickSearch
from geointerp.variogram.optimize.search import Search
from support import scattered


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("known", [False, True])
def test_a_descent_finds_the_least_of_a_bowl_within_bounds(seed, known):
    rng = np.random.default_rng(seed)
    root, centre = rng.normal(size=(6, 6)) * np.geomspace(1, 20, 6), rng.normal(0, 1.5, 6)
    bounds, start = np.array([[-1.0] * 5 + [-np.inf], [1.0] * 5 + [np.inf]]), np.zeros(6)

    def bowl(x):
        pull = root.T @ root @ (x - centre) + x - centre
        return (x - centre) @ pull / 2, pull

    curvature = newton.curvature_at(bowl, start, bounds) if known else None
    end = newton.descend(bowl, start, bounds, curvature, 1e-6)
    least = minimize(bowl, start, jac=True, bounds=bounds.T, tol=1e-14).fun
    assert bowl(end)[0] == pytest.approx(least, abs=1e-3)


def test_a_descent_follows_a_curved_valley_and_backs_away_from_a_wall():
    def walled(x):
        return (rosen(x), rosen_der(x)) if x[1] < 1.5 else (np.inf, np.zeros(2))

    end = newton.descend(walled, np.array([-1.0, 1]), np.array([[-5.0, -5], [5, 5]]), None, 1e-9)
    assert_allclose(end, 1, atol=1e-3)


@pytest.mark.parametrize("size", [300, 1200])
def test_the_quick_search_gives_up_little_likelihood(monkeypatch, size):
    def scores():
        fit = gi.fit_variogram(scattered(size))
        names = ["+".join(s.model.name for s in c.variogram.structures) for c in fit.candidates]
        return dict(zip(names, (c.log_likelihood for c in fit.candidates), strict=True))

    quick = scores()
    monkeypatch.setattr(QuickSearch, "objective", Search.objective)
    for name, score in scores().items():
        assert name == "spherical" or quick[name] > score - 1  # that one has many local optima


def test_a_descent_down_a_concave_slope_stops_before_the_cliff_at_its_foot():
    def slope(x):
        away = x[0] + 1e-3
        value = 400 * np.log(away) + 12 / away + 200 * (x[1] + x[0]) ** 2
        return value, np.array([400 / away - 12 / away**2, 0]) + 400 * (x[1] + x[0])

    end = newton.descend(slope, np.array([5.0, -2]), np.array([[0, -9], [20, 9]]), None, 1e-6)
    assert_allclose(end, [0.029, -0.029], atol=1e-3)
