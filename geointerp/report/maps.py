"""Maps of a fitted surface, and its view in perspective."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from geointerp.errors import InputError, count
from geointerp.geo.crs import reproject
from geointerp.geo.grid import Grid
from geointerp.io.scales import PLAIN, VALUE_BANDS, Scale, Style
from geointerp.keywords import Options, keywords_of, refuse_unknown
from geointerp.options import MapKeywords, PointKeywords, RasterKeywords
from geointerp.periods import MOMENT, parse_period
from geointerp.report.figure import Panel, class_coloring, colorbar, coloring
from geointerp.report.labels import Ground, Quantity
from geointerp.report.lettering import short
from geointerp.support.arrays import Floats
from geointerp.support.notices import log, muted
from geointerp.surface.fitted import Surface

MOST_CELLS = 700
"""On the long side. A panel has no more pixels, so a finer grid is drawn with larger cells."""
MOST_STEPS = 9
MOST_STATIONS, MOST_CONTOURS = 3000, 600
"""More would hide the map."""

_ENDS = ("lower", "upper")


@dataclass(frozen=True, eq=False)
class Raster:
    """The bands of one time, with all that their panels show."""

    surface: Surface
    grid: Grid
    bands: Mapping[str, Floats]
    output: Options
    style: Style

    @classmethod
    def of(cls, surface: Surface, most: int, style: Style, options: Mapping[str, Any]) -> "Raster":
        """Compute a surface of one time under the keywords of `Surface.to_arrays`."""
        refuse_unknown(options, [*keywords_of(MapKeywords), "grid"], "a map")
        grid = options.get("grid")
        given = Options({k: v for k, v in options.items() if k != "grid"})
        asked = surface.grid(grid, **given.of(RasterKeywords))
        grid, rest = _coarsened(asked, most), given.of(PointKeywords, "mask", "polygon_layer")
        # A count of cells means nothing to the user if they are not the raster's own.
        with nullcontext() if grid is asked else muted():
            arrays = surface.to_arrays(grid, **rest)
        bands = {name: array.reshape(grid.shape) for name, array in arrays.items()}
        return cls(surface, grid, bands, Options(surface.options | rest), style)

    @property
    def ground(self) -> Ground:
        return Ground(self.grid.bounds, self.grid.crs)

    @property
    def labels(self) -> list[str]:
        """Its time and its depth, so far as it has them."""
        depths = [f"{self.surface.depth} = {depth:g}" for depth in self.output.depths or ()]
        return [*filter(None, [self.surface.facts.get("time")]), *depths]

    @property
    def classes(self) -> Mapping[int, str]:
        return self.surface.codes

    def stations(self) -> tuple[Floats, Floats]:
        """Where the stations that report are on the grid."""
        data = self.surface.data
        used = ~np.isnan(np.atleast_2d(data.values)).all(axis=0)
        used &= ~pd.MultiIndex.from_arrays([data.x, data.y, used]).duplicated()
        x, y = reproject(data.x[used], data.y[used], data.crs, self.grid.crs)
        return self.ground.wrap(x), y

    def scale(self, band: str, cells: list[Floats], readings: Floats) -> Scale:
        """The scale on which a band shares these cells."""
        ends = np.array([end.reduce(own, axis=None) for own in cells for end in (np.fmin, np.fmax)])
        kind = self.surface.facts.get("kind")
        return self.style.scale(band, list(self.bands), ends, readings, kind)

    def words(self, band: str) -> tuple[str, str]:
        """A band's title, and the label of its scale."""
        quantity = Quantity.of(self.style.labelled(self.surface.data))
        level, name = f"{100 * self.output.level:g}%", short(band.partition(" ")[2], 24)
        limit = self.output.exceed or float(self.surface.facts.get("exceed", 0))
        title, label = {
            "prediction": ("Likeliest class" if self.classes else "Prediction", quantity.label()),
            "std": ("Standard error", quantity.label("Standard error of {}")),
            "variance": ("Error variance", quantity.label("Error variance of {}", squared=True)),
            "lower": (f"Lower end of the {level} interval", quantity.label()),
            "upper": (f"Upper end of the {level} interval", quantity.label()),
            "probability": (f"Probability of more than {limit:g}", "Probability"),
        }.get(band, (f"Probability of {name}", "Probability"))
        return ", ".join([title, *self.labels]), label


def band_maps(
    surface: Surface, at: Any = None, style: Style = PLAIN, **options: Any
) -> list[Panel]:
    """A map of each band. The interval's ends share one scale."""
    raster = Raster.of(_chosen_step(surface, at), MOST_CELLS, style, _one_depth(surface, options))
    ends = [band for name, band in raster.bands.items() if name in _ENDS]
    readings = raster.surface.data.values
    return [
        _panel(raster, name, raster.scale(name, ends if name in _ENDS else [band], readings))
        for name, band in list(raster.bands.items())[:MOST_STEPS]
    ]


def interval_maps(surface: Surface, style: Style = PLAIN, **options: Any) -> list[Panel]:
    """The prediction, its standard error, and both ends of its interval."""
    return band_maps(surface, style=style, **options | {"bands": "prediction,std,lower,upper"})


def step_maps(
    surface: Surface, most: int = MOST_STEPS, style: Style = PLAIN, **options: Any
) -> list[Panel]:
    """The prediction at evenly spaced steps of a series, on one scale."""
    if not surface.times:
        raise InputError('The plot "steps" needs a series, but there is only one time.')
    usable = mapped_steps(surface)
    steps = usable[np.unique(np.linspace(0, len(usable) - 1, most).round().astype(int))]
    if len(steps) < len(surface.times):
        log.info("The plot shows %d of the %s.", len(steps), count(len(surface.times), "step"))
    options = _one_depth(surface, options)
    return _on_one_scale([(surface.step(step), options) for step in steps], style)


def depth_maps(
    surface: Surface, most: int = MOST_STEPS, at: Any = None, style: Style = PLAIN, **options: Any
) -> list[Panel]:
    """The prediction at evenly spaced ones of the ``depths``, on one scale."""
    depths, one = _depths(surface, options), _chosen_step(surface, at)
    shown = np.unique(np.linspace(0, len(depths) - 1, most).round().astype(int))
    if len(shown) < len(depths):
        log.info("The plot shows %d of the %s.", len(shown), count(len(depths), "depth"))
    return _on_one_scale([(one, options | {"depths": depths[index]}) for index in shown], style)


def _on_one_scale(maps: list[tuple[Surface, dict[str, Any]]], style: Style) -> list[Panel]:
    band = _lead(maps[0][0])
    with muted():
        rasters = [
            Raster.of(one, MOST_CELLS // 2, style, own | {"bands": band}) for one, own in maps
        ]
    readings = np.concatenate([one.data.values.ravel() for one, _ in maps])
    scale = rasters[0].scale(band, [raster.bands[band] for raster in rasters], readings)
    return [_panel(raster, band, scale) for raster in rasters]


def _lead(surface: Surface) -> str:
    return "probability" if surface.facts.get("kind") == "indicator" else "prediction"


def _depths(surface: Surface, options: Mapping[str, Any]) -> tuple[float, ...]:
    depths = Options({"depths": options.get("depths", surface.options.get("depths"))}).depths
    if surface.depth and not depths:
        raise InputError("A map under --depth needs the depths to show. Give --depths.")
    return depths or ()


def _one_depth(surface: Surface, options: Mapping[str, Any]) -> dict[str, Any]:
    if len(depths := _depths(surface, options)) > 1:
        log.info("The plot shows %g, the first of %s.", depths[0], count(len(depths), "depth"))
    return {**options, "depths": depths[:1]}


def perspective(
    surface: Surface, at: Any = None, style: Style = PLAIN, **options: Any
) -> list[Panel]:
    """The prediction as a relief."""
    if (kind := surface.facts.get("kind")) in ("angle", "class"):
        raise InputError(f'The plot "surface" has no meaning with --kind {kind}.')
    band, options = _lead(surface), _one_depth(surface, options)
    raster = Raster.of(_chosen_step(surface, at), 120, style, options | {"bands": band})
    (title, label), values = raster.words(band), raster.bands[band]

    def draw(axes: Any) -> None:
        x, y = np.meshgrid(raster.grid.x, raster.grid.y)
        looks = coloring(raster.scale(band, [values], raster.surface.data.values))
        looks |= {"antialiased": False, "linewidth": 0}
        axes.plot_surface(x, y, values, rstride=1, cstride=1, rasterized=True, **looks)
        axes.set_box_aspect((1, raster.ground.shape, 0.5), zoom=0.88)
        axes.view_init(elev=35, azim=-65)
        raster.ground.label(axes)
        axes.set_zlabel(label)

    return [Panel(title, draw, height=5.5, width=7, projection="3d")]


def mapped_steps(surface: Surface) -> Any:
    """The steps of a series that have enough stations for a map."""
    return np.flatnonzero(np.isin(surface.times or [], surface.mapped_times))


def _chosen_step(surface: Surface, at: Any) -> Surface:
    if not (labels := surface.times):
        if at is not None:
            raise InputError("at= chooses a step of a series, but there is only one time.")
        return surface
    steps = mapped_steps(surface)
    if at is not None:
        first, last = parse_period(at, "at").bounds("instant" if "T" in labels[0] else "day")
        times = np.array([label.removesuffix("Z") for label in labels], MOMENT)[steps]
        steps = steps[(times >= first) & (times <= last)]
    if not len(steps):
        raise InputError(
            f"There is no map at {at}. The steps run from {labels[0]} to {labels[-1]}."
        )
    if len(steps) > 1:
        log.info("The plot shows %s, the first of %s.", labels[steps[0]], count(len(steps), "step"))
    return surface.step(steps[0])


def _coarsened(grid: Grid, most: int) -> Grid:
    """The same area, in no more than so many cells a side."""
    factor = max(grid.shape) / most
    if factor <= 1:
        return grid
    (west, south, east, north), (rows, columns) = (
        grid.bounds,
        np.ceil(np.divide(grid.shape, factor)),
    )
    return Grid(grid.bounds, ((east - west) / columns, (north - south) / rows), grid.crs)


def _panel(raster: Raster, band: str, scale: Scale) -> Panel:
    title, ground = raster.words(band)[0], raster.ground
    return Panel(title, partial(_draw, raster, band, scale), ground.height, ground.width)


def _draw(raster: Raster, band: str, scale: Scale, axes: Axes) -> None:
    values, (west, south, east, north) = raster.bands[band], raster.grid.bounds
    extent = west, east, south, north
    classes = raster.classes if band == "prediction" else {}
    cyclic = raster.surface.facts.get("kind") == "angle" and band in VALUE_BANDS
    looks = class_coloring(classes, raster.style.ramp) if classes else coloring(scale)
    looks |= {"interpolation": "nearest"} if classes or cyclic else {}
    image = axes.imshow(values, aspect="auto", extent=extent, origin="upper", **looks)
    if cyclic:
        _strokes(axes, raster.grid, values)
    # Those of the error would only ring each station, and those of Thiessen polygons pile up.
    lined = band not in ("std", "variance") and raster.surface.facts["method"] != "nearest"
    if lined and not (classes or cyclic):
        _contours(axes, raster.grid, values, scale.breaks)
    x, y = raster.stations()
    if len(x) <= MOST_STATIONS:
        size = float(np.clip(700 / max(len(x), 1), 2.5, 14))
        axes.scatter(
            x,
            y,
            size,
            "white",
            edgecolors="black",
            linewidths=0.3,
            zorder=3,
            rasterized=len(x) > 500,
        )
    raster.ground.frame(axes)
    colorbar(axes, image, raster.words(band)[1], classes)


def _strokes(axes: Axes, grid: Grid, degrees: Floats) -> None:
    """With no heads, since a wind is named for where it comes from, and a flow for its goal."""
    step = max(max(degrees.shape) // 16, 1)
    some = slice(step // 2, None, step)
    turns = np.radians(degrees[some, some])
    looks: dict[str, Any] = {
        "headlength": 0,
        "headaxislength": 0,
        "headwidth": 1,
        "pivot": "middle",
    }
    looks |= {"color": "white", "edgecolor": "black", "linewidth": 0.4, "width": 0.006}
    axes.quiver(grid.x[some], grid.y[some], np.sin(turns), np.cos(turns), scale=22, **looks)


def _contours(axes: Axes, grid: Grid, values: Floats, breaks: tuple[float, ...]) -> None:
    finite = values[np.isfinite(values)]
    if min(values.shape) < 2 or not len(finite):
        return
    slack = 1e-9 * abs(finite).max()
    low, high = finite.min() + slack, finite.max() - slack
    round_values = MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(low, high)
    levels = [level for level in breaks or round_values if low < level < high]
    if levels:
        brightness = axes.images[0].to_rgba(np.array(levels))[:, :3] @ (0.3, 0.6, 0.1)
        colors = np.where(brightness < 0.47, "white", "black").tolist()
        lines = axes.contour(
            grid.x, grid.y, values, levels, colors=colors, linewidths=0.5, linestyles="solid"
        )
        lines.set_rasterized(True)  # a rough field has megabytes of them
        pieces = sum(len(segments) for segments in lines.allsegs)
        if pieces > MOST_CONTOURS:
            lines.remove()
        elif pieces <= MOST_CONTOURS // 10:
            axes.clabel(lines, fmt="%g", fontsize=7)
