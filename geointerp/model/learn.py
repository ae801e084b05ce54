"""`learn`: the one place where a model is estimated, for a whole problem or for any part of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geointerp.errors import ModelError, count
from geointerp.execution import Running
from geointerp.keywords import Options
from geointerp.model.blend import Blend, Member
from geointerp.model.field import Field
from geointerp.model.idw_power import best_power
from geointerp.model.settings import routed, settings_for
from geointerp.plugin import Interpolator, Settings, Variogram, find
from geointerp.problem.prepare import Problem, prepare
from geointerp.problem.variable import is_automatic, kind_of, mention_kind
from geointerp.stations import Network
from geointerp.support.notices import log, muted, track
from geointerp.variogram.fit import fit_problem
from geointerp.variogram.power import refuse_negative, transformed
from geointerp.variogram.result import VariogramFit
from geointerp.variogram.saved import inherited, resolve
from geointerp.variogram.scales import AGREEING, step_scales
from geointerp.variogram.spec import Spec


def learn_from(
    data: Network, options: Options, scored: bool = False, twins: bool = False
) -> "Model":
    """`learn`, from readings as they were read.

    A station that is listed twice is merged where it would mislead a fit, or ``twins`` says so.
    """
    interpolator = find(Interpolator, options.method)
    options, models_errors = (
        inherited(routed(options, interpolator)),
        "error" in interpolator.accepts,
    )
    spec = resolve(options.variogram)
    as_written = isinstance(spec, Spec) and (spec.complete or "error" in spec.noise)
    twins = twins or ("variogram" in interpolator.accepts and not as_written)
    return learn(prepare(data, options, models_errors, twins), options, scored)


def learn(problem: Problem, options: Options, scored: bool = False) -> "Model":
    """Estimate all that the options leave open: the transform, the variograms, the power.

    A problem that is already transformed keeps its transform. ``scored`` asks for the likelihood
    of a variogram that is given.
    """
    interpolator, fit = find(Interpolator, options.method), None
    options = _settled(problem, routed(options, interpolator), "error" in interpolator.accepts)
    if "variogram" in interpolator.accepts:
        problem, fit = fit_problem(problem, options, scored)
    else:
        problem = transformed(problem, options)
    settings = settings_for(interpolator, options, problem.samples, interpolator.max_stations)
    if options.power == "auto":
        power = best_power(problem.measured.samples, Member(interpolator, settings))
        settings = replace(settings, power=power)
    return Model(problem, options, interpolator, settings, fit)


def _settled(problem: Problem, options: Options, models_errors: bool) -> Options:
    """The options with the readings' kind and the uncertainty decided, once for all their parts."""
    if not models_errors:
        if options.kind == "amount":
            refuse_negative(problem, "--kind amount")
        return options.replace(kind="real", uncertainty="stationary")
    samples = problem.measured.samples
    kind = kind_of(samples.values, options, samples.censored)
    if options.kind == "auto":
        mention_kind(kind, samples, options, problem.data.name)
    usual = "local" if is_automatic(options) else "stationary"
    return options.replace(kind=kind, uncertainty=options.uncertainty or usual)


@dataclass(frozen=True, eq=False)
class Model:
    """What was learned, and from what."""

    problem: Problem
    """On the transformed scale."""
    options: Options
    interpolator: Interpolator
    settings: Settings
    """What its members share: all but the variogram."""
    variogram_fit: VariogramFit | None

    @property
    def refits(self) -> bool:
        """Whether ``--refit`` is given, and there is a variogram for it to fit."""
        return bool(self.options.refit and self.variogram_fit and self.variogram_fit.fitted)

    def tell(self) -> None:
        """Say what a user should know of its predictions."""
        interpolator, estimated = self.interpolator, self.problem.estimated
        if self.settings.spread:
            log.info(
                "With over %s stations, each place is predicted from its nearest ones and a "
                "thinning sample of more distant ones. --neighbors chooses another neighbourhood.",
                f"{interpolator.max_stations:,}",
            )
        if self.problem.transform and not interpolator.has_variance:
            log.info("With no error variance, the way back from the transform gives a median.")
        if estimated is not None and interpolator.has_variance:
            values = count(int(estimated.sum()), "corrected or filled value")
            log.info("The prediction uses %s. The model and the std rest on measured ones.", values)

    def anew(self, part: Problem) -> "Model":
        """The model that the same options give on a part of the problem, on one thread."""
        return learn(part, self.options.replace(bootstrap=None, threads=1, scheduler=None))

    @cached_property
    def field(self) -> Field:
        """The model on its stations."""
        return self.field_of(self.blends())

    def field_of(self, blends: tuple[Blend, ...]) -> Field:
        """The problem's stations under any blends."""
        samples, estimated = self.problem.samples, self.problem.estimated
        sides = None if samples.censored is None else np.atleast_2d(samples.censored)
        samples = replace(samples, values=np.atleast_2d(samples.values), censored=sides)
        estimated = None if estimated is None else np.atleast_2d(estimated)
        return Field(samples, blends, estimated, self.options.uncertainty == "local")

    @property
    def _dry(self) -> float | None:
        transform, amounts = self.problem.transform, self.options.kind == "amount"
        return float(transform.forward(np.zeros(1))[0]) if transform and amounts else None

    def blends(self) -> tuple[Blend, ...]:
        """The blend of each step: its own under ``--refit``, if it has enough stations for one."""
        pooled = self._pooled()
        if not self.refits or self.problem.samples.values.ndim == 1:
            return pooled
        steps = np.flatnonzero(~np.isnan(self.problem.samples.values).all(axis=1)).tolist()
        results = track(
            Running.of(self.options).map(_of_step, self, steps), "Fitting each step", len(steps)
        )
        with muted():
            own = {step: blend for blend, step in zip(results, steps, strict=True) if blend}
        if failed := len(steps) - len(own):
            log.warning(
                "Kept the pooled variogram at %s with too few stations.", count(failed, "step")
            )
        return tuple(own.get(step, blend) for step, blend in enumerate(pooled))

    def _pooled(self) -> tuple[Blend, ...]:
        """The fit's candidates as members, at each step's scale."""
        fit, steps = self.variogram_fit, len(np.atleast_2d(self.problem.samples.values))
        if fit is None:
            return ((Member(self.interpolator, self.settings, dry=self._dry),),) * steps
        samples, members = self.problem.measured.samples, []
        # Beside bounds and errors, a step's scale is found only as the step is fitted.
        later = np.full(steps, samples.error is not None or fit.kind == "amount")
        if samples.censored is not None:
            later |= np.atleast_2d(samples.censored).any(axis=1)
        for candidate in (one for one in fit.candidates if one.weight > 0):
            variogram, scales, rescales = candidate.variogram, [1.0] * steps, [False] * steps
            member = Member(self.interpolator, self.settings, candidate.weight, dry=self._dry)
            if not (variogram.nugget or variogram.error or variogram.psill):
                low, high = (end.reduce(samples.values, axis=-1) for end in (np.fmin, np.fmax))
                if not fit.fitted and (low < high).any():
                    raise ModelError(
                        "The variogram is 0 at every distance, but the readings differ."
                    )
                variogram, scales = Variogram(nugget=1.0), [0.0] * steps  # the trend alone
            elif fit.pooled:
                rescales = later.tolist()
                if not later.all():
                    plain = replace(samples, censored=None)
                    scales = np.where(
                        later, 1, step_scales(plain, variogram, self.settings.mean)
                    ).tolist()
            member = replace(member, settings=replace(self.settings, variogram=variogram))
            members.append(
                [replace(member, scale=s, rescale=r) for s, r in zip(scales, rescales, strict=True)]
            )
        return tuple(zip(*members, strict=True))


def _of_step(model: Model, step: int) -> Blend | None:
    try:
        problem = model.problem.step(step)
        if len(problem.samples) <= AGREEING and not np.ptp(problem.samples.values):
            return None  # a few readings can agree by chance
        return model.anew(problem).blends()[0]
    except ModelError:
        return None
