"""The variogram fit that the core lends to quality plugins."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.spatial import cKDTree

from geointerp.errors import ModelError
from geointerp.execution import Running
from geointerp.plugin import Samples, Variogram
from geointerp.problem.prepare import MeanOptions, Problem
from geointerp.stations import Network, Stations
from geointerp.support.notices import muted
from geointerp.variogram.fit import fit_model
from geointerp.variogram.options import FitOptions
from geointerp.variogram.result import VariogramFit
from geointerp.variogram.scales import step_scales

DEFAULT_MODEL = "exponential"
"""One family, since a detector may fit it hundreds of times. ``--variogram auto`` tries more."""


def whole_fit(
    data: Network, mean: MeanOptions, options: FitOptions, running: Running
) -> tuple[MeanOptions, VariogramFit | None]:
    """The fit that serves all the stations, if one is given or can be pooled; and its mean."""
    if data.values.ndim == 1 and options.variogram is None:
        return mean, None
    with muted(), suppress(ModelError):  # a plugin that asks for a variogram gets the error then
        problem, fit = fit_model(data, mean, _with_model(options), running)
        return problem.options, fit
    return mean, None


@dataclass(frozen=True, eq=False)
class Variograms:
    """Gives the variogram of some of a problem's samples."""

    problem: Problem
    options: FitOptions
    whole: VariogramFit | None
    each_step: bool

    @property
    def refits(self) -> Literal["all", "scale", "nothing"]:
        """How much of the model depends on the samples."""
        if self.whole and self.whole.pooled and not (self.each_step and self.whole.fitted):
            return "scale"
        return "nothing" if self.whole and not self.whole.fitted else "all"

    def __call__(self, samples: Samples) -> Variogram:
        if self.whole is None or (self.refits == "all" and samples.values.ndim == 1):
            return self._fitted(samples)
        variogram = self.whole.variogram
        if self.refits == "nothing" or samples.values.ndim == 2:
            return variogram
        return variogram.scaled(
            float(step_scales(samples, variogram, self.problem.options.mean)[0])
        )

    def _fitted(self, samples: Samples) -> Variogram:
        if samples.values.ndim == 2:
            raise ModelError("No variogram can be fitted to this series: it has too few stations.")
        data, sample_of = self.problem.data, self.problem.sample_of
        row_of = np.zeros(len(self.problem.samples), dtype=int)
        row_of[sample_of[sample_of >= 0]] = np.flatnonzero(sample_of >= 0)
        rows = row_of[cKDTree(self.problem.samples.points).query(samples.points)[1]]
        stations = Stations(
            data.x[rows],
            data.y[rows],
            samples.values,
            crs=data.crs,
            attributes=data.attributes.iloc[rows],
        )
        options = replace(_with_model(self.options), transform=None)
        return fit_model(stations, self.problem.options, options, Running(threads=1))[1].variogram


def _with_model(options: FitOptions) -> FitOptions:
    return options if options.variogram is not None else replace(options, variogram=DEFAULT_MODEL)
