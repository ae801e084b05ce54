import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose

import geointerp as gi
from fields import draws
from geointerp.support.angles import turn
from support import EXP, MORE, gstat, scattered, square

X, Y = np.array([10.0, 80, 80, 41]), np.array([50.0, 15, 85, 50])
CHANCES = [f"probability {name}" for name in ("clay", "peat", "sand")]


def soil():
    x, y = np.random.default_rng(0).uniform(0, 100, (2, 90))
    names = np.where(x < 40, "sand", np.where(y < 50, "clay", "peat"))
    return pd.DataFrame({"x": x, "y": y, "soil": names})


def winds(size=150, seed=0, spread=50):
    points, turns = draws("nugget(0.05) + matern(psill=1, range=25, smoothness=1.5)", size, 1, seed)
    return gi.Stations(*points.T, (350 + spread * turns[0]) % 360)


class TestAnIndicator:
    def test_equals_gstats(self, cli):
        job = MORE / "meuse.csv", MORE / "meuse_targets.csv", "--value", "ppm", "--exceed", 500
        model = "nugget(0.07) + spherical(psill=0.17, range=700)"
        found = cli("predict", *job, "--indicator", "--variogram", model).table()
        assert list(found) == ["x", "y", "probability"]
        assert_allclose(found["probability"], gstat("indicator")[:, 0].clip(0, 1), atol=1e-9)

    def test_depends_on_the_order_of_the_readings_alone(self):
        data = scattered(60)
        other = replace(data, values=np.exp(data.values))
        found = gi.fit(other, indicator=True, exceed=np.exp(11)).predict(X, Y)
        assert_allclose(found, gi.fit(data, indicator=True, exceed=11).predict(X, Y))

    def test_uses_a_limit_that_settles_it_and_sets_aside_one_that_does_not(self, notices):
        data = square([1, 5, 9, 3], qualifier=["<", "<", ">", ""])
        found = gi.fit(data, indicator=True, exceed=2, method="nearest").predict(
            data.x, data.y + 0.1
        )
        assert found["probability"].tolist() == [0, 1, 1, 1]
        assert "Set aside 1 reading whose own limit" in notices.text

    def test_is_scored_by_brier(self):
        line = gi.Stations([0, 1, 3, 7], [0] * 4, [1, 2, 4, 8])
        assert gi.cross_validate(line, indicator=True, exceed=3, method="nearest").brier == 0.25

    def test_holds_for_its_own_limit_alone(self):
        with pytest.raises(gi.InputError, match="fitted for --exceed 2 alone"):
            gi.fit(square(), indicator=True, exceed=2, variogram=EXP).predict(1, 1, exceed=3)


class TestClasses:
    @pytest.mark.parametrize("method", ["kriging", "idw", "nearest", "natural"])
    def test_have_probabilities_that_sum_to_one(self, method):
        found = gi.fit(gi.read_stations(soil(), kind="class"), method=method).predict(X, Y)
        assert found["prediction"].tolist()[:3] == ["sand", "clay", "peat"]
        assert found[CHANCES].min().min() >= 0
        assert_allclose(found[CHANCES].sum(axis=1), 1)

    def test_are_each_classs_indicator_kriged(self):
        table = soil()
        found = gi.fit(gi.Stations(table.x, table.y, table.soil), variogram=EXP).predict(X, Y)
        each = [
            gi.fit(gi.Stations(table.x, table.y, table.soil == name), variogram=EXP).predict(X, Y)
            for name in ("clay", "peat", "sand")
        ]
        wanted = np.maximum([one["prediction"] for one in each], 0)
        assert_allclose(found[CHANCES].T, wanted / wanted.sum(axis=0), atol=1e-9)

    def test_a_raster_has_codes_that_its_tags_and_its_style_name(self, cli, tmp_path):
        soil().to_csv("s.csv", index=False)
        assert not cli("grid", "s.csv", "--kind", "class", "--resolution", 5, "-o", "s.tif").status
        with rasterio.open("s.tif") as file:
            assert file.descriptions == ("prediction", *CHANCES)
            names, bands = json.loads(file.tags()["classes"]), file.read()
        assert names == {"1": "clay", "2": "peat", "3": "sand"}
        assert (bands[0] == 1 + bands[1:].argmax(axis=0)).all()
        assert 'label="peat"' in (tmp_path / "s.qml").read_text()

    def test_numbers_are_their_own_codes(self):
        table = soil().replace({"sand": 310, "clay": 20, "peat": 5})
        surface = gi.fit(gi.read_stations(table.astype(float), kind="class"), method="idw")
        assert surface.predict(X, Y)["prediction"].tolist()[:3] == [310, 20, 5]
        assert set(surface.to_arrays(resolution=10)["prediction"].ravel()) == {5, 20, 310}

    def test_codes_that_only_look_like_one_number_stay_apart(self):
        table = soil().replace({"sand": "1.1", "clay": "1.10", "peat": "01"})
        assert list(gi.read_stations(table, kind="class").classes.values()) == ["01", "1.1", "1.10"]

    def test_words_without_the_option_are_told_of_it(self):
        with pytest.raises(gi.InputError, match="--kind class"):
            gi.read_stations(soil(), value="soil")

    def test_a_name_stays_text_in_netcdf(self, cli):
        import xarray

        data = gi.read_stations(soil().replace("clay", "clay/loam"), kind="class")
        gi.fit(data, method="idw").to_netcdf("s.nc", resolution=20)
        with xarray.open_dataset("s.nc") as file:
            assert file["prediction"].flag_meanings == "clay/loam peat sand"
            assert "probability clay%2Floam" in file

    def test_spellings_and_blanks_are_settled_aloud(self, notices):
        table = soil()
        table.loc[:2, "soil"] = ["SAND ", "NA", None]
        data = gi.read_stations(table, kind="class")
        assert len(data) == 88 and list(data.classes.values()) == ["clay", "peat", "sand"]
        assert '"SAND" for "sand"' in notices.text and "Set aside 2 rows" in notices.text

    def test_a_zone_has_each_classs_share_of_its_cells(self):
        surface = gi.fit(gi.read_stations(soil(), kind="class"), variogram=EXP)
        cells = surface.to_arrays(gi.Grid((20, 20, 70, 70), 0.5))
        found = surface.zonal(shapely.box(20, 20, 70, 70))
        assert_allclose(found[CHANCES].iloc[0], [cells[name].mean() for name in CHANCES], atol=3e-3)

    def test_are_scored_by_accuracy_and_brier(self):
        line = gi.Stations([0, 1, 3, 7], [0] * 4, ["oak", "oak", "elm", "elm"])
        result = gi.cross_validate(line, method="nearest")
        assert (result.accuracy, result.brier, result.rmse) == (0.75, 0.5, None)
        assert result.by_class[0] == {"class": "elm", "n": 2, "predicted": 1, "accuracy": 0.5}
        assert json.loads(json.dumps(result.to_dict()))["accuracy"] == 0.75

    def test_each_step_of_a_series_has_its_own(self):
        days = [soil().assign(date="2020-01-01"), soil().assign(date="2020-01-02", soil="peat")]
        surface = gi.fit(gi.read_archive(pd.concat(days), kind="class"))
        assert surface.predict(10, 50)["prediction"].tolist() == ["sand", "peat"]
        assert surface.step(1).predict(10, 50)["probability peat"].tolist() == [1]

    def test_a_quantity_is_too_many(self):
        with pytest.raises(gi.InputError, match="up to 64 classes"):
            gi.fit(scattered(65), kind="class")


class TestDirections:
    def test_halfway_between_350_and_10_is_north_and_opposites_leave_none(self, notices):
        for ends, wanted in (([350, 10], 0), ([-170, 150], 170), ([90, 270], np.nan)):
            surface = gi.fit(gi.Stations([0, 10], [0, 0], ends), kind="angle", method="idw")
            assert_allclose(surface.predict(5, 0)["prediction"], wanted, atol=1e-9)
        assert "opposite directions cancel" in notices.text

    def test_turning_every_reading_turns_the_map(self):
        data = winds(60)
        turned = replace(data, values=(data.values + 123) % 360)
        first, second = (gi.fit(one, kind="angle").predict(X, Y) for one in (data, turned))
        columns = ["prediction", "lower", "upper"]
        assert_allclose(turn(second[columns] - first[columns]), 123, atol=1e-3)
        assert_allclose(second["std"], first["std"], rtol=1e-4)

    @pytest.mark.parametrize("spread", [10, 50, 150])
    def test_errors_are_turns_and_intervals_hold(self, spread):
        result = gi.cross_validate(winds(200, spread=spread), kind="angle")
        rows = result.residuals
        assert_allclose(rows["residual"], turn(rows["value"] - rows["prediction"]), atol=1e-9)
        assert result.rmse < 0.4 * spread and 0.9 < result.coverage <= 0.99

    def test_a_narrow_fan_is_kriged_as_numbers_are(self):
        data = winds(60, spread=2)
        plain = gi.fit(replace(data, values=turn(data.values)), variogram=EXP).predict(X, Y)
        found = gi.fit(data, kind="angle", variogram=EXP).predict(X, Y)
        assert_allclose(turn(found["prediction"]), plain["prediction"], atol=0.01)

    def test_means_over_time_and_at_one_place_are_circular(self):
        table = pd.DataFrame({"id": "A", "x": 0, "y": 0, "date": ["2020-01-01", "2020-01-02"]})
        table["wd"] = ["NNW", "ne"]
        assert gi.read_stations(table, kind="angle", aggregate="mean").values.tolist() == [11.25]
        twins = gi.fit(gi.Stations([0, 0], [0, 0], [340, 10]), kind="angle", method="idw")
        assert twins.predict(1, 1)["prediction"].tolist() == [355]
        with pytest.raises(gi.InputError, match="aggregated as plain numbers"):
            gi.fit(gi.read_stations(table.assign(wd=[350, 10]), aggregate="mean"), kind="angle")

    def test_a_code_is_refused(self):
        with pytest.raises(gi.InputError, match="--missing=990"):
            gi.fit(square([10, 20, 990, 30]), kind="angle", method="idw")

    @pytest.mark.parametrize(
        ("name", "values", "warned"),
        [
            ("WindDir", scattered(99).values * 9, True),
            ("wd", scattered(99).values * 9, True),
            ("value", winds(99).values, True),
            ("direct_radiation", scattered(99).values * 9, False),
            ("value", np.random.default_rng(0).uniform(0, 360, 99), False),
        ],
    )
    def test_a_column_that_looks_like_one_gets_a_warning(self, name, values, warned, notices):
        data = replace(winds(99), name=name, values=values)
        gi.fit(data, method="idw", kind="real")
        assert "--kind angle" not in notices.text
        gi.fit(data, method="idw")
        assert ("--kind angle" in notices.text) == warned
