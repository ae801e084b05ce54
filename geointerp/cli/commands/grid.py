"""``geointerp grid``."""

from pathlib import Path
from typing import Annotated

import geointerp as gi
from geointerp.cli.command import (
    Source,
    command,
    output_of,
)
from geointerp.cli.plotting import plotting
from geointerp.errors import InputError, count
from geointerp.keywords import Options
from geointerp.options import DrawingKeywords, FitKeywords, RasterKeywords, SourceKeywords

Output = Annotated[
    Path, output_of("A .tif or .nc file. {time} in a .tif's name gives a file for each step.")
]

_FILES = ("overwrite", "contours", "contour_interval")


@command(
    SourceKeywords,
    FitKeywords,
    RasterKeywords,
    DrawingKeywords,
    *_FILES,
    without=["bootstrap"],
    examples=[
        "geointerp grid data/korea_rain_intensity.csv --mask data/south_korea.geojson -o rain.tif",
        "geointerp grid data/swiss_rain.csv --value rainfall --method idw --power auto -o idw.tif",
        "geointerp grid data/swiss_rain.csv --value rainfall --min 0 "
        "--covariate elevation=data/swiss_elevation.tif --resolution 2km -o drift.tif",
    ],
)
def grid(source: Source, output: Output, options: Options) -> None:
    """Interpolate to a raster, with a band for the prediction and one for its error.

    The plots are map (default), interval and surface, and for a series steps (default).
    """
    from geointerp.sources import read_source
    from geointerp.surface.geotiffs import TIME, check_raster_target

    if output.suffix.lower() in (".png", ".svg", ".pdf", ".jpg"):
        raise InputError(f"The output is a .tif or a .nc. For a picture, add --plot {output}.")
    check_raster_target(output, options.overwrite, (".tif", ".tiff", ".nc"))
    netcdf = output.suffix.lower() == ".nc"
    if options.contours and netcdf:
        raise InputError("--contours needs a GeoTIFF as the output.")
    with plotting(options) as draw:
        data = read_source(source, **options.of(SourceKeywords))
        surface = gi.fit(data, **options.of(FitKeywords))
        draw(surface, **options.of(RasterKeywords))
        write = surface.to_netcdf if netcdf else surface.to_geotiff
        cells = write(output, **options.of(RasterKeywords, *_FILES))
    files = f"{count(len(surface.times or [0]), 'file')} as " * (TIME in output.name)
    print(f"{surface!r}\nWrote {files}{output}: {cells}")
