"""`write_report`: one HTML file for someone who must defend a map."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from geointerp.errors import InputError, import_extra
from geointerp.io.atomic import PathLike, check_target
from geointerp.report.plots import write_bytes

if TYPE_CHECKING:
    from geointerp.surface.fitted import Surface


def write_report(
    source: Any,
    path: PathLike,
    *,
    title: str | None = None,
    overwrite: bool = False,
    **options: Any,
) -> "Surface":
    """Write a page that needs no network, and return the surface that it describes.

    It shows what was read and set aside, the maps, the model and why it was chosen,
    cross-validation against IDW, the stations with the suspect ones marked, and how to run it all
    again. The same input gives the same bytes. It needs the ``plot`` extra.

    ``source`` is what `read_stations` takes, or `Stations`, an `Archive` or a `Surface`. Only the
    first lets the page say which rows were set aside. The keywords are those of `read_stations`,
    `fit` and `Surface.to_arrays`, and the ``folds`` and ``spatial_blocks`` of `cross_validate`.
    Suspect readings are only marked, unless ``detector`` or ``corrector`` is given.
    """
    if check_target(path, overwrite).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The name of the report {path} must end in .html.")
    import_extra("matplotlib", "plot")
    import_extra("jinja2", "plot")
    from geointerp.report.sections import lay_out
    from geointerp.report.study import Study

    study = Study.of(source, options)
    # A file's name may hold bytes that are no text.
    write_bytes(lay_out(study, Path(path), title).encode(errors="replace"), path, overwrite)
    return study.surface
