from dataclasses import replace

import numpy as np
import pytest
import rasterio

import geointerp as gi
from quality.networks import changed, lattice, made_up
from support import plain_kriging, scattered

MODEL = "nugget(0.25) + exponential(psill=3, range=30)"
WILD = changed(scattered(30), [4, 17], [60, 45])


def corrections(data, **options):
    table = gi.clean(data, **{"detector": "mad"} | options)
    return table.value[table.value != table.original].to_dict()


def test_kriging_refits_and_predicts_without_any_flagged_station():
    rest = gi.fit(WILD.take(WILD.values < 40), variogram="spherical")
    kriged = rest.predict(WILD.x[[4, 17]], WILD.y[[4, 17]]).prediction
    found = corrections(WILD, variogram="spherical")
    assert found == pytest.approx({4: kriged[0], 17: kriged[1]}, rel=1e-4)


def test_the_median_of_an_isolated_outlier_is_that_of_its_ring():
    values = np.arange(25.0).reshape(5, 5)
    values[2, 2] = values[0, 0] = 900
    assert corrections(lattice(values), corrector="median") == {0: 5, 12: 12}


def test_a_patch_is_swept_in_four_rotations():
    values = np.random.default_rng(0).uniform(5, 15, (6, 5))
    values[2:4, 1:3] = [[80, 90], [70, 60]]
    sweeps = []
    for turns in range(4):
        turned = np.rot90(values[::-1], turns).copy()  # north up
        for row, column in np.argwhere(turned > 50):
            ring = np.delete(turned[row - 1 : row + 2, column - 1 : column + 2], 4)
            turned[row, column] = np.median(ring)
        sweeps.append(np.rot90(turned, -turns)[::-1])
    table = gi.clean(lattice(values), detector="mad", corrector="median")
    assert table.value.tolist() == pytest.approx(np.mean(sweeps, axis=0).ravel())


def test_scattered_stations_take_the_median_of_the_nearest_unflagged():
    order = np.argsort(np.hypot(WILD.x - WILD.x[4], WILD.y - WILD.y[4]))
    nearest = WILD.values[order][WILD.values[order] < 40][:5]
    assert corrections(WILD, corrector="median", neighbors=5)[4] == np.median(nearest)


def test_winsorizing_stops_c_kriging_deviations_from_a_reading():
    points, good = np.c_[WILD.x, WILD.y], WILD.values < 40
    model = gi.fit_variogram(WILD, variogram=MODEL).variogram
    _, std = plain_kriging(model, points[good], WILD.values[good], points[[4]])
    centre = corrections(WILD, corrector="winsorize", variogram=MODEL, param={"c": 0})[4]
    assert centre in WILD.values[good]
    pulled = corrections(WILD, corrector="winsorize", variogram=MODEL)[4]
    assert pulled == pytest.approx(centre + 2 * std[0])


def test_a_dropped_reading_keeps_its_row_and_its_original(cli):
    WILD.to_frame().to_csv("wild.csv", index=False)
    outcome = cli("clean", "wild.csv", "--corrector", "drop")
    table = outcome.table()
    assert list(table) == ["station", "time", "x", "y", "value", "original"]
    assert table.original.tolist() == pytest.approx(WILD.values)
    assert table.index[table.value.isna()].tolist() == [4, 17] and "Removed 2 of 30" in outcome.err


def test_a_reading_that_cannot_be_corrected_is_kept(notices):
    assert corrections(WILD, radius=0.01) == {}
    assert "Kept 2 of 30" in notices.text


@pytest.mark.parametrize("corrector", ["kriging", "median", "winsorize"])
@pytest.mark.parametrize("detector", ["sequential", "pairs", "deletion", "mad"])
def test_any_detector_joins_any_corrector_in_an_archive(detector, corrector):
    truth = made_up(20, 8)
    found = corrections(changed(truth, (3, 6), 300), detector=detector, corrector=corrector)
    assert found[3 * 20 + 6] == pytest.approx(truth.values[3, 6], abs=4)


def test_a_correction_respects_the_limits_and_the_transform():
    assert corrections(WILD, max=5)[4] == 5
    on_logs = corrections(replace(WILD, values=np.log(WILD.values)), variogram=MODEL)
    assert corrections(WILD, variogram=MODEL, transform="log")[4] == pytest.approx(
        np.exp(on_logs[4])
    )


class TestAheadOfAMap:
    @pytest.fixture(autouse=True)
    def wild(self, cli):
        changed(scattered(30), 4, 200).to_frame().to_csv("wild.csv", index=False)

    @pytest.mark.parametrize(("options", "kept"), [([], True), (["--detector", "mad"], False)])
    def test_grid_only_mentions_a_gross_error_unless_asked(self, cli, options, kept):
        method = ["--method", "nearest", "--resolution", 2]
        outcome = cli("grid", "wild.csv", "-o", "map.tif", *method, *options)
        with rasterio.open("map.tif") as raster:
            assert (raster.read(1).max() == 200) == kept
        assert ("Suspect: 5, with 200" if kept else "Corrected 1 of 30") in outcome.err

    @pytest.mark.parametrize("command", [["predict", "wild.csv"], ["fit", "--json"]])
    def test_a_detector_gives_what_cleaning_first_gives(self, cli, command):
        (name, extra), model = command, ["--variogram", "spherical"]
        cli("clean", "wild.csv", *model, "-o", "cleaned.csv")
        direct = cli(name, "wild.csv", extra, *model, "--detector", "sequential")
        stepwise = cli(name, "cleaned.csv", extra, *model, "--value", "value")
        assert direct.status == 0 and direct.out == stepwise.out

    def test_a_limit_needs_a_detector(self, cli):
        outcome = cli("fit", "wild.csv", "--alpha", 0.01)
        assert outcome.status == 2 and "without --detector" in outcome.err


@pytest.mark.parametrize("seed", range(5))
def test_a_long_tail_is_no_gross_error(seed, notices):
    rng = np.random.default_rng(seed)
    rain = np.maximum(rng.gamma(0.4, 15, 200) - 1, 0)
    gi.fit(gi.Stations(*rng.random((2, 200)), rain), method="idw")
    assert "Suspect" not in notices.text
