"""Fitting the variogram anew to part of the data: one time step, or the stations of one fold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geointerp.errors import ModelError, count
from geointerp.execution import Running
from geointerp.model.blend import Method
from geointerp.model.settings import methods_by_step
from geointerp.problem.prepare import Problem
from geointerp.stations import Stations
from geointerp.support.arrays import Floats
from geointerp.support.notices import log, muted, track
from geointerp.variogram.fit import fit_model
from geointerp.variogram.options import FitOptions


@dataclass(frozen=True, eq=False)
class Refit:
    """How the variogram was fitted to the whole. The transform stays that of the whole."""

    problem: Problem
    options: FitOptions

    def method(self, values: Floats, like: Method) -> Method | None:
        """A method for these transformed values, one for each sample and NaN where it is left out.

        None if they are too few for a fit.
        """
        data, sample_of = self.problem.data, self.problem.sample_of
        samples, first = np.unique(sample_of, return_index=True)
        known = ~np.isnan(values)
        if not known.any():
            return None
        rows = first[samples >= 0][known]
        stations = Stations(
            data.x[rows],
            data.y[rows],
            values[known],
            crs=data.crs,
            attributes=data.attributes.iloc[rows],
        )
        options = replace(self.options, transform=None)
        try:
            problem, fit = fit_model(stations, self.problem.options, options, Running(threads=1))
        except ModelError:
            return None
        return methods_by_step(problem.samples, like.interpolator, like.members[0].settings, fit)[0]

    def each_step(self, pooled: Sequence[Method | None], running: Running) -> list[Method | None]:
        """Each step's own method, or the pooled one where a step has too few stations."""
        tasks = list(zip(self.problem.samples.values, pooled, strict=True))
        methods = track(running.map(_for_step, self, tasks), "Fitting each step", len(tasks))
        with muted():
            own = list(methods)
        failed = sum(new is None and old is not None for new, old in zip(own, pooled, strict=True))
        if failed:
            log.warning(
                "Kept the pooled variogram at %s with too few stations.", count(failed, "step")
            )
        return [new or old for new, old in zip(own, pooled, strict=True)]


def _for_step(refit: Refit, task: tuple[Floats, Method | None]) -> Method | None:
    values, pooled = task
    return pooled and refit.method(values, pooled)
