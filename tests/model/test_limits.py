"""Readings that are only limits, against the truncated Gaussian and against rejection sampling."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import truncnorm

import geointerp as gi
from fields import archive, covariance, draws

MODEL = "exponential(psill=1, range=30)"


def limited(size=120, seed=0):
    """A third of the readings under a limit; and unseen points with their values."""
    points, (values,) = draws(MODEL, size + 300, 1, seed)
    values, limit = values + 5, np.quantile(values[:size], 1 / 3) + 5
    seen = np.maximum(values[:size], limit)
    stations = gi.Stations(*points[:size].T, seen, qualifier=np.where(seen == limit, "<", ""))
    return stations, points[size:], values[size:]


@pytest.mark.parametrize(("mark", "ends"), [("<", (-np.inf, 0.4)), (">", (0.4, np.inf))])
def test_a_lone_limit_gives_the_truncated_gaussian(mark, ends):
    stations = gi.Stations([0, 9e3, 0], [0, 0, 9e3], [0.4, 1, 2], qualifier=[mark, "", ""])
    found = gi.fit(stations, variogram=MODEL, mean=0).predict([0], [0])
    truth = truncnorm(*ends)
    assert_allclose(found[["prediction", "std"]].iloc[0], [truth.mean(), truth.std()], atol=3e-3)


def test_limits_that_are_close_together_agree_with_rejection_sampling():
    points = np.array([[0, 0], [8, 0], [0, 9], [15, 12], [30, 5], [6, 5], [20, 20]], dtype=float)
    joint, exact, rest = covariance(MODEL, points), [4], [0, 1, 2, 3, 5, 6]
    gain = joint[np.ix_(rest, exact)]
    left = joint[np.ix_(rest, rest)] - gain @ gain.T
    fields = np.random.default_rng(0).multivariate_normal(gain[:, 0] * 0.8, left, 1_000_000)
    kept = fields[(fields[:, :3] < [0, 0, -0.3]).all(axis=1) & (fields[:, 3] > 0.2), 4:]
    stations = gi.Stations(*points[:5].T, [0, 0, -0.3, 0.2, 0.8], qualifier=[*"<<<>", ""])
    found = gi.fit(stations, variogram=MODEL, mean=0).predict(*points[5:].T)
    assert_allclose(found["prediction"], kept.mean(axis=0), atol=0.02)
    assert_allclose(found["std"], kept.std(axis=0), atol=0.02)


def test_the_model_has_less_bias_and_error_than_any_substitute():
    errors = {how: [] for how in ("model", "half", "limit", "drop")}
    for seed in range(3):
        stations, points, truth = limited(seed=seed)
        for how, own in errors.items():
            surface = gi.fit(stations, variogram="exponential", censored=how)
            own.append(surface.predict(*points.T)["prediction"] - truth)
    bias, rmse = ({how: f(own) for how, own in errors.items()} for f in (np.mean, np.linalg.norm))
    assert min(bias, key=lambda how: abs(bias[how])) == min(rmse, key=rmse.get) == "model"


@pytest.mark.parametrize("options", [{}, {"transform": "log"}, {"censored": "half"}])
def test_a_saved_fit_gives_the_same_map(options):
    stations, points, _ = limited(50)
    surface = gi.fit(stations, **options)
    saved = json.loads(json.dumps(surface.variogram_fit.to_dict()))
    assert_allclose(
        gi.fit(stations, variogram=saved).predict(*points.T), surface.predict(*points.T)
    )


def test_a_method_with_no_model_takes_half_and_says_so(notices):
    stations = gi.Stations([0, 9], [0, 0], [0.5, 3], qualifier=["<", ""])
    assert gi.fit(stations, method="idw").predict([0], [0])["prediction"][0] == 0.25
    assert "Took 1 reading under a limit at half" in notices.text
    with pytest.raises(gi.InputError, match="--censored model does not work with --method idw"):
        gi.fit(stations, method="idw", censored="model")


def test_common_limits_make_an_amount_so_that_nothing_is_negative():
    points, (values,) = draws(MODEL, 300, 1, 0)
    values, limit = np.exp(values), np.quantile(np.exp(values), 0.7)
    stations = gi.Stations(*points.T, np.maximum(values, limit), qualifier=-1 * (values < limit))
    found = gi.fit(stations.take(np.arange(80))).predict(*points[80:].T)
    assert found.to_numpy().min() >= 0
    assert found["prediction"].mean() == pytest.approx(values[80:].mean(), rel=0.3)


def test_a_step_of_equal_limits_is_not_that_value():
    points, values = draws(MODEL, 20, 4, 0)
    values, sides = np.exp(values), np.outer([0, 0, 0, -1], np.ones(20, dtype=int))
    values[3] = 5
    series = replace(archive(points, values), qualifier=sides)
    last = gi.fit(series, kind="amount").predict([50], [50]).iloc[-1]
    assert last["prediction"] < 4 and last["std"] > 0.1


def test_a_logarithm_of_few_measurements_among_limits_stays_finite():
    values = [0.001] * 6 + [9.0, 0.4]
    stations = gi.Stations(*draws(MODEL, 8, 1, 0)[0].T, values, qualifier=[-1] * 6 + [0, 0])
    assert gi.fit(stations, transform="log").predict([50], [50])["prediction"][0] < 20


def test_a_high_limit_is_no_outlier(notices):
    stations = limited(60)[0]
    stations = replace(
        stations,
        values=np.r_[500, stations.values[1:]],
        qualifier=np.r_[-1, stations.qualifier[1:]],
    )
    gi.fit(stations, variogram=MODEL)
    assert not gi.detect_outliers(stations)["flagged"][0] and "Suspect" not in notices.text


def test_nothing_but_limits_cannot_be_fitted():
    stations = replace(limited(30)[0], qualifier="<")
    with pytest.raises(gi.ModelError, match="Every reading is under or over a limit"):
        gi.fit(stations)


def test_validation_counts_a_prediction_within_the_limit_as_right():
    stations = limited(60)[0]
    result = gi.cross_validate(stations, variogram=MODEL, method=["kriging", "idw"])
    rows = result.residuals.query("qualifier == '<'")
    assert len(rows) == 2 * 20
    assert_allclose(rows["residual"], np.minimum(rows["value"] - rows["prediction"], 0))
    assert result.coverage > 0.85


def frame(cells, **columns):
    return pd.DataFrame({"x": range(len(cells)), "y": 0, "zinc": cells, **columns})


class TestReading:
    @pytest.mark.parametrize(
        "cell",
        ["<0.5", " < 0.5", "ND<0.5", "nd (<0.5)", "<=0.5", "≤0.5", "＜0.5", "<5e-1", "<.5 U"],
    )
    def test_a_limit_as_laboratories_write_it(self, cell, notices):
        stations = gi.read_stations(frame(["1.25", cell, ">100"]))
        assert stations.values.tolist() == [1.25, 0.5, 100]
        assert stations.to_frame()["qualifier"].tolist() == ["", "<", ">"]
        assert "Of 3 readings of zinc, 1 is under and 1 is over a limit." in notices.text

    def test_a_decimal_comma(self, tmp_path):
        (tmp_path / "a.csv").write_text("x;y;zinc\n0;0;<0,5\n1;0;2\n2;0;<0,25\n")
        assert gi.read_stations(tmp_path / "a.csv").values.tolist() == [0.5, 2, 0.25]

    @pytest.mark.parametrize("cell", ["ND", "n.d.", "BDL", "<LOD", "불검출"])
    def test_a_bare_word_needs_a_limit(self, cell, notices):
        cells = frame(["1", cell, "2"])
        assert gi.read_stations(cells).values.tolist() == [1, 2]
        assert "biases the map" in notices.text and "--detection-limit" in notices.text
        stations = gi.read_stations(cells, detection_limit=0.2)
        assert (stations.values[1], stations.qualifier[1]) == (0.2, -1)

    def test_a_code_for_missing_stays_one(self, notices):
        stations = gi.read_stations(frame(["1", "<0.5", "ND"]), missing=["<0.5", "ND"])
        assert stations.values.tolist() == [1] and "limit" not in notices.text

    def test_other_text_is_still_refused(self):
        with pytest.raises(gi.InputError, match=r'Row 2 .* "<low" for zinc'):
            gi.read_stations(frame(["1", "<low", "<2", "3"]))

    @pytest.mark.parametrize(
        ("how", "values"), [("half", [2, 7, 9]), ("limit", [4, 7, 9]), ("drop", [7])]
    )
    def test_substitutes(self, how, values):
        stations = gi.read_stations(frame(["<4", "7", ">9"]), censored=how)
        assert stations.values.tolist() == values and stations.qualifier is None

    def test_a_column_of_qualifiers_counts_if_it_is_plain_whose_it_is(self, notices):
        marks = ["<", "=", ""]
        assert gi.read_stations(frame([1, 2, 3], qualifier=marks)).qualifier.tolist() == [-1, 0, 0]
        both = frame([1, 2, 3], lead=[4, 5, 6], qualifier=marks)
        assert gi.read_stations(both, value="zinc").qualifier is None
        assert 'call it "zinc_qualifier"' in notices.text
        both = both.rename(columns={"qualifier": "zinc_qualifier"})
        assert gi.read_stations(both, value="zinc").qualifier[0] == -1

    def test_other_marks_leave_the_limits_and_are_named(self, notices):
        stations = gi.read_stations(
            frame([1, 2, None], Qualifier=["<", "J", "<"]), detection_limit=3
        )
        assert (stations.values.tolist(), stations.qualifier.tolist()) == ([1, 2, 3], [-1, 0, -1])
        assert "Rows with J count as measured" in notices.text

    @pytest.mark.parametrize(("how", "wanted"), [("max", [100, 1]), ("min", [1, -1])])
    def test_a_limit_leaves_an_extreme_open(self, how, wanted):
        cells = frame([">100", "50", "<1"], id="a", date=["2020-01", "2020-02", "2020-03"])
        stations = gi.read_stations(cells.assign(x=0), aggregate=how)
        assert [*stations.values, *stations.qualifier] == wanted

    def test_repeats(self):
        cells = frame(["<1", "1", "<2", "<4"], id=list("aabb")).assign(x=[0, 0, 1, 1])
        with pytest.raises(gi.InputError, match="repeats station a"):
            gi.read_stations(cells)
        stations = gi.read_stations(cells.assign(zinc=["<9", "1", "<2", "<4"]), duplicates="mean")
        assert (stations.values.tolist(), stations.qualifier.tolist()) == ([1, 3], [0, -1])

    def test_a_total_of_limits_is_a_limit_and_one_among_measurements_is_halved(self, notices):
        days = ["2020-01-01", "2020-01-02"] * 2
        cells = frame(["<1", "<2", "<1", "5"], id=list("aabb"), date=days).assign(x=[0, 0, 1, 1])
        stations = gi.read_stations(cells, aggregate="sum")
        assert (stations.values.tolist(), stations.qualifier.tolist()) == ([3, 5.5], [-1, 0])
        assert "Took 1 reading under a limit at half" in notices.text

    def test_the_table_of_clean_keeps_them(self):
        stations = limited(40)[0]
        again = gi.read_stations(gi.clean(stations, detector="mad", threshold=50))
        assert again.qualifier.tolist() == stations.qualifier.tolist()

    def test_a_store_takes_them_as_numbers_if_told_to(self, tmp_path):
        store, cells = gi.open_store(tmp_path / "a.duckdb"), frame(["3", "<1"], id=["a", "b"])
        store.ingest(cells, crs=32632, censored="half")
        assert gi.read_stations(store).values.tolist() == [3, 0.5]
