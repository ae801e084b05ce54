import numpy as np
import pandas as pd
import pytest

import geointerp as gi
from support import MEUSE_MODEL, REFERENCE, scattered

pytest.importorskip("sklearn")

from sklearn.model_selection import GridSearchCV, LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from geointerp.sklearn import SpatialRegressor

MEUSE = pd.read_csv(REFERENCE / "stations.csv")
TARGETS = pd.read_csv(REFERENCE / "targets.csv")
GSTAT = pd.read_csv(REFERENCE / "predictions.csv").set_index("case")


@parametrize_with_checks([SpatialRegressor()])
@pytest.mark.long
def test_it_passes_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("case", "columns"), [("spherical", ["x", "y"]), ("external_drift", ["x", "y", "river"])]
)
def test_prediction_and_std_are_gstats(case, columns):
    wanted = GSTAT.loc[case]
    model = SpatialRegressor(crs=28992, variogram=wanted["variogram"].iloc[0])
    found = model.fit(MEUSE[columns], MEUSE["value"]).predict(TARGETS[columns], return_std=True)
    np.testing.assert_allclose(found, [wanted["prediction"], wanted["std"]], atol=1e-6)


def test_scikit_learns_leave_one_out_is_ours():
    stations = scattered(15)
    model = make_pipeline(SpatialRegressor(variogram=MEUSE_MODEL, options={"transform": "log"}))
    found = cross_val_predict(
        model, np.c_[stations.x, stations.y], stations.values, cv=LeaveOneOut()
    )
    ours = gi.cross_validate(stations, variogram=MEUSE_MODEL, transform="log")
    np.testing.assert_allclose(found, ours.residuals["prediction"])


def test_a_grid_search_prefers_distance_weights_to_the_plain_mean():
    stations = scattered(80)
    search = GridSearchCV(SpatialRegressor("idw"), {"power": [0, 3]}, error_score="raise")
    assert search.fit(np.c_[stations.x, stations.y], stations.values).best_params_ == {"power": 3}


def test_what_a_method_cannot_do_is_refused():
    places, values = MEUSE[["x", "y"]], MEUSE["value"]
    with pytest.raises(gi.InputError, match="has no error"):
        SpatialRegressor("idw").fit(places, values).predict(places, return_std=True)
    with pytest.raises(gi.InputError, match="covariate does nothing"):
        SpatialRegressor("idw").fit(MEUSE[["x", "y", "river"]], values)
    with pytest.raises(gi.InputError, match='"power" as a parameter'):
        SpatialRegressor("idw", options={"power": 1}).fit(places, values)
