"""From stations or an archive to what a quality plugin works on, and back."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from geointerp.errors import InputError, PluginError, count
from geointerp.execution import Running
from geointerp.keywords import split_keywords
from geointerp.model.options import OutputOptions
from geointerp.model.settings import base_settings, sized_for
from geointerp.plugin import Context, Interpolator, Samples, find
from geointerp.plugin.quality import QualityPlugin
from geointerp.problem.covariates import with_raster_covariates
from geointerp.problem.prepare import MeanOptions, prepare
from geointerp.problem.transform import BoxCox
from geointerp.quality.options import GROUPS, used_by
from geointerp.quality.variograms import Variograms, whole_fit
from geointerp.stations import Network
from geointerp.support.arrays import Flags, Floats, Integers
from geointerp.support.notices import log, muted
from geointerp.variogram.power import choose_transform

N = TypeVar("N", bound=Network)

_APART = 1e-6
"""Stations in one place are set this share of the network's extent apart, to be judged singly."""


@dataclass(frozen=True, eq=False)
class PluginInput:
    """The measured readings of some data, as one plugin gets them."""

    plugin: QualityPlugin
    samples: Samples
    """Their values are ``(steps, n)``, for a single time too."""
    sample_of: Integers
    """For each station of the data, its sample; -1 if it has none."""
    context: Context
    transform: BoxCox | None
    limits: tuple[float, float]
    """What no estimate may pass."""
    running: Running

    @classmethod
    def of(
        cls,
        data: Network,
        plugin: QualityPlugin,
        keywords: Mapping[str, Any],
        suspect: Flags | None = None,
    ) -> "PluginInput":
        """The case under the keywords that the plugin uses. No model is fitted to ``suspect``."""
        tests, method, mean, fitting, output, running = split_keywords(
            used_by(plugin, keywords), *GROUPS
        )
        measured = with_raster_covariates(measured_only(data), mean)
        useful = np.flatnonzero(~np.isnan(np.atleast_2d(measured.values)).all(axis=0))
        if not len(useful):
            raise InputError(f"{data.source} has no measured value of {data.name}.")
        trusted = measured if suspect is None else hiding(measured, suspect)
        measured, trusted = (_set_apart(part.take(useful)) for part in (measured, trusted))
        fit = None
        if "variogram" in plugin.accepts:
            mean, fit = whole_fit(trusted, mean, fitting, running)
        problem = prepare(measured, mean)
        transform = choose_transform(fit.transform if fit else fitting.transform, problem)
        if transform:
            problem = problem.with_values(transform.forward(problem.samples.values))
        samples = replace(problem.samples, values=np.atleast_2d(problem.samples.values))
        variograms = Variograms(problem, fitting, fit, method.refit)
        settings = replace(base_settings(plugin, method), mean=mean.mean)
        with muted():
            settings = sized_for(samples, find(Interpolator, "kriging"), settings)
        limits = _limits(trusted, output)
        context = Context(
            variograms,
            settings,
            refits=variograms.refits,
            floor=-np.inf if transform else limits[0],
            seed=running.seed,
            **vars(tests),
        )
        sample_of = np.full(len(data.x), -1)
        sample_of[useful] = problem.sample_of
        return cls(plugin, samples, sample_of, context, transform, limits, running)

    def to_samples(self, flags: Flags) -> Flags:
        """Flags on the data's readings, as flags on the samples'."""
        steps, stations = np.nonzero(np.atleast_2d(flags) & (self.sample_of >= 0))
        result = np.zeros(self.samples.values.shape, dtype=bool)
        result[steps, self.sample_of[stations]] = True
        return result

    def to_stations(self, array: Any, missing: Any = np.nan) -> Any:
        """An array like the samples' values, as one of ``(steps, stations)``."""
        return np.where(self.sample_of >= 0, array[:, self.sample_of], missing)

    def estimates(self, values: Floats) -> Floats:
        """A plugin's values as readings at the stations: on their scale, and within the limits."""
        values = self.transform.inverse(values) if self.transform else values
        return self.to_stations(np.clip(values, *self.limits))

    def checked(self, array: Any, shape: tuple[int, ...], what: str) -> Any:
        """What the plugin returned as an array, if it has the right shape."""
        if np.shape(array) != shape:
            raise PluginError(
                f'The {self.plugin.kind} "{self.plugin.name}" must give {what} of shape {shape}, '
                f"not {np.shape(array)}."
            )
        return np.asarray(array)


def check_data(data: Network) -> None:
    """Refuse what is no data, and say how many values are estimates."""
    if not isinstance(data, Network):
        prepare(data, MeanOptions())
    if data.estimated is not None and data.estimated.any():
        log.info(
            "Earlier corrections and fills (%s) are kept as they are, and not used as evidence.",
            count(int(data.estimated.sum()), "value"),
        )


def measured_only(data: N) -> N:
    """The data without saved corrections and fills, which are no evidence."""
    return data if data.estimated is None else replace(hiding(data, data.estimated), estimated=None)


def hiding(data: N, hidden: Flags) -> N:
    """The data with some readings missing."""
    return replace(data, values=np.where(hidden.reshape(data.values.shape), np.nan, data.values))


def _set_apart(data: N) -> N:
    """The data with each station that shares its place moved a little towards the middle."""
    # The order does not depend on that of the rows.
    order = np.lexsort((np.nansum(np.atleast_2d(data.values), axis=0), data.y, data.x))
    repeats = np.r_[False, (np.diff(data.x[order]) == 0) & (np.diff(data.y[order]) == 0)]
    if not repeats.any():
        return data
    places, moves = np.arange(len(order)), np.empty(len(order))
    moves[order] = places - np.maximum.accumulate(np.where(repeats, 0, places))
    step = _APART * (max(np.ptp(data.x), np.ptp(data.y)) or 1.0)
    middle = (data.y.min() + data.y.max()) / 2 if np.ptp(data.y) else 0.0
    return replace(data, y=data.y + np.where(data.y > middle, -step, step) * moves)


def _limits(data: Network, output: OutputOptions) -> tuple[float, float]:
    """``--min`` and ``--max``. By default no estimate is negative, unless readings are.

    A few negative readings among many zeros are a rain gauge's faults, and do not count.
    """
    floor = -np.inf if 5 * (data.values < 0).sum() > (data.values == 0).sum() else 0.0
    return floor if output.min is None else output.min, np.inf if output.max is None else output.max
