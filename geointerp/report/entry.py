"""`plot` and `write_report`, which import the plotting libraries only when called."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from geointerp.errors import import_extra
from geointerp.io.atomic import PathLike, check_target, write_bytes
from geointerp.io.inputs import files_named, protecting
from geointerp.keywords import Options, public
from geointerp.options import PlotKeywords, ReportKeywords

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from geointerp.geo.grid import Grid
    from geointerp.stations import Network
    from geointerp.surface.fitted import Surface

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
      keywords of `Surface.to_arrays`. A series has ``steps`` first, and takes ``at`` for one step.
      With depths it has ``depths``;
    - a `VariogramFit` or a `Variogram`: ``variogram``, ``cloud``, ``directions``, ``covariance``.
      They take the keywords of `empirical_variogram`. With covariates there is also ``effects``;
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
    check_target(path, overwrite, SUFFIXES)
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


def _form(path: PathLike) -> str:
    return Path(path).suffix.lower().removeprefix(".")


@public
def write_report(
    source: Any,
    path: PathLike,
    *,
    title: str | None = None,
    overwrite: bool = False,
    grid: "Grid | None" = None,
    **options: Unpack[ReportKeywords],
) -> "Surface":
    """Write a page that needs no network, and return the surface that it describes.

    It shows what was read and set aside, the maps, the model and why it was chosen,
    cross-validation against IDW, the stations with the suspect ones marked, and how to run it all
    again. Suspect readings are only marked, unless ``detector`` or ``corrector`` is given. The same
    input gives the same bytes. It needs the ``plot`` extra.

    >>> import geointerp as gi
    >>> square = gi.Stations([0, 10, 0, 10], [0, 0, 10, 10], [1, 2, 3, 4])
    >>> surface = gi.write_report(square, "square.html", method="idw", overwrite=True)

    Args:
        source: What `read_stations` takes, or `Stations`, an `Archive` or a `Surface`. Only the
            first lets the page say which rows were set aside.
        path: An ``.html`` file.
        grid: The cells of the maps.
    """
    asked = Options(options)
    with protecting(files_named(asked, source)):
        check_target(path, overwrite, (".html", ".htm"))
    import_extra("matplotlib", "plot")
    import_extra("jinja2", "plot")
    from geointerp.report.sections import lay_out
    from geointerp.report.study import Study

    study = Study(source, grid, asked)
    # A file's name may hold bytes that are no text.
    write_bytes(lay_out(study, Path(path), title).encode(errors="replace"), path, overwrite)
    return study.surface
