"""The variogram: its cloud, bins, directions and curves, and contours of the covariance."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from geointerp.errors import InputError, ModelError
from geointerp.execution import Running
from geointerp.io.scales import Style
from geointerp.keywords import Options, keywords_of, refuse_unknown
from geointerp.options import BinKeywords, EmpiricalKeywords
from geointerp.plugin import Variogram
from geointerp.problem.learner import FOREST
from geointerp.problem.prepare import Problem, prepare
from geointerp.report.figure import BLUE, COLORS, GREY, MARKERS, VALUES, Panel, chart, colorbar
from geointerp.report.labels import Quantity, Ruler
from geointerp.report.lettering import short
from geointerp.stations import Network
from geointerp.support.arrays import Floats
from geointerp.support.notices import muted
from geointerp.surface.fitted import Surface
from geointerp.variogram.empirical.bins import Binner
from geointerp.variogram.imputation import imputed
from geointerp.variogram.power import transformed
from geointerp.variogram.result import Candidate, VariogramFit
from geointerp.variogram.scales import step_scales
from geointerp.variogram.selection import AZIMUTHS
from geointerp.variogram.trend import residuals_of

MOST_CURVES = 4
MOST_PAIRS = 100_000
"""A larger cloud is drawn from a random part of its pairs."""
MOST_STATIONS = 10_000
"""Of more, a random part is binned."""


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
            asked = Options(thing.options).of(BinKeywords, "learner")
            options = asked | {"covariate": thing.covariates} | options
        if fit is None:
            raise InputError("This method has no variogram to plot. Kriging has one.")
        own = {"trend": fit.trend, "covariate": fit.covariates, "mean": fit.mean}
        own |= {"categorical": fit.categorical, "drift": fit.drift if fit.covariates else None}
        if options.get("learner") is not None or fit.learner == FOREST:
            own |= {"learner": FOREST, "drift": None}
        bins = Options(own | {"transform": fit.transform} | options)
        if data is None:
            return cls(None, bins, fit.candidates)
        with nullcontext() if isinstance(thing, Network) else muted():
            problem = _as_modelled(data, bins.replace(censored=bins.censored or fit.censored), fit)
        running = Running.of(bins)
        # A model with other effects describes other residuals.
        alike = [one for one in fit.candidates if one.forms == fit.candidates[0].forms]
        averaged = tuple(one for one in alike if one.weight > 0)
        candidates = (averaged if len(averaged) > 1 else tuple(alike))[:MOST_CURVES]
        measured = "transformed " * (problem.transform is not None) + "{}"
        measured += " residuals" * (problem.samples.drift.shape[1] > 1 or bool(fit.used))
        data = replace(problem.data, unit=None) if problem.transform else problem.data
        if thinned := len(problem.samples) > MOST_STATIONS:
            order = np.random.default_rng(running.seed).permutation(len(problem.samples))
            problem = problem.take(order[:MOST_STATIONS])
        binner = Binner.of(problem, bins, running)
        if fit.pooled:  # the bins pool the steps at one variance, and so must the curves
            candidates = tuple(_at_mean_scale(one, binner) for one in candidates)
        return cls(binner, bins, candidates, data, measured, thinned)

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

    def finish(self, axes: Axes) -> None:
        """Label axes of semivariance against distance, and start them at 0."""
        axes.set(xlim=(0, 1.02 * self.reach / self.ruler.size), ylim=(0, None))
        chart(axes, f"Distance ({self.ruler.unit})", self.label("Semivariance"))


def _as_modelled(data: Network, options: Options, fit: VariogramFit) -> Problem:
    """Beside a fit, zeros and limits are values drawn beyond them, as they are to the fit."""
    options = options.replace(kind=fit.kind)
    problem = transformed(prepare(data, options, bool(fit.candidates)), options).measured
    problem = residuals_of(problem, options, fit)
    return imputed(problem, None, options) if problem.has_bounds else problem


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
        _draw_bins(axes, view, table)
        _draw_curves(axes, view)
        view.finish(axes)

    return [view.panel("Variogram", draw)]


def cloud(thing: Any, **options: Any) -> list[Panel]:
    """Half the squared difference of each pair, behind the bins and the curves."""
    view = View.of(thing, **options)
    if view.binner is None:
        raise InputError("A cloud needs the readings. Pass them as data=.")
    distances, halves, whole = _pairs(view.binner)
    table = view.table(azimuths=None)

    def draw(axes: Axes) -> None:
        label = "Pairs of stations" if whole else "A random part of the pairs"
        draw_cloud(axes, distances / view.ruler.size, halves, label)
        _draw_bins(axes, view, table)
        _draw_curves(axes, view)
        view.finish(axes)

    return [view.panel("Variogram cloud", draw)]


def directions(thing: Any, **options: Any) -> list[Panel]:
    """The bins and the best model's curve in each of several directions."""
    return _by_direction(View.of(thing, **options))


def from_table(table: pd.DataFrame, data: Network | None = None) -> list[Panel]:
    """What `empirical_variogram` returned: bins, or the cloud."""
    view = View(None, Options({"cutoff": table["distance"].max() or None}), (), data)

    def draw(axes: Axes) -> None:
        if "pairs" not in table:
            x = table["distance"].to_numpy() / view.ruler.size
            draw_cloud(axes, x, table["semivariance"].to_numpy(), "Pairs of stations")
        elif table["azimuth"].isna().all():
            _draw_bins(axes, view, table)
        else:
            _draw_directions(axes, view, table, table["azimuth"].unique())
        view.finish(axes)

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
    gamma = model.between(offsets, np.zeros((1, 2))).reshape(len(side), -1)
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


def _draw_bins(axes: Axes, view: View, table: pd.DataFrame | None) -> None:
    if table is not None:
        x, sizes = (
            table["distance"] / view.ruler.size,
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
        weight = f" ({candidate.weight:.0%})" * (0 < candidate.weight < 1)
        line, width = ("-", "--", "-.", ":")[rank], 1.2 if rank else 2
        label = short(candidate.name, 22) + weight
        axes.plot(x, curves.mean(axis=0), line, color=COLORS[rank], lw=width, zorder=3, label=label)
        if rank == 0 and any(part.ratio < 1 for part in candidate.variogram.structures):
            span = curves.min(axis=0), curves.max(axis=0)
            axes.fill_between(x, *span, color=BLUE, alpha=0.15, lw=0, label="Its span by direction")
