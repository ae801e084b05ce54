"""Plots of the readings themselves, with what quality control flagged, replaced and filled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from geointerp.errors import InputError, count, did_you_mean, listing
from geointerp.geo.crs import parse_crs
from geointerp.geo.grid import covering
from geointerp.io.scales import PLAIN, Style
from geointerp.quality.tabulation import readings_of, tabulate
from geointerp.report.figure import (
    BLUE,
    GREEN,
    GREY,
    RED,
    Panel,
    chart,
    class_coloring,
    colorbar,
    coloring,
    name_points,
    points,
)
from geointerp.report.labels import Ground, Quantity
from geointerp.stations import Network
from geointerp.support.notices import log

DEFAULT_STATIONS = 4
MOST_STATIONS = 24


def suspect(flags: pd.Series, readings: pd.Series) -> pd.Series:
    """Which stations are flagged at twice the network's rate or more: at one time, at all.

    Over a long series nearly every station gets a flag.
    """
    return (flags > 0) & (flags / readings >= min(2 * flags.sum() / readings.sum(), 1))


def _ring(axes: Axes, x: Any, y: Any, size: float = 11) -> None:
    """Ring the flagged points, with rings that shrink as they grow many."""
    size = float(np.clip(45 / np.sqrt(len(x) + 1), 3, size))
    style: dict[str, Any] = {"mfc": "none", "mec": RED, "mew": size / 8 + 0.2}
    axes.plot(x, y, "o", ms=size, label="Flagged", zorder=4, rasterized=len(x) > 500, **style)


@dataclass(frozen=True, eq=False)
class Dots:
    """A map of values at stations."""

    x: Any
    y: Any
    values: Any
    crs: Any
    marked: Any = None
    """The names of the stations to ring, and NaN for the others."""

    def panel(
        self, title: str, label: str, classes: Mapping[int, str] = {}, **colors: Any
    ) -> Panel:
        """Its panel, with the colours as keywords of matplotlib's ``scatter``."""
        x, y = np.asarray(self.x, dtype=float), np.asarray(self.y, dtype=float)
        west, south, east, north = covering(x, y, self.crs, None).bounds
        margin = 0.05 * max(east - west, north - south)
        ground = Ground((west - margin, south - margin, east + margin, north + margin), self.crs)
        x = ground.wrap(x)

        def draw(axes: Axes) -> None:
            size, many = float(np.clip(7000 / len(x), 1, 55)), len(x) > 2000
            edges: dict[str, Any] = {"edgecolors": "black", "linewidths": 0 if many else 0.3}
            dots = axes.scatter(x, y, size, self.values, rasterized=many, **edges, **colors)
            if self.marked is not None:
                ringed = self.marked.notna().to_numpy()
                _ring(axes, x[ringed], y[ringed])
                name_points(axes, self.marked[ringed], x[ringed], y[ringed])
            ground.frame(axes)
            colorbar(axes, dots, label, classes)

        return Panel(title, draw, ground.height, ground.width)


@dataclass(frozen=True, eq=False)
class ReadingRows:
    """Rows of ``station, time, reading, flagged, filled, value``, and what they measure."""

    table: pd.DataFrame
    quantity: Quantity
    crs: Any

    @classmethod
    def of(cls, thing: Network | pd.DataFrame, data: Network | None = None) -> "ReadingRows":
        """From stations, an archive, or what `detect_outliers`, `clean` or `fill_gaps` gave."""
        if isinstance(thing, Network):
            columns: dict[str, Any] = {"x": thing.x, "y": thing.y, "value": thing.values}
            columns |= {} if thing.estimated is None else {"filled": thing.estimated}
            thing = tabulate(thing, readings_of(thing), columns)
        if thing.empty:
            raise InputError("There are no readings to plot.")
        reading = thing.get("original", thing["value"])
        table = thing.assign(
            station=thing["station"].astype(str),
            reading=reading,
            flagged=thing.get("flagged", reading.notna() & (reading != thing["value"])),
            filled=thing.get("filled", False),
        )
        if data is None:
            quantity = Quantity(thing.attrs.get("variable", "value"), thing.attrs.get("unit"))
            return cls(table, quantity, parse_crs(thing.attrs.get("crs")))
        if "x" not in table:
            table = table.merge(_positions(data), "left", on=["station", "time"])
        return cls(table, Quantity.of(data), data.crs)


def _positions(data: Network) -> pd.DataFrame:
    places = tabulate(data, readings_of(data), {"x": data.x, "y": data.y})
    return places.drop_duplicates(["station", "time"])


def stations(thing: Any, data: Network | None = None, style: Style = PLAIN) -> list[Panel]:
    """A map of the readings, or of each station's mean, with the flagged stations ringed."""
    if isinstance(thing, Network) and (thing.classes or thing.origin.angles):
        return [_without_means(thing, style)]
    readings = ReadingRows.of(thing, data)
    table = readings.table
    if "x" not in table:
        raise InputError("This table has no positions for a map. Pass its readings as data=.")
    places = table.groupby(["station", "x", "y"], as_index=False, sort=False).agg(
        reading=("reading", "mean"), flags=("flagged", "sum"), size=("flagged", "size")
    )
    marked = places["station"].where(suspect(places["flags"], places["size"]))
    dots = Dots(places["x"], places["y"], places["reading"], readings.crs, marked)
    title = "Mean readings" if table["time"].nunique() > 1 else "Readings"
    title += f", {marked.count():,} suspect" * bool(marked.count())
    values = places["reading"].to_numpy(float)
    scale = style.scale("prediction", ["prediction"], values, values, None)
    return [dots.panel(title, readings.quantity.label(), **coloring(scale))]


def _without_means(data: Network, style: Style) -> Panel:
    """Each place's commonest class, or its mean direction."""
    table = tabulate(data, readings_of(data), {"x": data.x, "y": data.y, "value": data.values})
    classes = dict(data.classes or {})
    if classes:
        places = table.value_counts(["x", "y", "value"]).reset_index().drop_duplicates(["x", "y"])
        looks = class_coloring(classes, style.ramp)
    else:
        table["value"] = np.exp(1j * np.radians(table["value"].to_numpy()))
        places = table.groupby(["x", "y"], as_index=False)[["value"]].sum()
        places["value"] = degrees = np.angle(places["value"].to_numpy(), deg=True) % 360
        looks = coloring(style.scale("prediction", ["prediction"], degrees, degrees, "angle"))
    dots = Dots(places["x"], places["y"], places["value"], data.crs)
    title = "Commonest readings" if classes else "Mean readings"
    label = Quantity.of(data).label()
    return dots.panel(title if len(places) < len(table) else "Readings", label, classes, **looks)


def scores(thing: pd.DataFrame, data: Network | None = None) -> list[Panel]:
    """Each reading against what the detector expected."""
    readings = ReadingRows.of(thing, data)
    table = readings.table
    flagged = table[table["flagged"]]

    def draw(axes: Axes) -> None:
        axes.plot(table["expected"], table["reading"], label="Readings", **points(0, len(table)))
        ends = [table["expected"].min(), table["expected"].max()]
        axes.plot(ends, ends, color=GREY, linewidth=1)
        _ring(axes, flagged["expected"], flagged["reading"])
        name_points(axes, flagged["station"], flagged["expected"], flagged["reading"])
        chart(axes, readings.quantity.label("Expected"), readings.quantity.label("Reading of {}"))

    return [Panel(f"{len(flagged):,} of {count(len(table), 'reading')} flagged", draw, 4.4)]


def series(
    thing: Any, data: Network | None = None, station: str | Sequence[str] | None = None
) -> list[Panel]:
    """Stations through time: those named, or else those with the most flags and fills."""
    readings = ReadingRows.of(thing, data)
    table = readings.table
    if table["time"].nunique() < 2:
        raise InputError('The plot "series" needs readings at several times, but there is one.')
    times = pd.Index(table["time"].unique()).sort_values()
    own = (table[table["station"] == name] for name in _chosen(table, station))
    return [
        Panel(one["station"].iloc[0], partial(_draw_series, one, times, readings.quantity), 2.9, 9)
        for one in own
    ]


def _chosen(table: pd.DataFrame, given: Any) -> list[str]:
    marks = (table["flagged"] | table["filled"]).groupby(table["station"], sort=False).sum()
    if given is None:
        names = marks.sort_values(ascending=False, kind="stable").index[:DEFAULT_STATIONS].tolist()
        if len(names) < len(marks):
            why = "with the most flags and fills" if marks.any() else "that come first"
            log.info("The plot shows the %d of %s stations %s.", len(names), f"{len(marks):,}", why)
        return names
    names = [str(name) for name in (given if isinstance(given, list | tuple) else [given])]
    if not 0 < len(names) <= MOST_STATIONS:
        raise InputError(f"A plot shows 1 to {MOST_STATIONS} stations, not {len(names):,}.")
    for name in (name for name in names if name not in marks.index):
        raise InputError(
            f'There is no station "{name}" to plot.{did_you_mean(name, marks.index)} '
            f"The stations are: {listing(marks.index)}."
        )
    return names


def _draw_series(own: pd.DataFrame, times: pd.Index, quantity: Quantity, axes: Axes) -> None:
    def when(labels: Any) -> Any:
        return np.array([str(label).removesuffix("Z") for label in labels], dtype="datetime64[s]")

    axes.set_rasterization_zorder(2.5 if len(times) > 1000 else None)
    measured = own[~own["filled"]].groupby("time")["reading"].mean().reindex(times)  # gaps break it
    axes.plot(when(times), measured, ".-", color=BLUE, lw=0.8, ms=2.5, label="Readings")
    flagged, filled = own[own["flagged"]], own[own["filled"]]
    if len(filled):
        whole = own.groupby("time")["value"].mean().reindex(times)
        axes.plot(when(times), whole, color=GREEN, lw=0.5, zorder=1)
        axes.plot(when(filled["time"]), filled["value"], "^", color=GREEN, ms=3.5, label="Filled")
    if len(flagged):
        at, column = when(flagged["time"]), "expected" if "expected" in own else "value"
        _ring(axes, at, flagged["reading"], 7)
        axes.vlines(at, flagged["reading"], flagged[column], GREY, "dotted")
        label = "Expected" if column == "expected" else "Replaced by"
        axes.plot(at, flagged[column], "x", color="black", ms=5, label=label)
    axes.xaxis.set_major_locator(locator := AutoDateLocator())
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    chart(axes, f"{times[0]} to {times[-1]}", quantity.label(), 4)
