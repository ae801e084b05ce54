"""Panels, the figure that holds them, and its bytes."""

import io
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from geointerp.io.qml import class_colors
from geointerp.io.scales import Scale
from geointerp.report.lettering import letter, mention, short
from geointerp.support.ramps import Ramp

# All stay distinct with any common colour blindness: the lines are Okabe and Ito's.
COLORS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
BLUE, GREEN, RED = COLORS[0], COLORS[2], COLORS[5]
GREY = "#8a8a8a"
MARKERS = "os^Dvp"
VALUES, SIGNED = "viridis", "RdBu_r"

WIDTH = 5.2
"""Of a panel, in inches."""
DPI = 150


class Panel(NamedTuple):
    """One set of axes, not yet drawn. A plot has a few; the report sets each by itself."""

    title: str
    draw: Callable[[Any], None]
    height: float = 3.9
    width: float = WIDTH
    projection: str | None = None


class Plot(Figure):
    """A figure that a notebook shows without pyplot, whose global state is left alone."""

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=100)


def compose(panels: Sequence[Panel], drawn_text: bool = True) -> Figure:
    """The panels in rows. Text that is not drawn here is left to a browser's fonts."""
    wide = panels[0].width > WIDTH
    columns = 1 if wide else len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3
    rows = math.ceil(len(panels) / columns)
    size = columns * max(p.width for p in panels), rows * max(p.height for p in panels)
    figure = Plot(figsize=size, layout=ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.1))
    for number, panel in enumerate(panels, start=1):
        axes = figure.add_subplot(rows, columns, number, projection=panel.projection)
        axes.set_title(
            short(panel.title, round(10 * max(panel.width, WIDTH))), loc="left", fontsize=11
        )
        axes.tick_params(labelsize=9)
        axes.locator_params(nbins=6)
        panel.draw(axes)
    lacking = letter(figure)
    if drawn_text:
        mention(lacking)
    return figure


def render(figure: Figure, form: str, dpi: int = DPI) -> bytes:
    """The figure as png, pdf or svg. The same figure gives the same bytes."""
    buffer = io.BytesIO()
    undated = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}.get(form)
    text_as_text: Any = {"svg.fonttype": "none", "svg.hashsalt": "geointerp", "pdf.fonttype": 42}
    with mpl.rc_context(text_as_text), warnings.catch_warnings():
        # `mention` has said it once, in place of once for each letter.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, format=form, dpi=dpi, metadata=undated, bbox_inches="tight")
    return buffer.getvalue()


def chart(axes: Axes, x: str, y: str, columns: int = 2) -> None:
    """Finish axes of lines or points, with a legend in so many columns."""
    axes.set(xlabel=x, ylabel=y, axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25, linewidth=0.6)
    if axes.get_legend_handles_labels()[0]:
        # Below the axes it hides nothing, and matplotlib need not search among the points.
        axes.legend(
            loc="upper left",
            bbox_to_anchor=(0, 0),
            borderaxespad=0,
            borderpad=0,
            bbox_transform=axes.transAxes
            + ScaledTranslation(0, -0.55, axes.figure.dpi_scale_trans),
            ncols=columns,
            frameon=False,
            fontsize=9,
        )


def coloring(scale: Scale) -> dict[str, Any]:
    """A scale as matplotlib's keywords ``cmap`` and ``norm``."""
    name, colors = scale.ramp
    if scale.breaks:
        under, *inner, over = scale.class_colors
        # matplotlib puts a value on a break in the class above it, and needs at least two.
        edges = np.nextafter(scale.breaks, np.inf)
        edges = edges if inner else [edges[0], max(scale.high, edges[0] + abs(edges[0]) / 10 + 1)]
        classes = ListedColormap(inner or [over]).with_extremes(under=under, over=over)
        classes.colorbar_extend = "both" if inner else "min"  # type: ignore[assignment]
        return {"cmap": classes, "norm": BoundaryNorm(edges, classes.N)}
    ramp = name if name in mpl.colormaps else LinearSegmentedColormap.from_list(name, colors)
    return {"cmap": ramp, "norm": Normalize(scale.low, scale.high)}


def class_coloring(classes: Mapping[int, str], ramp: Ramp | None) -> dict[str, Any]:
    """The same for the codes of classes, in the colours of their QGIS style."""
    codes = np.array(list(classes), dtype=float)
    edges = np.r_[codes[0] - 0.5, (codes[1:] + codes[:-1]) / 2, codes[-1] + 0.5]
    colors = ListedColormap(class_colors(len(classes), ramp))
    return {"cmap": colors, "norm": BoundaryNorm(edges, colors.N)}


def colorbar(
    axes: Axes, colors: ScalarMappable, label: str, classes: Mapping[int, str] = {}
) -> None:
    """A scale beside the axes, as tall as they are."""
    corner = ScaledTranslation(1, 0, axes.transAxes)  # type: ignore[arg-type]
    inches = axes.figure.dpi_scale_trans + corner
    beside = blended_transform_factory(inches, axes.transAxes)
    strip = axes.inset_axes((0.1, 0, 0.14, 1), transform=beside)
    bar = axes.figure.colorbar(colors, cax=strip, label="" if classes else label)
    if classes and isinstance(colors.norm, BoundaryNorm):
        middles = (colors.norm.boundaries[1:] + colors.norm.boundaries[:-1]) / 2
        bar.set_ticks(middles.tolist(), labels=[short(name, 16) for name in classes.values()])
        bar.minorticks_off()
    elif isinstance(colors.norm, BoundaryNorm):
        edges = colors.norm.boundaries[: 1 if bar.extend == "min" else None]
        edges = edges[:: 1 + len(edges) // 16]
        bar.set_ticks(
            edges.tolist(), labels=[f"{np.nextafter(e, -np.inf) + 0:.10g}" for e in edges]
        )
    bar.ax.tick_params(labelsize=9)


def points(number: int, size: int) -> dict[str, Any]:
    """The style of the first, second or later set of points, which shrink as they grow many."""
    return {
        "color": COLORS[number % len(COLORS)],
        "marker": MARKERS[number % len(MARKERS)],
        "markersize": float(np.clip(45 / size**0.45, 1.5, 5)),
        "markeredgewidth": 0,
        "linestyle": "",
        "alpha": 0.75,
        "zorder": 3 - number / 100,
        "rasterized": size > 500,
    }


def name_points(axes: Axes, names: Any, x: Any, y: Any) -> None:
    """Write names beside points, if they are few enough to read."""
    for name, *place in zip(names, x, y, strict=True) if len(names) <= 8 else ():
        axes.annotate(
            short(name, 24),
            tuple(place),
            xytext=(7, 6),
            textcoords="offset points",
            fontsize=9,
            bbox={"facecolor": "white", "alpha": 0.75, "edgecolor": "none", "pad": 1},
        )
