"""`geointerp.fit` as a scikit-learn regressor. It needs the ``sklearn`` extra."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geointerp.errors import InputError, import_extra
from geointerp.stations import Stations
from geointerp.support.arrays import Floats
from geointerp.surface.fitted import fit

import_extra("sklearn", "sklearn")

from sklearn.base import BaseEstimator, RegressorMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["SpatialRegressor"]


class SpatialRegressor(RegressorMixin, BaseEstimator):
    """Predicts from position: the first two columns of ``X`` are x and y, in ``crs``.

    Further columns are covariates, for a method that takes them. Text and pandas' categories are
    classes, as are those that ``categorical`` names or numbers. The parameters are keywords of
    `geointerp.fit`, and ``options`` holds any others. The fitted `Surface` is ``surface_``.

    >>> model = SpatialRegressor(variogram="exponential(psill=1, range=10)")
    >>> model = model.fit([[0, 0], [10, 0], [0, 10], [10, 10]], [1, 2, 3, 4])
    >>> np.round(model.predict([[2, 3]], return_std=True), 3).ravel()
    array([1.841, 0.653])
    """

    def __init__(
        self,
        method: Any = "kriging",
        *,
        crs: Any = None,
        variogram: Any = None,
        trend: str | None = None,
        neighbors: int | None = None,
        radius: float | str | None = None,
        power: float | str | None = None,
        drift: str | None = None,
        categorical: Sequence[str | int] | None = None,
        learner: Any = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        # ``fit`` and ``transform`` go in ``options``: scikit-learn would take them for methods.
        self.method = method
        self.crs = crs
        self.variogram = variogram
        self.trend = trend
        self.neighbors = neighbors
        self.radius = radius
        self.power = power
        self.drift = drift
        self.categorical = categorical
        self.learner = learner
        self.options = options

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit to stations. Those that share a place are merged to their mean.

        Args:
            X: A row for each station: x, y, then any covariates.
            y: The readings.
        """
        numbers, classes = _apart(X)
        columns, values = validate_data(
            self,
            numbers,
            y,
            dtype=float,
            y_numeric=True,
            ensure_min_samples=2,
            ensure_min_features=2,
        )
        covariates = self._covariates(columns, classes)
        east, north = columns.T[:2]
        stations = Stations(east, north, values, crs=self.crs, attributes=covariates, source="X")
        keywords = self._keywords()
        keywords["categorical"] = self._categorical(keywords["categorical"], classes)
        self.surface_ = fit(stations, covariate=list(covariates), **keywords)
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """The prediction at each row, NaN with no station in reach; and its standard error.

        Args:
            X: The places, with the columns that `fit` had.
            return_std: Whether to give the standard error too.
        """
        check_is_fitted(self)
        numbers, classes = _apart(X)
        columns = validate_data(self, numbers, dtype=float, reset=False)
        bands = ["prediction", "std"] if return_std else ["prediction"]
        x, y = columns.T[:2]
        table = self.surface_.predict(
            x, y, covariates=self._covariates(columns, classes), bands=bands
        )
        prediction, *std = (np.array(table[band]) for band in bands)
        return (prediction, std[0]) if return_std else prediction

    def _keywords(self) -> dict[str, Any]:
        own = self.get_params(deep=False)
        options = dict(own.pop("options") or {})
        for keyword in ("drift", "categorical", "learner"):  # which may stand in either place
            own |= (
                {keyword: options.pop(keyword)}
                if own[keyword] is None and keyword in options
                else {}
            )
        for keyword in options.keys() & {*own, "covariate"}:
            home = "columns of X" if keyword == "covariate" else "a parameter of the regressor"
            raise InputError(f'Give "{keyword}" as {home}, not in options.')
        return {keyword: value for keyword, value in own.items() if keyword != "crs"} | options

    @property
    def _names(self) -> list[str]:
        numbered = [f"x{index}" for index in range(self.n_features_in_)]
        # To `fit`, what follows "=" in a covariate's name is its raster.
        return [name.replace("=", ":") for name in getattr(self, "feature_names_in_", numbered)]

    def _covariates(self, columns: Floats, classes: Mapping[int, Any]) -> dict[str, Any]:
        own = [classes.get(index, column) for index, column in enumerate(columns.T)]
        return dict(zip(self._names[2:], own[2:], strict=True))

    def _categorical(self, given: Any, classes: Mapping[int, Any]) -> list[str]:
        names = dict(enumerate(self._names))
        given = [] if given is None else np.atleast_1d(np.array(given, dtype=object)).tolist()
        return [names.get(one, str(one).replace("=", ":")) for one in (*given, *classes)]


def _apart(X: Any) -> tuple[Any, dict[int, Any]]:
    """A DataFrame with 0 for its columns of classes, and those by their numbers."""
    if not isinstance(X, pd.DataFrame):
        return X, {}
    numbers, classes = X.copy(deep=False), {}
    for index, (_, column) in list(enumerate(X.items()))[2:]:
        named = isinstance(column.dtype, pd.CategoricalDtype)
        if named or pd.to_numeric(column, errors="coerce").count() < column.count() / 2:
            classes[index] = column.to_numpy(object)
            numbers.isetitem(index, np.zeros(len(X)))
    return numbers, classes
