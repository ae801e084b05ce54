"""The scores of a cross-validation."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from geointerp.model.bands import Bands
from geointerp.support.arrays import Floats

SCORES = ("n", "rmse", "mae", "bias", "press", "crps", "coverage")


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """What `cross_validate` returns.

    The first method's scores are attributes: ``n``, ``rmse``, ``mae``, ``bias`` (prediction minus
    reading), ``press``, ``crps`` and ``coverage``. The last two are None with no error variance.
    """

    residuals: pd.DataFrame
    """A row for each method and reading. ``residual`` is the reading minus its prediction."""
    scheme: str
    level: float
    refitted: Mapping[str, bool]
    """For each method, whether its variogram was fitted anew in each fold."""

    @cached_property
    def _rows(self) -> list[dict[str, Any]]:
        by_method = self.residuals.dropna(subset="prediction").groupby("method", sort=False)
        return [
            {"method": name, **_scores(table), "refitted": self.refitted[str(name)]}
            for name, table in by_method
        ]

    def __getattr__(self, name: str) -> Any:
        if name not in SCORES:
            raise AttributeError(f"A Validation has no attribute {name!r}")
        return self._rows[0][name]

    def to_frame(self) -> pd.DataFrame:
        """The scores, a row for each method."""
        return pd.DataFrame(self._rows).astype({"crps": float, "coverage": float})

    def to_dict(self) -> dict[str, Any]:
        """The document of ``geointerp validate --json``: the first method, then all of them."""
        methods = [dict(row) for row in self._rows]
        return {**methods[0], "scheme": self.scheme, "level": self.level, "methods": methods}

    def _caption(self) -> str:
        refit = "was" if any(self.refitted.values()) else "was not"
        return (
            f"Cross-validation, {self.scheme}; coverage of {100 * self.level:g}% intervals. "
            f"The model {refit} refitted in each fold."
        )

    def __repr__(self) -> str:
        table = self.to_frame().drop(columns="refitted")
        return f"{table.to_string(index=False, na_rep='-', float_format='%.6g')}\n{self._caption()}"

    def _repr_html_(self) -> str:
        return f"{self.to_frame().to_html(index=False, na_rep='-')}<p>{escape(self._caption())}</p>"


def _scores(table: pd.DataFrame) -> dict[str, Any]:
    errors, value = -table["residual"].to_numpy(), table["value"]
    has_error = table["std"].notna().all()
    slack = 1e-12 * value.abs()
    inside = (table["lower"] - slack <= value) & (value <= table["upper"] + slack)
    return {
        "n": len(errors),
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "mae": float(np.abs(errors).mean()),
        "bias": float(errors.mean()),
        "press": float((errors**2).sum()),
        "crps": float(table["crps"].mean()) if has_error else None,
        "coverage": float(inside.mean()) if has_error else None,
    }


def crps(bands: Bands, observed: Floats) -> Floats:
    """The continuous ranked probability score of each reading."""
    if bands.transform is None and bands.options.min is None and bands.options.max is None:
        # The closed form for a Gaussian (Gneiting and Raftery, 2007).
        error, std = np.abs(observed - bands["prediction"]), bands["std"]
        with np.errstate(divide="ignore", invalid="ignore"):
            z = error / std
            density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
            score = error * (2 * ndtr(z) - 1) + std * (2 * density - 1 / np.sqrt(np.pi))
        return np.where(std == 0, error, score)
    # Twice the mean pinball loss over the quantiles.
    levels, total = (np.arange(400) + 0.5) / 400, np.zeros(len(observed))
    for level in levels:
        excess = observed - bands.quantile(ndtri(level))
        total += excess * (level - (excess < 0))
    return 2 * total / len(levels)
