"""Regression kriging: a scikit-learn regressor gives the trend, and its residuals are kriged.

A flexible regressor all but repeats the readings that it was trained on. So each station's
residual is from a regressor that never saw it, and is as large as the errors elsewhere will be.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from geointerp.errors import InputError, ModelError, import_extra
from geointerp.geo.tree_search import tree_of
from geointerp.plugin import Samples, Targets
from geointerp.problem.drift import Classes
from geointerp.problem.terms import Terms, coincident_within, targets_at
from geointerp.support.arrays import Floats
from geointerp.support.option_kinds import check_choice

FOREST = "forest"

_FOLDS, _FEWEST = 10, 5
_TREES, _LEAF, _MOST_IN_A_TREE = 150, 3, 5000


def name_of(learner: Any) -> str:
    """What a fit records of ``learner=``. It refuses what is no regressor."""
    if isinstance(learner, str):
        return check_choice("learner", learner, [FOREST])
    base = import_extra("sklearn.base", "sklearn")
    usable = not isinstance(learner, type) and all(hasattr(learner, m) for m in ("fit", "predict"))
    if not usable or isinstance(learner, base.ClassifierMixin):
        raise InputError(
            f'--learner is "forest", or a scikit-learn regressor such as Ridge(), not {learner}.'
        )
    return type(learner).__name__


@dataclass(frozen=True, eq=False)
class Learned(Terms):
    """A regressor on the covariates, or with none on the position."""

    learner: Any
    classes: Classes
    seed: int
    regressor: Any = None
    """Once it is trained."""
    stations: Targets | None = None
    held_out: Floats | None = None
    """Each station's value, from regressors that were trained without it."""

    @property
    def settled(self) -> bool:
        return self.stations is not None

    def suit(self, samples: Samples) -> bool:
        return self.settled or len(samples) >= _FEWEST or not np.ptp(samples.values)

    def on(self, samples: Samples) -> Self:
        if self.settled:
            return self
        stations, values = targets_at(samples), samples.values
        if not np.ptp(values):
            return replace(self, stations=stations)
        if not self.suit(samples):
            raise ModelError(f"--learner needs at least {_FEWEST} stations, not {len(values)}.")
        train = self._forest if isinstance(self.learner, str) else self._in_folds
        try:
            regressor, held_out = train(self._features(stations), values)
        except ValueError as error:
            raise ModelError(f"The --learner could not be trained: {error}") from error
        if not np.isfinite(held_out).all():
            raise ModelError("The --learner predicted values that are not finite.")
        return replace(self, regressor=regressor, stations=stations, held_out=held_out)

    def offset(self, targets: Targets) -> Floats | float:
        """The regressor's prediction. At a station it is the held-out one, so the map is exact."""
        if self.stations is None or self.held_out is None:
            return 0.0
        if targets.points is self.stations.points:
            return self.held_out
        features, offset = self._features(targets), np.full(len(targets), np.nan)
        known = np.isfinite(features.to_numpy()).all(axis=1) & np.isfinite(targets.points[:, 0])
        if not len(rows := np.flatnonzero(known)):
            return offset
        offset[rows] = np.ravel(self.regressor.predict(features.iloc[rows]))
        reach = coincident_within(self.stations.points)
        tree = tree_of(self.stations.points)
        distances, stations = tree.query(targets.points[rows], distance_upper_bound=reach)
        rows, stations = rows[distances < np.inf], stations[distances < np.inf]
        own = self._features(self.stations.take(stations))
        same = np.isclose(features.iloc[rows], own, rtol=1e-9, atol=0).all(axis=1)
        offset[rows[same]] = self.held_out[stations[same]]
        return offset

    def _features(self, targets: Targets) -> pd.DataFrame:
        """A column for each quantity, and one of 0 and 1 for each class."""
        columns: dict[str, Floats] = {}
        for name, values in targets.covariates.items():
            labels = enumerate(self.classes.get(name, ()))
            columns |= {f"{name}={label}": 1.0 * (values == code) for code, label in labels}
            columns |= {} if name in self.classes else {name: values}
        return pd.DataFrame(
            columns or {"east": targets.points[:, 0], "north": targets.points[:, 1]}
        )

    def _forest(self, features: pd.DataFrame, values: Floats) -> tuple[Any, Floats]:
        """Each tree leaves some stations out, so one training gives both."""
        forest = import_extra("sklearn.ensemble", "sklearn").RandomForestRegressor(
            _TREES,
            min_samples_leaf=_LEAF,
            max_features=max(1, (features.shape[1] + 1) // 2),
            max_samples=_MOST_IN_A_TREE if len(values) > _MOST_IN_A_TREE else None,
            oob_score=True,
            random_state=self.seed % 2**32,
        )
        return forest.fit(features, values), forest.oob_prediction_

    def _in_folds(self, features: pd.DataFrame, values: Floats) -> tuple[Any, Floats]:
        folds = np.random.default_rng(self.seed).permutation(len(values)) % _FOLDS
        held_out = np.empty(len(values))
        for hidden in folds == np.unique(folds)[:, None]:
            regressor = self._trained(features[~hidden], values[~hidden])
            held_out[hidden] = np.ravel(regressor.predict(features[hidden]))
        return self._trained(features, values), held_out

    def _trained(self, features: pd.DataFrame, values: Floats) -> Any:
        """A copy of the user's, in which what is left to chance follows the seed."""
        regressor = import_extra("sklearn.base", "sklearn").clone(self.learner, safe=False)
        parameters = regressor.get_params() if hasattr(regressor, "get_params") else {}
        unseeded = [k for k, v in parameters.items() if k.endswith("random_state") and v is None]
        if unseeded:
            regressor.set_params(**dict.fromkeys(unseeded, self.seed % 2**32))
        regressor.fit(features, values)
        return regressor
