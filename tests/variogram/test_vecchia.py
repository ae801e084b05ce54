import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geointerp as gi
from fields import archive, draws, field, log_likelihood, points_of
from geointerp.keywords import Options
from geointerp.problem.prepare import prepare
from geointerp.variogram.optimize.search import Search
from geointerp.variogram.optimize.vecchia import blocks_of
from geointerp.variogram.scales import step_scales, widening
from geointerp.variogram.selection import Estimation
from geointerp.variogram.spec import parse_spec
from support import scattered

TRUTH = "nugget(0.2) + exponential(psill=1, range=15)"


def approximate_fit(stations, method):
    problem = prepare(stations, Options())
    task = Estimation.of(problem, Options({"fit": method}))
    method = task.likelihood(exact_up_to=0)
    search = Search(method.misfit, method.limits)
    return method.candidate(search.nested_fits(parse_spec("exponential"), 0)[0])


@given(st.integers(1, 700))
def test_blocks_hold_each_station_once_and_depend_on_earlier_ones_alone(size):
    seen = []
    for conditions, own in blocks_of(np.random.default_rng(size).random((size, 2)), most=10**6):
        assert set(conditions) <= set(seen)
        seen += own.tolist()
    assert sorted(seen) == list(range(size))


def test_the_number_of_blocks_is_bounded_however_many_stations_there_are():
    assert len(blocks_of(np.random.default_rng(0).random((50_000, 2)), most=100)) == 100


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_one_block_is_the_exact_likelihood(method):
    stations = field(TRUTH, 60)
    found = approximate_fit(stations, method)
    exact = log_likelihood(
        found.variogram, points_of(stations), stations.values, restricted=method == "reml"
    )
    assert found.log_likelihood == pytest.approx(exact)


def test_the_approximation_finds_nearly_the_exact_optimum():
    stations = field(TRUTH, 450)
    found = approximate_fit(stations, "reml")
    exact = gi.fit_variogram(stations, variogram="exponential").candidates[0].log_likelihood
    assert found.log_likelihood == pytest.approx(exact, rel=0.01)
    assert log_likelihood(found.variogram, points_of(stations), stations.values) > exact - 0.25


def test_a_large_network_is_fitted_by_the_approximation_with_a_notice(notices):
    fit = gi.fit_variogram(scattered(2100), variogram="gaussian")
    assert fit.approximate
    assert fit.variogram.nugget == pytest.approx(0.25, rel=0.1)
    assert "Vecchia" in notices.text


def test_pooling_recovers_a_correlation_that_each_step_scales_and_shifts(notices):
    points, values = draws(TRUTH, 30, 120, seed=0)
    rng = np.random.default_rng(1)
    values = values * rng.lognormal(0, 2, (120, 1)) + rng.normal(0, 50, (120, 1))
    values[rng.random(values.shape) < 0.15], values[7] = np.nan, 0
    fit = gi.fit_variogram(archive(points, values), variogram="exponential")
    assert fit.pooled
    assert fit.variogram.nugget / fit.variogram.psill == pytest.approx(0.2, abs=0.08)
    assert fit.variogram.structures[0].range == pytest.approx(15, rel=0.2)
    assert "over 119 steps. It learns nothing from 1 more step" in notices.text


def test_the_pooled_likelihood_is_the_sum_of_the_steps_at_their_own_scales():
    points, values = draws(TRUTH, 30, 3, seed=0)
    values *= [[1], [10], [0.1]]
    values[1, :4], values[2, 10:] = np.nan, np.nan
    steps = archive(points, values)
    best = gi.fit_variogram(steps, variogram="exponential").candidates[0]
    scales = step_scales(prepare(steps, Options()).samples, best.variogram, None)
    scales /= widening(np.array([29, 25, 9]))
    each = [
        log_likelihood(best.variogram.scaled(scale), points[known], step[known])
        for scale, step, known in zip(scales, values, ~np.isnan(values), strict=True)
    ]
    assert best.log_likelihood == pytest.approx(sum(each))


def test_steps_that_each_lie_on_a_line_cannot_pool_a_trend():
    points = np.array([(x, y) for y in (0, 1) for x in range(8)], dtype=float)
    values = np.where(points[:, 1] == [[0], [1]], np.sin(np.arange(16)), np.nan)
    with pytest.raises(gi.ModelError, match="simpler --trend"):
        gi.fit_variogram(archive(points, values), trend="linear")
