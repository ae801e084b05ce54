"""`learn`: the one place where a model is estimated, for a whole problem or for any part of it."""

from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from geointerp.errors import InputError, ModelError, count
from geointerp.execution import Running
from geointerp.keywords import Options
from geointerp.model.blend import Blend, Member
from geointerp.model.extrapolation import span_of
from geointerp.model.field import Field
from geointerp.model.idw_power import best_power
from geointerp.model.record import LongRecord, is_long, widest_window
from geointerp.model.settings import routed, settings_for
from geointerp.options import JointKeywords
from geointerp.plugin import Interpolator, Samples, Settings, Variogram, find
from geointerp.problem.combinations import completed
from geointerp.problem.components import mention_directions
from geointerp.problem.learner import name_of
from geointerp.problem.prepare import Problem, classical, prepare
from geointerp.problem.terms import step_of
from geointerp.problem.variable import is_automatic, kind_of, mention_kind
from geointerp.stations import Network
from geointerp.support.arrays import Floats
from geointerp.support.notices import log, muted, track
from geointerp.variogram.fit import fit_problem
from geointerp.variogram.power import refuse_negative, transformed
from geointerp.variogram.result import Candidate, VariogramFit
from geointerp.variogram.saved import inherited, resolve
from geointerp.variogram.scales import AGREEING, step_scales
from geointerp.variogram.spec import Spec
from geointerp.variogram.trend import has_terms, mention_unused, terms_of

_MOST_WITH_AXES, _NEIGHBORS_WITH_AXES = 300, 26
"""With axes of distance there is no far field, so a neighbourhood begins at fewer stations.
The other members see far, so this one needs only the nearest, and errs in other ways for it."""


def learn_from(
    data: Network, options: Options, scored: bool = False, twins: bool = False
) -> "Model":
    """`learn`, from readings as they were read.

    A station that is listed twice is merged where it would mislead a fit, or ``twins`` says so.
    """
    interpolator = find(Interpolator, options.method)
    if (depth := options.depth or _depth_of(data)) and "axes" not in interpolator.accepts:
        raise InputError(f"--method {interpolator.name} knows no --depth {depth}. Use kriging.")
    options = completed(inherited(routed(options, interpolator)), data)
    models_errors = "error" in interpolator.accepts
    spec = resolve(options.variogram)
    as_written = isinstance(spec, Spec) and (spec.complete or "error" in spec.noise)
    twins = twins or ("variogram" in interpolator.accepts and not as_written)
    options = _with_drift(options, interpolator)
    model = learn(prepare(data, options, models_errors, twins), options, scored)
    mention_unused(model.problem, model.options, model.variogram_fit)
    if options.kind == "auto":
        mention_directions(data, model.problem.samples, model.problem.transform)
    return model


def _depth_of(data: Network) -> str | None:
    return data.origin.depth if isinstance(data, Network) else None


def _with_drift(options: Options, interpolator: Interpolator) -> Options:
    """The options with ``drift`` set to auto if that is meant, once for all their parts."""
    if options.learner is not None:
        name_of(options.learner)
    if options.drift and not options.covariate:
        log.warning("--drift does nothing without --covariate.")
        return options.without("drift")
    able = {"variogram", "shrunk", "axes"} <= interpolator.accepts
    if options.drift == "auto" and not able:
        raise InputError(f"--method {interpolator.name} cannot use a fit with --drift auto.")
    unsaid = options.covariate and options.drift is None and options.learner is None
    if not (able and unsaid and is_automatic(options)) or options.of(JointKeywords):
        return options
    if options.bootstrap:
        log.info("For --bootstrap the drift is linear, so that its coefficients get intervals.")
        return options
    return options.replace(drift="auto")


def learn(problem: Problem, options: Options, scored: bool = False) -> "Model":
    """Estimate all that the options leave open: the transform, the variograms, the power.

    A problem that is already transformed keeps its transform. ``scored`` asks for the likelihood
    of a variogram that is given.
    """
    interpolator, fit = find(Interpolator, options.method), None
    options = _settled(problem, routed(options, interpolator), "error" in interpolator.accepts)
    if problem.left_out and options.drift != "auto":  # as a step has terms that its series lacks
        problem = classical(problem)
    if "variogram" in interpolator.accepts:
        problem, fit = fit_problem(problem, options, scored)
    else:
        problem = transformed(problem, options)
    problem = problem.bare if has_terms(problem, options) else problem
    widest = widest_window(problem.samples) if problem.axes.timed else problem.samples
    settings = settings_for(interpolator, options, widest, interpolator.max_stations)
    if options.power == "auto":
        power = best_power(problem.measured.samples, Member(interpolator, settings))
        settings = replace(settings, power=power)
    return Model(problem, options, interpolator, settings, fit)


def _settled(problem: Problem, options: Options, models_errors: bool) -> Options:
    """The options with the readings' kind and the uncertainty decided, once for all their parts."""
    if problem.components is not None:
        return options.replace(uncertainty=options.uncertainty or "stationary")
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
                "With over %s stations, each place is predicted from those around it, and in a "
                "hole from more distant ones too. --neighbors chooses another neighbourhood.",
                f"{interpolator.max_stations:,}",
            )
        if self.problem.transform and self.options.secondary is not None:
            both = self.problem.secondary_transformed
            log.info(
                "The transform is %s to --secondary.", "also applied" if both else "not applied"
            )
        if self.problem.transform and not interpolator.has_variance:
            log.info("With no error variance, the way back from the transform gives a median.")
        if (sides := self.problem.samples.censored) is not None:
            read = ~np.isnan(self.problem.samples.values)
            if over := int((((sides > 0) | ~read).all(axis=-1) & read.any(axis=-1)).sum()):
                log.warning(
                    "At %s every reading is over a limit, so nothing says how far over. The "
                    "prediction there is a guess, and may be far too high.", count(over, "step"),
                )  # fmt: skip
        if estimated is not None and interpolator.has_variance:
            values = count(int(estimated.sum()), "corrected or filled value")
            log.info("The prediction uses %s. The model and the std rest on measured ones.", values)

    @cached_property
    def spans(self) -> dict[str, tuple[float, float] | None]:
        """Among the stations, of the quantities that the model uses; None for all classes."""
        problem, fit = self.problem, self.variogram_fit
        used = fit.used if fit else problem.samples.covariates
        return {name: span_of(problem.samples, name) for name in used} | dict.fromkeys(
            problem.classes
        )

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
        local, classes = self.options.uncertainty == "local", tuple(self.problem.classes)
        problem = self.problem
        series = problem.original.values.ndim > 1 and not problem.axes.timed
        kind = LongRecord if problem.axes.timed and is_long(samples) else Field
        rows = problem.rows_per_step
        return kind(samples, blends, estimated, local, classes, series=series, components=rows)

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

    def members(self) -> Blend:
        """The fit's candidates, before any step has given them its scale."""
        fit = self.variogram_fit
        plain = Member(self.interpolator, self.settings, dry=self._dry)
        if fit is None:
            return (replace(plain, terms=terms_of(self.problem, self.options, None)),)
        terms = cache(partial(terms_of, self.problem, self.options, fit))
        return tuple(
            replace(
                plain, settings=self._settings(one), weight=one.weight, terms=terms(one.effects)
            )
            for one in fit.candidates
            if one.weight > 0
        )

    def _settings(self, candidate: Candidate) -> Settings:
        settings = replace(self.settings, variogram=candidate.variogram, **candidate.companions)
        named = settings.neighbors or settings.radius
        if named or not any(one.range for one in candidate.effects):
            return settings
        many = np.isfinite(self.problem.samples.values).sum(axis=-1).max() > _MOST_WITH_AXES
        return replace(settings, spread=True, neighbors=_NEIGHBORS_WITH_AXES) if many else settings

    def _pooled(self) -> tuple[Blend, ...]:
        """The members at each step's scale."""
        return tuple(zip(*map(self._at_each_step, self.members()), strict=True))

    def _at_each_step(self, member: Member) -> list[Member]:
        fit, samples, variogram = (
            self.variogram_fit,
            self.problem.measured.samples,
            member.settings.variogram,
        )
        steps = len(np.atleast_2d(samples.values))
        if fit is None or variogram is None:
            return [member] * steps
        if not variogram.variance:
            low, high = (end.reduce(samples.values, axis=-1) for end in (np.fmin, np.fmax))
            if not fit.fitted and (low < high).any():
                raise ModelError("The variogram is 0 at every distance, but the readings differ.")
            settings = replace(member.settings, variogram=Variogram(nugget=1.0))
            return [replace(member, settings=settings, scale=0.0)] * steps  # the trend alone
        if not fit.pooled:
            return [member] * steps
        # Beside bounds, errors and a learner, a step's scale is found only as the step is fitted.
        later = np.full(
            steps,
            samples.error is not None or fit.kind == "amount" or bool(fit.learner or fit.secondary),
        )
        if samples.censored is not None:
            later |= np.atleast_2d(samples.censored).any(axis=1)
        scales = np.ones(steps) if later.all() else _scales(member, replace(samples, censored=None))
        return [
            replace(member, rescale=True) if own else replace(member, scale=scale)
            for own, scale in zip(later.tolist(), scales.tolist(), strict=True)
        ]


def _scales(member: Member, samples: Samples) -> Floats:
    terms, variogram = member.terms, member.settings.variogram or Variogram()
    if terms.settled:
        return step_scales(terms.seen(samples), variogram, member.settings.mean)
    steps = (step_of(samples, step) for step in range(len(np.atleast_2d(samples.values))))
    seen = (terms.on(step).seen(step) if len(step) else None for step in steps)
    return np.array([0 if own is None else step_scales(own, variogram, None)[0] for own in seen])


def _of_step(model: Model, step: int) -> Blend | None:
    try:
        problem = model.problem.step(step)
        if len(problem.samples) <= AGREEING and not np.ptp(problem.samples.values):
            return None  # a few readings can agree by chance
        return model.anew(problem).blends()[0]
    except ModelError:
        return None
