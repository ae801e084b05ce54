"""``geointerp grid``."""

from pathlib import Path
from typing import Annotated

import typer

import geointerp as gi
from geointerp.cli.command import Given, command
from geointerp.cli.options import (
    FITTING,
    RASTER,
    READING,
    RESULT,
    RUNNING,
    SELECTING,
    Overwrite,
    Source,
    plot_group,
)
from geointerp.cli.plotting import plotting
from geointerp.errors import InputError, count

Output = Annotated[
    Path,
    typer.Option(
        "--output",
        "-o",
        metavar="FILE",
        help="A .tif or .nc file. {time} in a .tif's name gives a file for each step.",
    ),
]
Contours = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also write isolines, to a .gpkg or .geojson.")
]
Interval = Annotated[float | None, typer.Option(metavar="V", help="The step between isolines.")]


@command(
    *(READING, SELECTING, *FITTING, RASTER, RESULT, RUNNING),
    plot_group("map (default), interval, surface or, for a series, steps (default)"),
    examples=[
        "geointerp grid data/korea_rain_intensity.csv --mask data/south_korea.geojson -o rain.tif",
        "geointerp grid data/swiss_rain.csv --value rainfall --method idw --power auto -o idw.tif",
        "geointerp grid data/swiss_rain.csv --value rainfall --min 0 "
        "--covariate elevation=data/swiss_elevation.tif --resolution 2km -o drift.tif",
    ],
)
def grid(
    source: Source,
    output: Output,
    given: Given,
    contours: Contours = None,
    contour_interval: Interval = None,
    overwrite: Overwrite = False,
) -> None:
    """Interpolate to a raster, with a band for the prediction and one for its error."""
    from geointerp.sources import read_source
    from geointerp.surface.geotiffs import TIME, check_raster_target

    if output.suffix.lower() in (".png", ".svg", ".pdf", ".jpg"):
        raise InputError(f"The output is a .tif or a .nc. For a picture, add --plot {output}.")
    check_raster_target(output, overwrite, (".tif", ".tiff", ".nc"))
    netcdf = output.suffix.lower() == ".nc"
    if (contours or contour_interval) and netcdf:
        raise InputError("--contours needs a GeoTIFF as the output.")
    with plotting(given, overwrite) as draw:
        data = read_source(source, **given.of(READING, SELECTING))
        surface = gi.fit(data, **given.of(*FITTING, RESULT, RUNNING))
        draw(surface, **given.of(RASTER))
        options = {**given.of(RASTER), "overwrite": overwrite}
        if netcdf:
            cells = surface.to_netcdf(output, **options)
        else:
            cells = surface.to_geotiff(
                output, contours=contours, contour_interval=contour_interval, **options
            )
    files = f"{count(len(surface.times or [0]), 'file')} as " * (TIME in output.name)
    print(f"{surface!r}\nWrote {files}{output}: {cells}")
