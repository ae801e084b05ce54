"""The commands that fit a surface and ask it something."""

from pathlib import Path
from typing import Annotated, Any

import geointerp as gi
from geointerp.cli.command import (
    Source,
    TableOutput,
    argument,
    command,
    output_of,
    read,
    table_writer,
)
from geointerp.cli.console import holding_native_errors
from geointerp.cli.plotting import plotting
from geointerp.errors import InputError, count
from geointerp.io.atomic import check_target
from geointerp.keywords import Options
from geointerp.options import (
    CrossKeywords,
    DrawingKeywords,
    FitKeywords,
    IndicatorKeywords,
    JointKeywords,
    RasterKeywords,
    ReadingKeywords,
    ReportKeywords,
    SliceKeywords,
    StyleFileKeywords,
)

RasterOutput = Annotated[
    Path, output_of("A .tif or .nc file. {time} in a .tif's name gives a file for each step.")
]

_FILES = ("dtype", "overwrite", "contours", "isobands", "contour_interval", StyleFileKeywords)


@command(
    FitKeywords,
    RasterKeywords,
    DrawingKeywords,
    *_FILES,
    examples=[
        "geointerp grid data/korea_rain_intensity.csv --mask data/south_korea.geojson -o rain.tif",
        "geointerp grid data/swiss_rain.csv --value rainfall --method idw --power auto -o idw.tif",
        "geointerp grid data/swiss_rain.csv --value rainfall --min 0 "
        "--covariate elevation=data/swiss_elevation.tif --resolution 2km -o drift.tif",
        "geointerp grid data/korea_rain_intensity.csv --breaks 50,60,70,80 --colors Blues "
        "--unit mm/h --isobands bands.gpkg -o classes.tif",
    ],
)
def grid(source: Source, output: RasterOutput, options: Options) -> None:
    """Interpolate to a raster, with a band for the prediction and one for its error.

    A GeoTIFF comes with a style, NAME.qml, that QGIS loads by itself.
    The plots are map (default), interval and surface, for a series steps (default), and under
    --depth depths (default).
    """
    from geointerp.io.stack import TIME
    from geointerp.surface.geotiffs import TIFF, Companions

    if output.suffix.lower() in (".png", ".svg", ".pdf", ".jpg"):
        raise InputError(f"The output is a .tif or a .nc. For a picture, add --plot {output}.")
    check_target(output, options.overwrite, (*TIFF, ".nc"))
    netcdf = output.suffix.lower() == ".nc"
    for name in options.flags("contours", "isobands") if netcdf else ():
        raise InputError(f"{name} needs a GeoTIFF as the output.")
    beside = Companions.of(options)
    coloured = options.plot or (beside.styled and not netcdf)
    for name in [] if coloured else options.flags("colors", *["breaks"] * (not beside.layers)):
        raise InputError(f"{name} does nothing without a GeoTIFF's style or --plot.")
    written = ("dtype", "overwrite", "unit") if netcdf else _FILES
    with plotting(options, styled=True) as draw:
        data = read(source, options)
        surface = gi.fit(data, **options.of(FitKeywords))
        draw(surface, **options.of(RasterKeywords))
        write = surface.to_netcdf if netcdf else surface.to_geotiff
        with holding_native_errors():
            cells = write(output, **options.of(RasterKeywords, *written))
    files = f"{count(len(surface.times or [0]), 'file')} as " * (TIME in output.name)
    print(f"{surface!r}\nWrote {files}{output}: {cells}")


@command(
    FitKeywords,
    "targets_crs",
    "targets_layer",
    examples=[
        "geointerp predict data/germany_pm10_2005.csv data/germany_pm10_stations.csv "
        "--stations data/germany_pm10_stations.csv --at 2005-03-10",
        "geointerp predict data/swiss_rain.csv data/swiss_rain.csv --value rainfall --block 10km",
    ],
)
def predict(
    source: Source,
    targets: Annotated[Path, argument("TARGETS", "A table or a layer of points.")],
    options: Options,
    output: TableOutput = None,
) -> None:
    """Predict at the points of another file.

    Under --depth and --space-time each point has its own depth and time, from that file, unless
    --depths or --times is given.
    """
    import numpy as np

    from geointerp.sources import read_targets
    from geointerp.surface.points import beside

    write = table_writer(output, options)
    data = read(source, options)
    places = read_targets(
        targets,
        planar=data.crs is None,
        **options.of(ReadingKeywords, "targets_crs", "targets_layer"),
    )
    surface = gi.fit(data, **options.of(FitKeywords))
    covariates = {
        name: places.classes(name) if name in surface.classes else places.numbers(name)
        for name, raster in surface.covariates.items()
        if (raster is None or name in places.table) and name != surface.depth
    }
    own: dict[str, Any] = {}
    reading = options.of(ReadingKeywords)
    if surface.depth and not options.depths:
        own["depth"] = places.depths(surface.depth)
    if surface.variogram_fit and surface.variogram_fit.space_time and not options.times:
        own["time"] = places.times(**reading)
    crs = places.crs or data.crs
    # The targets' values of a covariate that varies in time hold at their own times.
    dated = covariates.keys() & surface.varying
    steps = places.steps(data, **reading) if dated else None
    found = surface.predict(places.x, places.y, covariates=covariates, crs=crs, steps=steps, **own)
    table = beside(places.table, found)
    x, y = (np.resize(axis, len(table)) for axis in (places.x, places.y))
    write(table, x=x, y=y, crs=crs)


@command(
    FitKeywords,
    "polygon_layer",
    without=["block"],
    examples=[
        "geointerp zonal data/korea_rain_intensity.csv data/south_korea.geojson",
        "geointerp zonal data/korea_rain_intensity.csv data/south_korea.geojson --method nearest",
    ],
)
def zonal(
    source: Source,
    polygons: Annotated[Path, argument("POLYGONS", "A vector file, in any CRS.")],
    options: Options,
    output: TableOutput = None,
) -> None:
    """Give the mean over each polygon, with its standard error."""
    write = table_writer(output, options)
    data = read(source, options)
    surface = gi.fit(data, **options.of(FitKeywords))
    means = surface.zonal(polygons, polygon_layer=options.polygon_layer)
    table = means.drop(columns=means.geometry.name)
    write(table, crs=means.crs, geometry=means.geometry.to_numpy())


@command(
    FitKeywords,
    RasterKeywords,
    StyleFileKeywords,
    "dtype",
    "realizations",
    without=[
        "power",
        "refit",
        "level",
        "bands",
        "block",
        IndicatorKeywords,
        JointKeywords,
        CrossKeywords,
        SliceKeywords,
    ],
    examples=[
        "geointerp simulate data/korea_rain_intensity.csv --mask data/south_korea.geojson "
        "--resolution 5km --realizations 20 --seed 1 -o fields.tif"
    ],
)
def simulate(
    source: Source, output: Annotated[Path, output_of("A .tif file.")], options: Options
) -> None:
    """Draw equally likely fields that honour the readings, one to a band."""
    from geointerp.surface.geotiffs import TIFF

    check_target(output, options.overwrite, TIFF)
    data = read(source, options)
    surface = gi.fit(data, **options.of(FitKeywords))
    with holding_native_errors():
        cells = surface.simulate_to_geotiff(
            output,
            **options.of(RasterKeywords, StyleFileKeywords, "dtype", "realizations", "overwrite"),
        )
    print(f"{surface!r}\nWrote {output}: {count(options.realizations, 'realization')} on {cells}")


@command(
    ReportKeywords,
    "title",
    examples=[
        "geointerp report data/korea_rain_intensity.csv --mask data/south_korea.geojson "
        "-o rain.html",
    ],
)
def report(
    source: Source, output: Annotated[Path, output_of("An .html file.")], options: Options
) -> None:
    """Write one HTML page with the maps, the model, its errors and the suspect stations.

    It takes the options of grid, and needs the plot extra.
    """
    surface = gi.write_report(source, output, **options.given)
    print(f"{surface!r}\nWrote {output}")
