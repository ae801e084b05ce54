"""From stations or an archive to what a quality plugin works on, and back."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar

import numpy as np

from geointerp.archive import Visits
from geointerp.errors import InputError, ModelError, PluginError, count, listing
from geointerp.execution import Running
from geointerp.keywords import Options
from geointerp.model.learn import learn
from geointerp.model.settings import chosen_as, routed, settings_for
from geointerp.plugin import Context, Interpolator, Samples, Variogram, find
from geointerp.plugin.quality import QualityPlugin
from geointerp.problem.combinations import completed
from geointerp.problem.prepare import Problem, check_network, prepare
from geointerp.problem.transform import BoxCox, half_least
from geointerp.problem.variable import kind_of
from geointerp.quality.amounts import Amounts
from geointerp.stations import Network
from geointerp.support.arrays import Flags, Floats, Integers
from geointerp.support.notices import log, muted
from geointerp.variogram.power import AMOUNT_POWER, transformed
from geointerp.variogram.result import VariogramFit
from geointerp.variogram.saved import as_classical, inherited
from geointerp.variogram.scales import step_scales

DEFAULT_MODEL = "exponential"
"""One family, since a detector may fit it hundreds of times. ``--variogram auto`` tries more."""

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
    trace: float
    """An estimate of an amount that is under this, half the least reading above 0, is 0."""
    running: Running

    @classmethod
    def of(
        cls, data: Network, plugin: QualityPlugin, options: Options, suspect: Flags | None = None
    ) -> "PluginInput":
        """The input under the options that the plugin uses. No model is fitted to ``suspect``."""
        asked, measured = as_classical(inherited(options)), measured_only(data)
        _refuse_others(data, completed(asked, data), plugin, options.space_time)
        options = routed(asked, plugin)
        useful = np.flatnonzero(~np.isnan(np.atleast_2d(measured.values)).all(axis=0))
        if not len(useful):
            raise InputError(f"{data.source} has no measured value of {data.name}.")
        problem = prepare(_set_apart(measured.take(useful)), options)
        if unused := problem.left_out:
            log.info("The %s does not use %s.", plugin.kind, listing(unused))
        problem = problem.with_terms_alone
        sample_of = np.full(len(data.x), -1)
        sample_of[useful] = problem.sample_of
        hidden = np.zeros(problem.samples.values.shape, dtype=bool)
        if suspect is not None:
            hidden = to_samples(suspect, sample_of).reshape(hidden.shape)
        trusted = np.where(hidden, np.nan, problem.samples.values)
        limits, amounts, trace = _limits(trusted, options), None, 0.0
        if kind_of(trusted[trusted >= 0] if _is_unsigned(trusted) else trusted, asked) == "amount":
            if "amounts" in plugin.accepts:
                variogram = options.variogram or DEFAULT_MODEL
                own = _quick(options).replace(kind="amount", variogram=variogram, refit=None)
                amounts, trace = Amounts(problem.with_values(trusted), own), half_least(trusted)
                options = options.without("transform", "variogram", "mean")  # that model has them
            elif options.asks("variogram") or options.mean is not None:  # they are on its scale
                options = options.replace(transform=options.transform or AMOUNT_POWER)
        variograms = _Variograms.of(problem, options, hidden, "variogram" in plugin.accepts)
        transform, samples = variograms.problem.transform, variograms.problem.samples
        context = Context(
            variograms,
            settings_for(plugin, options, samples, find(Interpolator, "kriging").max_stations),
            refits=variograms.refits,
            alpha=options.alpha,
            threshold=options.threshold,
            delete=options.delete,
            floor=-np.inf if transform else limits[0],
            seed=options.seed,
            amounts=amounts,
        )
        samples = replace(samples, values=np.atleast_2d(samples.values))
        return cls(
            plugin, samples, sample_of, context, transform, limits, trace, Running.of(options)
        )

    def to_stations(self, array: Any, missing: Any = np.nan) -> Any:
        """An array like the samples' values, as one of ``(steps, stations)``."""
        return np.where(self.sample_of >= 0, array[:, self.sample_of], missing)

    def estimates(self, values: Floats) -> Floats:
        """A plugin's values as readings at the stations: on their scale, and within the limits."""
        values = self.transform.inverse(values) if self.transform else values
        values = np.where(np.abs(values) < self.trace, 0.0, values)
        return self.to_stations(np.clip(values, *self.limits))

    def checked(self, array: Any, shape: tuple[int, ...], what: str) -> Any:
        """What the plugin returned as an array, if it has the right shape."""
        if np.shape(array) != shape:
            raise PluginError(
                f'The {self.plugin.kind} "{self.plugin.name}" must give {what} of shape {shape}, '
                f"not {np.shape(array)}."
            )
        return np.asarray(array)


@dataclass(frozen=True, eq=False)
class _Variograms:
    """Gives a plugin the variogram of any of a problem's samples."""

    problem: Problem
    options: Options
    whole: VariogramFit | None
    """The fit that serves all the stations, if one is named or can be pooled."""
    refits: Literal["all", "scale", "nothing"]

    @classmethod
    def of(cls, problem: Problem, options: Options, hidden: Any, wanted: bool) -> "_Variograms":
        named, whole = options.variogram is not None, None
        variogram = options.variogram if named else DEFAULT_MODEL
        options = _quick(options).replace(kind="real", variogram=variogram)
        if wanted and (named or problem.samples.values.ndim == 2):
            with muted(), suppress(ModelError):  # a plugin that asks gets the error then
                whole = learn(problem.hiding(hidden), options).variogram_fit
        problem = transformed(
            problem, options.replace(transform=whole.transform) if whole else options
        )
        options = options.replace(threads=1, scheduler=None)
        if whole and whole.pooled and not (options.refit and whole.fitted):
            return cls(problem, options, whole, "scale")
        return cls(problem, options, whole, "nothing" if whole and not whole.fitted else "all")

    def __call__(self, samples: Samples) -> Variogram:
        series = samples.values.ndim == 2
        if self.whole is None and series:
            raise ModelError("No variogram can be fitted to this series: it has too few stations.")
        if self.whole is None or (self.refits == "all" and not series):
            fit = learn(self.problem.with_samples(samples), self.options).variogram_fit
            assert fit is not None
            return fit.variogram
        variogram = self.whole.variogram
        if self.refits == "nothing" or series:
            return variogram
        return variogram.scaled(float(step_scales(samples, variogram, self.problem.mean)[0]))


def _refuse_others(data: Network, options: Options, plugin: QualityPlugin, timed: bool) -> None:
    """Checks and fills compare plain numbers at the stations of one time."""
    unable = options.flags("depth") + [f"--kind {options.kind}"] * (
        options.kind in ("angle", "class")
    )
    lone = isinstance(data, Visits) or (timed and np.isfinite(data.values).sum(axis=-1).max() < 4)
    for name in unable + ["--space-time where so few stations share a time"] * int(lone):
        who = " with ".join([chosen_as(plugin), *options.flags("corrector")])
        raise InputError(f"{who} does not work with {name}.")


def _quick(options: Options) -> Options:
    """Kriging, without what only a map needs."""
    return options.replace(method=None, bootstrap=None, uncertainty="stationary")


def to_samples(flags: Flags, sample_of: Integers) -> Flags:
    """Flags on the data's readings, as flags on the samples'."""
    steps, stations = np.nonzero(np.atleast_2d(flags) & (sample_of >= 0))
    result = np.zeros((len(np.atleast_2d(flags)), sample_of.max() + 1), dtype=bool)
    result[steps, sample_of[stations]] = True
    return result


def check_data(data: Network) -> None:
    """Refuse what is no data, and say how many values are estimates."""
    check_network(data)
    if data.estimated is not None and data.estimated.any():
        log.info(
            "Earlier corrections and fills (%s) are kept as they are, and not used as evidence.",
            count(int(data.estimated.sum()), "value"),
        )


def measured_only(data: N) -> N:
    """The data without saved corrections and fills, which are no evidence."""
    if data.estimated is None:
        return data
    return replace(data, values=np.where(data.estimated, np.nan, data.values), estimated=None)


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


def _is_unsigned(values: Floats) -> bool:
    """A few negative readings among many zeros are a rain gauge's faults, and do not count."""
    return bool(5 * (values < 0).sum() <= (values == 0).sum())


def _limits(values: Floats, output: Options) -> tuple[float, float]:
    """``--min`` and ``--max``. By default no estimate is negative, unless readings are."""
    floor = 0.0 if output.kind == "amount" or _is_unsigned(values) else -np.inf
    return floor if output.min is None else output.min, np.inf if output.max is None else output.max
