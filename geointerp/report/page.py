"""`write_report`: one HTML file for someone who must defend a map."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from geointerp.errors import InputError, import_extra
from geointerp.io.atomic import PathLike, check_target
from geointerp.keywords import Options, public
from geointerp.options import ReportKeywords
from geointerp.report.plots import write_bytes

if TYPE_CHECKING:
    from geointerp.geo.grid import Grid
    from geointerp.surface.fitted import Surface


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
    if check_target(path, overwrite).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The name of the report {path} must end in .html.")
    import_extra("matplotlib", "plot")
    import_extra("jinja2", "plot")
    from geointerp.report.sections import lay_out
    from geointerp.report.study import Study

    study = Study(source, grid, Options(options))
    # A file's name may hold bytes that are no text.
    write_bytes(lay_out(study, Path(path), title).encode(errors="replace"), path, overwrite)
    return study.surface
