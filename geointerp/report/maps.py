"""Maps of a fitted surface, and its view in perspective."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from geointerp.archive import Archive
from geointerp.errors import InputError, count
from geointerp.geo.crs import reproject
from geointerp.geo.grid import Grid
from geointerp.io.scales import PLAIN, Scale, Style
from geointerp.keywords import Options, keywords_of, refuse_unknown
from geointerp.options import MapKeywords, PointKeywords, RasterKeywords
from geointerp.periods import parse_period
from geointerp.report.figure import Panel, colorbar, coloring
from geointerp.report.labels import Ground, Quantity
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
            bands = surface.to_arrays(grid, **rest)
        return cls(surface, grid, bands, Options(surface.options | rest), style)

    @property
    def ground(self) -> Ground:
        return Ground(self.grid.bounds, self.grid.crs)

    @property
    def time(self) -> str | None:
        return getattr(self.surface.data, "time", None)

    def stations(self) -> tuple[Floats, Floats]:
        """Where the stations that report are on the grid."""
        data = self.surface.data
        used = ~np.isnan(data.values)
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
        level = f"{100 * self.output.level:g}%"
        title, label = {
            "prediction": ("Prediction", quantity.label()),
            "std": ("Standard error", quantity.label("Standard error of {}")),
            "variance": ("Error variance", quantity.label("Error variance of {}", squared=True)),
            "lower": (f"Lower end of the {level} interval", quantity.label()),
            "upper": (f"Upper end of the {level} interval", quantity.label()),
            "probability": (f"Probability of more than {self.output.exceed or 0:g}", "Probability"),
        }[band]
        return ", ".join(filter(None, [title, self.time])), label


def band_maps(
    surface: Surface, at: Any = None, style: Style = PLAIN, **options: Any
) -> list[Panel]:
    """A map of each band. The interval's ends share one scale."""
    raster = Raster.of(_chosen_step(surface, at), MOST_CELLS, style, options)
    ends = [band for name, band in raster.bands.items() if name in _ENDS]
    readings = raster.surface.data.values
    return [
        _panel(raster, name, raster.scale(name, ends if name in _ENDS else [band], readings))
        for name, band in raster.bands.items()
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
    options |= {"bands": "prediction"}
    with muted():
        rasters = [Raster.of(surface.step(step), MOST_CELLS // 2, style, options) for step in steps]
    cells = [raster.bands["prediction"] for raster in rasters]
    scale = rasters[0].scale("prediction", cells, surface.data.values)
    return [_panel(raster, "prediction", scale) for raster in rasters]


def perspective(
    surface: Surface, at: Any = None, style: Style = PLAIN, **options: Any
) -> list[Panel]:
    """The prediction as a relief."""
    raster = Raster.of(_chosen_step(surface, at), 120, style, options | {"bands": "prediction"})
    (title, label), values = raster.words("prediction"), raster.bands["prediction"]

    def draw(axes: Any) -> None:
        x, y = np.meshgrid(raster.grid.x, raster.grid.y)
        looks = coloring(raster.scale("prediction", [values], raster.surface.data.values))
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
    archive = surface.data
    if not isinstance(archive, Archive):
        if at is not None:
            raise InputError("at= chooses a step of a series, but there is only one time.")
        return surface
    labels, steps = archive.labels, mapped_steps(surface)
    if at is not None:
        steps = steps[parse_period(at, "at").steps(archive)[steps]]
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
    image = axes.imshow(values, aspect="auto", extent=extent, origin="upper", **coloring(scale))
    # Those of the error would only ring each station, and those of Thiessen polygons pile up.
    if band not in ("std", "variance") and raster.surface.facts["method"] != "nearest":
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
    colorbar(axes, image, raster.words(band)[1])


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
