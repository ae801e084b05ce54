"""`plot`: one entry for every figure."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from geointerp.errors import InputError, import_extra
from geointerp.io.atomic import PathLike, check_target, replacing
from geointerp.keywords import public
from geointerp.options import PlotKeywords

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from geointerp.geo.grid import Grid
    from geointerp.stations import Network

SUFFIXES = (".png", ".svg", ".pdf")


@public
def plot(
    thing: Any,
    kind: str | None = None,
    *,
    path: PathLike | None = None,
    overwrite: bool = False,
    data: "Network | None" = None,
    grid: "Grid | None" = None,
    at: Any = None,
    station: Any = None,
    most: int | None = None,
    timezone: str | None = None,
    **options: Unpack[PlotKeywords],
) -> "Figure":
    """A matplotlib figure of a result, also written to ``path`` if that is given.

    The kinds, with the default first:

    - a `Surface`: ``map``, ``interval``, ``surface``, and those of its variogram. They take the
      keywords of `Surface.to_arrays`. A series has ``steps`` first, and takes ``at`` for one step;
    - a `VariogramFit` or a `Variogram`: ``variogram``, ``cloud``, ``directions``, ``covariance``.
      They take the keywords of `empirical_variogram`;
    - `Stations` or an `Archive`: ``stations``, ``series``, ``variogram``, ``cloud``,
      ``directions``, ``pairs``, ``power``;
    - a table of `detect_outliers`, `clean` or `fill_gaps`: ``series``, which takes ``station``,
      ``stations``, ``scores``;
    - a `Validation`, and a table of `empirical_variogram` or `calibrate_idw`: one each.

    >>> import geointerp as gi
    >>> figure = gi.plot(gi.Stations([0, 10, 0], [0, 0, 10], [1, 2, 3]), "stations")

    Args:
        thing: What to draw.
        kind: Which of its plots.
        path: A ``.png``, ``.svg`` or ``.pdf`` file.
        data: The readings, for a result that does not hold them: for bins, places and units.
        grid: The cells of a map.
        at: The step of a series to map.
        station: Whose series to draw.
        most: How many maps the plot ``steps`` has. Default: 9.
    """
    if path is not None:
        check_plot_target(path, overwrite)
    own = {"data": data, "grid": grid, "at": at, "station": station, "most": most}
    figure = figure_of(thing, kind, {**own, "timezone": timezone, **options}, path)
    if path is not None:
        write_bytes(picture_of(figure, path), path, overwrite)
    return figure


def check_plot_target(path: PathLike, overwrite: bool) -> None:
    """Refuse, before any work is done, a plot that could not be drawn or written."""
    if check_target(path, overwrite).suffix.lower() not in SUFFIXES:
        raise InputError(f"The name of the plot {path} must end in .png, .svg or .pdf.")
    import_extra("matplotlib", "plot")


def figure_of(
    thing: Any, kind: str | None, options: dict[str, Any], path: PathLike | None
) -> "Figure":
    """The figure of `plot`."""
    import_extra("matplotlib", "plot")
    from geointerp.report.catalog import panels_of
    from geointerp.report.figure import compose

    return compose(panels_of(thing, kind, options), path is None or _form(path) != "svg")


def picture_of(figure: "Figure", path: PathLike) -> bytes:
    """The figure in the format that a file's name asks for."""
    from geointerp.report.figure import render

    return render(figure, _form(path))


def write_bytes(content: bytes, path: PathLike, overwrite: bool) -> None:
    """Write a file whole or not at all."""
    with replacing(path, overwrite) as draft:
        draft.write_bytes(content)


def _form(path: PathLike) -> str:
    return Path(path).suffix.lower().removeprefix(".")
