"""The variogram: its cloud, bins, directions and curves, and contours of the covariance."""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from geointerp.errors import InputError, ModelError
from geointerp.execution import Running
from geointerp.io.scales import Style
from geointerp.keywords import Options, keywords_of, refuse_unknown
from geointerp.options import BinKeywords, EmpiricalKeywords, JointKeywords
from geointerp.plugin import Variogram
from geointerp.problem.combinations import completed
from geointerp.problem.components import ClassIndicators, Directions, Indicator
from geointerp.problem.learner import FOREST
from geointerp.problem.prepare import Problem, prepare
from geointerp.problem.secondary import secondary_name
from geointerp.report.figure import BLUE, COLORS, GREY, MARKERS, VALUES, Panel, chart, colorbar
from geointerp.report.labels import Quantity, Ruler
from geointerp.report.lettering import short
from geointerp.stations import Network
from geointerp.support.arrays import Floats
from geointerp.support.notices import muted
from geointerp.surface.fitted import Surface
from geointerp.variogram.empirical.bins import Binner
from geointerp.variogram.empirical.joint_bins import (
    HORIZONTAL,
    axis_table,
    cross_table,
    layers_of,
    secondary_alone,
)
from geointerp.variogram.imputation import imputed
from geointerp.variogram.power import transformed
from geointerp.variogram.result import COMPANIONS, Candidate, VariogramFit
from geointerp.variogram.scales import step_scales
from geointerp.variogram.selection import AZIMUTHS
from geointerp.variogram.trend import residuals_of

MOST_CURVES = 4
MOST_PAIRS = 100_000
"""A larger cloud is drawn from a random part of its pairs."""
MOST_STATIONS = 10_000
"""Of more, a random part is binned."""
_COMPONENTS = {
    Indicator: "the indicator of {}",
    ClassIndicators: "the indicators of {}",
    Directions: "the sine and cosine of {}",
}


@dataclass(frozen=True, eq=False)
class View:
    """Readings on the scale that they are modelled on, their models, or both."""

    binner: Binner | None
    bins: Options
    candidates: tuple[Candidate, ...] = ()
    data: Network | None = None
    measured: str = "{}"
    """A template for the name of what varies."""
    thinned: bool = False
    joint: Problem | None = None
    """The readings, if they have further axes or a second variable."""

    @classmethod
    def of(
        cls, thing: Any, data: Network | None = None, unit: str | None = None, **options: Any
    ) -> "View":
        """The view of a surface, a fit, a variogram or readings."""
        if isinstance(thing, View):
            return thing
        refuse_unknown(options, keywords_of(EmpiricalKeywords), "a variogram's plot")
        fit = VariogramFit((Candidate(thing),)) if isinstance(thing, Variogram) else thing
        if isinstance(thing, Network):
            data, fit = thing, VariogramFit(())
        if isinstance(thing, Surface):
            data, fit = Style(unit=unit).labelled(thing.data), thing.variogram_fit
            asked = Options(thing.options).of(BinKeywords, "learner", "secondary")
            options = asked | {"covariate": thing.covariates} | options
        if fit is None:
            raise InputError("This method has no variogram to plot. Kriging has one.")
        own = {"trend": fit.trend, "covariate": fit.covariates, "mean": fit.mean}
        own |= {"categorical": fit.categorical, "drift": fit.drift if fit.covariates else None}
        if options.get("learner") is not None or fit.learner == FOREST:
            own |= {"learner": FOREST, "drift": None}
        own |= {"depth": fit.depth, "space_time": fit.space_time, "secondary": fit.secondary}
        own |= {"indicator": fit.indicator is not None, "exceed": fit.indicator}
        own |= {"kind": fit.kind if fit.candidates else None}
        bins = Options(own | {"transform": fit.transform} | options)
        if data is None:
            return cls(None, bins, fit.candidates)
        bins = completed(bins, data, binned=True)
        with nullcontext() if isinstance(thing, Network) else muted():
            problem = _as_modelled(data, bins.replace(censored=bins.censored or fit.censored), fit)
        running = Running.of(bins)
        # A model with other effects describes other residuals.
        alike = [one for one in fit.candidates if one.forms == fit.candidates[0].forms]
        averaged = tuple(one for one in alike if one.weight > 0)
        candidates = (averaged if len(averaged) > 1 else tuple(alike))[:MOST_CURVES]
        measured = "transformed " * (problem.transform is not None) + "{}"
        measured += " residuals" * (problem.samples.drift.shape[1] > 1 or bool(fit.used))
        measured = _COMPONENTS.get(type(problem.components), measured)
        data = replace(problem.data, unit=None) if problem.transform else problem.data
        if problem.axes:
            binner = Binner.of(problem, bins, running, layers_of(problem))
            return cls(binner, bins, candidates, data, measured, joint=problem)
        if thinned := len(problem.samples) > MOST_STATIONS:
            order = np.random.default_rng(running.seed).permutation(len(problem.samples))
            problem = problem.take(order[:MOST_STATIONS])
        binner = Binner.of(problem, bins, running)
        if (
            fit.pooled and not problem.is_joint
        ):  # the bins pool the steps at one variance, and so must the curves
            candidates = tuple(_at_mean_scale(one, binner) for one in candidates)
        return cls(
            binner, bins, candidates, data, measured, thinned, problem if problem.is_joint else None
        )

    def table(self, **changes: Any) -> pd.DataFrame | None:
        """The bins. A model is drawn even if no pair of stations is near enough for one."""
        try:
            return self.binner and self.binner.table(self.bins.replace(**changes))
        except ModelError:
            if not self.candidates:
                raise
            return None

    def panel(self, title: str, draw: Callable[[Axes], None]) -> Panel:
        return Panel(title + f" ({MOST_STATIONS:,} stations at random)" * self.thinned, draw, 4.4)

    @property
    def reach(self) -> float:
        """The longest distance to show."""
        if self.binner is not None:
            return self.binner.cutoff
        parts = self.candidates[0].variogram.structures if self.candidates else ()
        ranges = [1.3 * (part.practical_range or 3 * part.range) for part in parts]
        return float(self.bins.cutoff or max(ranges, default=1.0))

    @property
    def ruler(self) -> Ruler:
        return Ruler.up_to(self.reach, self.data)

    def label(self, what: str) -> str:
        """The label of an axis in the readings' unit, squared."""
        if self.data is None:
            return what
        return Quantity.of(self.data).label(f"{what} of {self.measured}", squared=True)

    def finish(self, axes: Axes, signed: bool = False) -> None:
        """Label axes of semivariance against distance, and start them at 0."""
        axes.set(xlim=(0, 1.02 * self.reach / self.ruler.size), ylim=(None if signed else 0, None))
        chart(axes, f"Distance ({self.ruler.unit})", self.label("Semivariance"))


def _as_modelled(data: Network, options: Options, fit: VariogramFit) -> Problem:
    """Beside a fit, zeros and limits are values drawn beyond them, as they are to the fit."""
    problem = transformed(prepare(data, options, bool(fit.candidates)), options).measured
    problem = residuals_of(problem, options, fit)
    if not problem.has_bounds or problem.axes:  # which are drawn at their limits
        return problem
    return imputed(problem, None, options)


def _at_mean_scale(candidate: Candidate, binner: Binner) -> Candidate:
    scales = step_scales(binner.samples, candidate.variogram, None)
    scale = float(scales[scales > 0].mean()) if scales.any() else 0.0
    return replace(candidate, variogram=candidate.variogram.scaled(scale))


def binned(thing: Any, **options: Any) -> list[Panel]:
    """The bins, and the curves of the best models."""
    view = View.of(thing, **options)
    if view.bins.azimuths:
        return _by_direction(view)
    table = view.table()

    def draw(axes: Axes) -> None:
        _draw_bins(axes, view.ruler.size, table)
        _draw_curves(axes, view)
        view.finish(axes)

    title = "Horizontal variogram" if view.bins.depth else "Variogram"
    own, others = view.panel(title, draw), _along_axes(view) + _with_secondary(view)
    return [*others[::-1], own] if view.bins.secondary and not view.candidates else [own, *others]


def _along_axes(view: View) -> list[Panel]:
    """The variograms down a borehole, and through time at a station."""
    table, models = None, [one.variogram for one in view.candidates]
    if view.joint is not None and view.joint.axes:
        with suppress(ModelError):
            table = axis_table(view.joint, view.bins, Running.of(view.bins))
    names = ["vertical"] * bool(view.bins.depth) + ["time"] * view.bins.space_time
    return [
        _axis_panel(view, name, axis - len(names), models, table) for axis, name in enumerate(names)
    ]


def _axis_panel(
    view: View, name: str, axis: int, models: list[Variogram], table: pd.DataFrame | None
) -> Panel:
    own = None if table is None or name not in set(table["axis"]) else table[table["axis"] == name]
    ranges = [part.axis_ranges[axis] for model in models[:1] for part in model.structures]
    usual = 3 * min(filter(np.isfinite, ranges), default=1.0)
    lags = np.linspace(0, usual if own is None else 1.05 * own["distance"].max(), 301)[1:]
    label = "Time apart (days)" if name == "time" else f"Difference in {short(view.bins.depth, 24)}"

    def draw(axes: Axes) -> None:
        _draw_bins(axes, 1.0, own)
        for rank, model in enumerate(models):
            # Along one axis, it is a model of distance with that axis's ranges.
            parts = (replace(p, range=p.axis_ranges[axis], ratio=1.0) for p in model.structures)
            curve = replace(model, structures=tuple(parts))(lags)
            _draw_curve(axes, lags, curve, view.candidates[rank], rank)
        axes.set(xlim=(0, lags[-1]), ylim=(0, None))
        chart(axes, label, view.label("Semivariance"))

    return Panel("Variogram in time" if name == "time" else "Vertical variogram", draw, 4.4)


def _with_secondary(view: View) -> list[Panel]:
    """The secondary's own variogram, and the cross-variogram."""
    if view.bins.secondary is None:
        return []
    name, tables = short(secondary_name(view.bins.secondary) or "", 24), [None, None]
    if (problem := view.joint) is not None:
        bins, running = view.bins.replace(cutoff=view.reach, azimuths=None), Running.of(view.bins)
        with suppress(ModelError):
            tables[0] = Binner.of(secondary_alone(problem), bins, running).table(bins)  # type: ignore[call-overload]
            tables[1] = cross_table(problem, bins, running)  # type: ignore[call-overload]

    def panel(title: str, which: str, table: pd.DataFrame | None, label: str) -> Panel:
        fitted = (one for one in view.candidates if one.companions)
        own = replace(
            view, candidates=tuple(replace(c, variogram=c.companions[which]) for c in fitted)
        )

        def draw(axes: Axes) -> None:
            _draw_bins(axes, view.ruler.size, table)
            _draw_curves(axes, own)
            axes.axhline(0, color=GREY, linewidth=0.8)
            axes.set(xlim=(0, 1.02 * view.reach / view.ruler.size))
            chart(axes, f"Distance ({view.ruler.unit})", label)

        return Panel(title, draw, 4.4)

    return [
        panel(f"Variogram of {name}", COMPANIONS[0], tables[0], f"Semivariance of {name}"),
        panel(f"Cross-variogram with {name}", COMPANIONS[1], tables[1], "Cross-semivariance"),
    ]


def cloud(thing: Any, **options: Any) -> list[Panel]:
    """Half the squared difference of each pair, behind the bins and the curves."""
    view = View.of(thing, **options)
    if view.binner is None:
        raise InputError("A cloud needs the readings. Pass them as data=.")
    for name in view.bins.flags(JointKeywords):
        raise InputError(f'The plot "cloud" does not work with {name}.')
    distances, halves, whole = _pairs(view.binner)
    table = view.table(azimuths=None)

    def draw(axes: Axes) -> None:
        label = "Pairs of stations" if whole else "A random part of the pairs"
        draw_cloud(axes, distances / view.ruler.size, halves, label)
        _draw_bins(axes, view.ruler.size, table)
        _draw_curves(axes, view)
        view.finish(axes)

    return [view.panel("Variogram cloud", draw)]


def directions(thing: Any, **options: Any) -> list[Panel]:
    """The bins and the best model's curve in each of several directions."""
    return _by_direction(View.of(thing, **options))


def from_table(table: pd.DataFrame, data: Network | None = None) -> list[Panel]:
    """What `empirical_variogram` returned: bins, or the cloud."""
    if "axis" in table:
        view = View(None, Options({"depth": "depth"}), (), data)
        names = [name for name in table["axis"].unique() if name != HORIZONTAL]
        flat = table[table["axis"] == HORIZONTAL].drop(columns="axis")
        along = [_axis_panel(view, name, 0, [], table) for name in names]
        return (from_table(flat, data) if len(flat) else []) + along
    view = View(None, Options({"cutoff": table["distance"].max() or None}), (), data)

    def draw(axes: Axes) -> None:
        if "pairs" not in table:
            x = table["distance"].to_numpy() / view.ruler.size
            draw_cloud(axes, x, table["semivariance"].to_numpy(), "Pairs of stations")
        elif table["azimuth"].isna().all():
            _draw_bins(axes, view.ruler.size, table)
        else:
            _draw_directions(axes, view, table, table["azimuth"].unique())
        view.finish(axes, signed=bool((table["semivariance"] < 0).any()))

    return [view.panel("Variogram", draw)]


def covariance(thing: Any, **options: Any) -> list[Panel]:
    """Contours of the best model around a station: circles, ellipses, or a star of two."""
    view = View.of(thing, **options)
    model = view.candidates[0].variogram
    ranges = [1.1 * (part.practical_range or np.inf) for part in model.structures]
    reach = min(max(ranges, default=np.inf), view.reach * (2 if view.binner else 1))
    reach = float(view.bins.cutoff or reach)
    side, ruler = np.linspace(-reach, reach, 301), Ruler.up_to(reach, view.data)
    offsets = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    offsets = np.pad(
        offsets, [(0, 0), (0, max((len(part.axis_ranges) for part in model.structures), default=0))]
    )
    gamma = model.between(offsets, 0 * offsets[:1]).reshape(len(side), -1)
    what, values = ("Covariance", model.psill - gamma) if model.bounded else ("Semivariance", gamma)

    def draw(axes: Axes) -> None:
        shown = side / ruler.size
        if np.ptp(values) > 0:
            filled = axes.contourf(shown, shown, values, levels=10, cmap=VALUES)
            axes.contour(filled, colors="white", linewidths=0.4, linestyles="solid")
            colorbar(axes, filled, view.label(what))
        else:
            axes.text(0, 0, "No spatial structure:\nthe model is all nugget", ha="center")
        axes.set(xlim=shown[[0, -1]], ylim=shown[[0, -1]], box_aspect=1)
        axes.locator_params(nbins=4)
        axes.set(xlabel=f"Offset east ({ruler.unit})", ylabel=f"Offset north ({ruler.unit})")

    return [Panel(f"{what} around a station", draw, height=4.4)]


def draw_cloud(axes: Axes, x: Floats, y: Floats, label: str) -> None:
    """Points that are fainter the more they are."""
    alpha = float(np.clip(30 / np.sqrt(len(x) + 1), 0.15, 0.7))
    axes.plot(x, y, ".", color=GREY, ms=4, mew=0, alpha=alpha, label=label, rasterized=True)


def _pairs(binner: Binner) -> tuple[Floats, Floats, bool]:
    """The distance and semivariance of pairs within the cutoff, and whether those are all."""
    samples, rng = binner.samples, np.random.default_rng(binner.running.seed)
    steps, size = samples.values.shape
    if whole := steps * size * (size - 1) // 2 <= 2 * MOST_PAIRS:
        first, second = np.tile(np.triu_indices(size, 1), steps)
        step = np.repeat(np.arange(steps), len(first) // steps)
    else:
        step, first, second = rng.integers(0, (steps, size, size), (2 * MOST_PAIRS, 3)).T
    distances = samples.arc(np.linalg.norm(samples.points[first] - samples.points[second], axis=1))
    halves = (samples.values[step, first] - samples.values[step, second]) ** 2 / 2
    kept = (first != second) & (distances <= binner.cutoff) & ~np.isnan(halves)
    return distances[kept], halves[kept], whole


def _by_direction(view: View) -> list[Panel]:
    azimuths = view.bins.azimuths or AZIMUTHS
    table = view.table(azimuths=azimuths)

    def draw(axes: Axes) -> None:
        _draw_directions(axes, view, table, azimuths)
        view.finish(axes)

    return [view.panel("Variogram by azimuth", draw)]


def _draw_directions(axes: Axes, view: View, table: pd.DataFrame | None, azimuths: Any) -> None:
    distances, size = np.linspace(0, view.reach, 301)[1:], view.ruler.size
    for number, azimuth in enumerate(azimuths):
        color, marker = COLORS[number % len(COLORS)], MARKERS[number * 7 // 6 % len(MARKERS)]
        if table is not None:
            own = table[table["azimuth"] == azimuth]
            style = marker + ("" if view.candidates else "-")
            axes.plot(own["distance"] / size, own["semivariance"], style, color=color, ms=4, lw=0.8)
        for best in view.candidates[:1]:
            axes.plot(distances / size, best.variogram(distances, azimuth), color=color)
        if number < 12:
            shown = marker if table is not None else ""
            axes.plot([], [], shown + "-", color=color, ms=4, label=f"{azimuth:g}°")


def _draw_bins(axes: Axes, unit: float, table: pd.DataFrame | None) -> None:
    if table is not None:
        x, sizes = (
            table["distance"] / unit,
            8 + 50 * table["pairs"] / table["pairs"].max(),
        )
        label = f"Bins (≤ {table['pairs'].max():,} pairs)"
        axes.scatter(x, table["semivariance"], sizes, "black", label=label, zorder=4)


def _draw_curves(axes: Axes, view: View) -> None:
    """The mean over all directions, as in a bin; and the best model's span between them."""
    distances = np.linspace(0, view.reach, 301)[1:]
    x = distances / view.ruler.size
    for rank, candidate in enumerate(view.candidates[:MOST_CURVES]):
        curves = np.array([candidate.variogram(distances, a) for a in np.arange(0, 180, 7.5)])
        _draw_curve(axes, x, curves.mean(axis=0), candidate, rank)
        if rank == 0 and any(part.ratio < 1 for part in candidate.variogram.structures):
            span = curves.min(axis=0), curves.max(axis=0)
            axes.fill_between(x, *span, color=BLUE, alpha=0.15, lw=0, label="Its span by direction")


def _draw_curve(axes: Axes, x: Floats, y: Floats, candidate: Candidate, rank: int) -> None:
    weight = f" ({candidate.weight:.0%})" * (0 < candidate.weight < 1)
    line, width = ("-", "--", "-.", ":")[rank], 1.2 if rank else 2
    label = short(candidate.name, 22) + weight
    axes.plot(x, y, line, color=COLORS[rank], lw=width, zorder=3, label=label)
