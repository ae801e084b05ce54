"""Plots of cross-validation, and of the error of IDW against its power."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from scipy.special import ndtri

from geointerp.archive import Archive
from geointerp.keywords import Options, keywords_of, refuse_unknown
from geointerp.model.blend import Member
from geointerp.model.idw_power import POWERS, power_errors
from geointerp.model.learn import learn_from
from geointerp.options import FitKeywords
from geointerp.plugin import Interpolator, find
from geointerp.quality.calibration import calibrate_idw
from geointerp.quality.correction import screened
from geointerp.report.figure import BLUE, COLORS, GREY, RED, SIGNED, Panel, chart, points
from geointerp.report.labels import Quantity
from geointerp.report.lettering import short
from geointerp.report.station_plots import Dots
from geointerp.stations import Network
from geointerp.support.notices import muted
from geointerp.validation import Validation

_CURVE = np.linspace(*POWERS, 29)


def validation(result: Validation, data: Network | None = None) -> list[Panel]:
    """Predictions against readings, and the residuals' spread, places and quantiles."""
    table, quantity = result.residuals.dropna(subset="prediction"), Quantity.of(data)
    methods = dict(list(table.groupby("method", sort=False)))
    name, first = next(iter(methods.items()))
    if "residual" not in table:
        return _of_classes(first, result.scheme, data)
    places = first.groupby(["x", "y"], as_index=False)["residual"].mean()
    dots = Dots(places["x"], places["y"], places["residual"], None if data is None else data.crs)
    what = "Residuals" if len(places) == len(first) else "Mean residuals"
    label = quantity.label("Reading − prediction")
    panels = [
        Panel(f"Cross-validation, {result.scheme}", partial(_scatter, methods, quantity), 4.4),
        Panel("Spread of the residuals", partial(_histogram, methods, label), 4.4),
        dots.panel(f"{what} of {name}", label, cmap=SIGNED, norm=CenteredNorm()),
    ]
    if with_error := {name: own for name, own in methods.items() if (own["std"] > 0).any()}:
        panels.append(Panel("Residuals in standard errors", partial(_quantiles, with_error), 4.4))
    return panels


def _of_classes(table: pd.DataFrame, scheme: str, data: Network | None) -> list[Panel]:
    """What each class was predicted as, and where the predictions were wrong."""
    names = sorted({*table["value"], *table["prediction"]})
    counts = pd.crosstab(table["value"], table["prediction"])
    counts = counts.reindex(index=names, columns=names, fill_value=0).to_numpy()

    def draw(axes: Axes) -> None:
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1.6, aspect="auto")
        labels = [short(str(name), 12) for name in names]
        axes.set_xticks(range(len(names)), labels, rotation=45 * (len(names) > 4))
        axes.set_yticks(range(len(names)), labels)
        axes.set(xlabel="Prediction", ylabel="Reading")
        for row, column in np.argwhere(counts) if len(names) <= 12 else ():
            axes.text(column, row, f"{counts[row, column]:,}", ha="center", va="center")

    wrong = table.assign(wrong=table["value"] != table["prediction"])
    places = wrong.groupby(["x", "y"], as_index=False)["wrong"].mean()
    dots = Dots(places["x"], places["y"], places["wrong"], None if data is None else data.crs)
    errors = dots.panel("Wrong predictions", "Share of readings", cmap="Reds", vmin=0, vmax=1)
    return [Panel(f"Cross-validation, {scheme}", draw, 4.4), errors]


def _scatter(methods: dict[Any, pd.DataFrame], quantity: Quantity, axes: Axes) -> None:
    for number, (name, own) in enumerate(methods.items()):
        label = f"{short(name, 16)}, RMSE {np.sqrt((own['residual'] ** 2).mean()):.4g}"
        axes.plot(own["value"], own["prediction"], label=label, **points(number, len(own)))
    ends = [own["value"].min(), own["value"].max()]
    axes.plot(ends, ends, color=GREY, linewidth=1)
    chart(axes, quantity.label("Reading of {}"), quantity.label("Prediction"))


def _histogram(methods: dict[Any, pd.DataFrame], label: str, axes: Axes) -> None:
    everything = np.concatenate([own["residual"] for own in methods.values()])
    reach = np.abs(everything).max() or 1.0
    half = int(np.clip(np.sqrt(len(everything) / len(methods)), 4, 30))
    for number, (name, own) in enumerate(methods.items()):
        color, line = COLORS[number % len(COLORS)], "--" if number % 2 else "-"
        counts = np.histogram(own["residual"], 2 * half + 1, (-reach, reach))
        axes.stairs(*counts, label=short(name, 24), color=color, ls=line, lw=1.5)
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    chart(axes, label, "Readings")


def _quantiles(methods: dict[Any, pd.DataFrame], axes: Axes) -> None:
    for number, (name, own) in enumerate(methods.items()):
        scores = np.sort((own["residual"] / own["std"])[own["std"] > 0])
        normal = ndtri((np.arange(len(scores)) + 0.5) / len(scores))
        axes.plot(normal, scores, label=short(name, 24), **points(number, len(scores)))
    axes.plot(normal[[0, -1]], normal[[0, -1]], color=GREY, lw=1, label="Gaussian, as predicted")
    chart(axes, "Quantile of the standard normal", "Residual / standard error")


def power(data: Network, **options: Any) -> list[Panel]:
    """Leave-one-out error against the power; of an archive, each station's, as `calibrate_idw`."""
    if isinstance(data, Archive):
        return calibration(calibrate_idw(data, powers=_CURVE.tolist(), **options), data)
    refuse_unknown(options, keywords_of(FitKeywords), 'the plot "power"')
    asked = Options(options | {"method": "idw", "power": "auto"})
    model = learn_from(screened(data, asked, [find(Interpolator, "idw")]), asked)
    settings, member = model.settings, Member(model.interpolator, model.settings)

    def rmse(exponent: float) -> float:
        errors = power_errors(model.problem.measured.samples, member, exponent)
        return float(np.sqrt(np.nanmean(errors**2)))

    with muted():
        row = {f"rmse_power_{exponent:g}": rmse(exponent) for exponent in _CURVE}
    best = {"station": "all stations", "power": settings.power, "rmse": rmse(settings.power)}
    return calibration(pd.DataFrame([best | row]), data)


def calibration(table: pd.DataFrame, data: Network | None = None) -> list[Panel]:
    """Each station's best power and error, on its curve if the table has other powers."""
    curves = table.filter(regex="^rmse_power_").rename(columns=lambda c: float(c.split("_")[-1]))
    curves = curves.sort_index(axis=1)
    alone = len(table) == 1
    # Stations differ in their errors, so many are compared as shares of the customary power's.
    unit = pd.Series(1.0, table.index) if alone else curves[2.0] / 100

    def draw(axes: Axes) -> None:
        style: dict[str, Any] = {"color": BLUE, "alpha": 1 if alone else 0.3, "linewidth": 1.2}
        if curves.shape[1] > 1:
            axes.plot(curves.columns, curves.div(unit, axis=0).T.to_numpy(), **style)
        best = f"The best, {table['power'].iloc[0]:.3f}" if alone else "Each station's best"
        axes.plot(table["power"], table["rmse"] / unit, "o", color=RED, ms=4, label=best)
        axes.axvline(2, color=GREY, linestyle="--", linewidth=1, label="The customary 2")
        shown = Quantity.of(data).label("RMSE of {}") if alone else "RMSE (% of that at power 2)"
        chart(axes, "Power of the inverse distance", shown)

    title = "Error of IDW" + (f" at {table['station'].iloc[0]}" if alone else " at each station")
    return [Panel(title, draw, height=4.4)]
