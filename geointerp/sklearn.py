"""`geointerp.fit` as a scikit-learn regressor. It needs the ``sklearn`` extra."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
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

    Further columns are covariates, for a method that takes them. The parameters are keywords of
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
        self.options = options

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit to stations. Those that share a place are merged to their mean.

        Args:
            X: A row for each station: x, y, then any covariates.
            y: The readings.
        """
        columns, values = validate_data(
            self, X, y, dtype=float, y_numeric=True, ensure_min_samples=2, ensure_min_features=2
        )
        covariates = self._covariates(columns)
        east, north = columns.T[:2]
        stations = Stations(east, north, values, crs=self.crs, attributes=covariates, source="X")
        self.surface_ = fit(stations, covariate=list(covariates), **self._keywords())
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """The prediction at each row, NaN with no station in reach; and its standard error.

        Args:
            X: The places, with the columns that `fit` had.
            return_std: Whether to give the standard error too.
        """
        check_is_fitted(self)
        columns = validate_data(self, X, dtype=float, reset=False)
        bands = ["prediction", "std"] if return_std else ["prediction"]
        x, y = columns.T[:2]
        table = self.surface_.predict(x, y, covariates=self._covariates(columns), bands=bands)
        prediction, *std = (np.array(table[band]) for band in bands)
        return (prediction, std[0]) if return_std else prediction

    def _keywords(self) -> dict[str, Any]:
        own = self.get_params(deep=False)
        options = dict(own.pop("options") or {})
        for keyword in options.keys() & {*own, "covariate"}:
            home = "columns of X" if keyword == "covariate" else "a parameter of the regressor"
            raise InputError(f'Give "{keyword}" as {home}, not in options.')
        return {keyword: value for keyword, value in own.items() if keyword != "crs"} | options

    def _covariates(self, columns: Floats) -> dict[str, Floats]:
        numbered = [f"x{index}" for index in range(columns.shape[1])]
        # To `fit`, what follows "=" in a covariate's name is its raster.
        names = [name.replace("=", ":") for name in getattr(self, "feature_names_in_", numbered)]
        return dict(zip(names[2:], columns.T[2:], strict=True))
