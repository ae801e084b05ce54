from dataclasses import replace

import numpy as np
import pytest

import geointerp as gi
from quality.networks import archive_of, changed, made_up, table_of

X, Y = np.array([0, 5, 0, -14, 0, 40.0]), np.array([0, 0, 9, 0, -20, 40.0])


def obeying(power, using=(1, 2, 3, 4), days=60):
    """A series in which the first station is exactly IDW of some others."""
    values = np.random.default_rng(0).gamma(0.6, 8, (days, len(X)))
    weights = np.hypot(X, Y)[list(using)] ** -power
    values[:, 0] = values[:, using] @ weights / weights.sum()
    return archive_of(X, Y, values)


@pytest.mark.parametrize("power", [0.0, 0.7, 2.182, 3.28, 7.0])
def test_a_known_power_is_recovered(power):
    found = gi.calibrate_idw(obeying(power), base="s0").iloc[0]
    assert found.power == pytest.approx(power, abs=1e-5)
    assert found.rmse < 1e-5 < found.rmse_power_2


def test_the_neighbours_can_be_named(cli):
    table_of(obeying(1.5, using=(1, 3, 5))).to_csv("rain.csv", index=False)
    table = cli("calibrate", "rain.csv", "--base", "s0", "--using", "s1,s3,s5").table()
    assert list(table) == ["station", "power", "rmse", "rmse_power_2"]
    assert table.power.tolist() == pytest.approx([1.5], abs=1e-5)


def test_the_verification_period_has_no_part_in_the_power(cli):
    first, second = obeying(4.0), obeying(2.0)
    table_of(changed(first, np.s_[31:], second.values[31:])).to_csv("rain.csv", index=False)
    found = cli("calibrate", "rain.csv", "--verify-from", "2020-02").table(index_col=0).loc["s0"]
    assert found.power == pytest.approx(4, abs=1e-5)
    misses = (first.values - second.values)[31:, 0]
    assert found.verify_rmse == pytest.approx(np.sqrt(np.mean(misses**2)), rel=1e-4)
    assert found.verify_rmse_power_2 == pytest.approx(0, abs=1e-9)


def test_no_other_power_is_better_with_gaps_and_all():
    archive = made_up(10, 40)
    archive = changed(archive, np.random.default_rng(1).random((40, 10)) < 0.2, np.nan)
    table = gi.calibrate_idw(archive, powers=np.arange(0, 7.1, 0.25).tolist())
    assert (table.rmse <= table.filter(like="rmse_power").min(axis=1) + 1e-12).all()


def test_the_filler_uses_each_stations_own_power():
    archive = obeying(3.5)
    table = gi.fill_gaps(changed(archive, (7, 0), np.nan), filler="idw", power="auto")
    assert table.value[table.filled].tolist() == pytest.approx([archive.values[7, 0]], rel=1e-4)


def test_a_dry_series_keeps_the_customary_power():
    assert (gi.calibrate_idw(archive_of(X, Y, np.zeros((5, 6)))).power == 2).all()


def test_a_station_with_no_neighbour_in_reach_is_named(notices):
    table = gi.calibrate_idw(obeying(2.0), radius=30)
    assert table.station[table.power.isna()].tolist() == ["s5"]
    assert "No power for 1 station" in notices.text


def test_estimates_have_no_part_in_the_power():
    archive = changed(obeying(1.0), np.s_[:10, 0], 500)
    found = gi.calibrate_idw(replace(archive, estimated=archive.values == 500), base="s0")
    assert found.power[0] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"base": "s9"}, '--base names "s9"'),
        ({"base": "s0", "using": "s0,s1"}, "cannot estimate itself"),
        ({"verify_from": "2021"}, "nothing to verify"),
        ({"verify_from": "2019"}, "nothing to calibrate"),
        ({"neighbors": 0}, "--neighbors"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(gi.InputError, match=cause):
        gi.calibrate_idw(obeying(2.0), **options)
