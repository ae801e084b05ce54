"""Every option that more than one command takes, defined once, in groups.

An option's keyword is its name in the Python API. One that the user leaves out is not passed on,
so each default lives in the library alone.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer


@dataclass(frozen=True)
class Option:
    """One option. ``flag`` is needed only where it does not follow from the keyword."""

    keyword: str
    type: Any
    metavar: str | None
    help: str
    flag: str | None = None


@dataclass(frozen=True)
class Group:
    """Options that are shown together, and passed on together."""

    title: str
    options: tuple[Option, ...]

    def only(self, *keywords: str) -> "Group":
        """The group cut down to these options."""
        return Group(self.title, tuple(o for o in self.options if o.keyword in keywords))

    def without(self, *keywords: str) -> "Group":
        """The group less these options."""
        return Group(self.title, tuple(o for o in self.options if o.keyword not in keywords))


Source = Annotated[
    Path, typer.Argument(metavar="SOURCE", help="A table, a vector file or a store.")
]
StorePath = Annotated[Path, typer.Argument(metavar="STORE", help="A .duckdb or .gpkg store.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an existing output file.")]
TableOutput = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="Write to a .csv, .parquet, .gpkg or .geojson file."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")]

READING = Group(
    "Reading",
    (
        Option("value", str, "COL", "The column to use; in a store, the variable."),
        Option("x", str, "COL", "The column of eastings or longitudes."),
        Option("y", str, "COL", "The column of northings or latitudes."),
        Option("station", str, "COL", "The column of station ids."),
        Option("time", str, "COL", "The column of dates or times."),
        Option("crs", str, "CRS", "The CRS of the coordinates, such as EPSG:5179."),
        Option("stations", Path, "FILE", "A second file that holds the coordinates."),
        Option("stations_layer", str, "NAME", "The layer or sheet of --stations, of several."),
        Option("missing", list[str], "CODE", "A code that means no reading. Repeatable."),
        Option("layer", str, "NAME", "The layer of a vector file, or the sheet of a workbook."),
        Option("encoding", str, "NAME", "The encoding of a text file, such as cp949."),
        Option("date_format", str, "FORMAT", "How dates are written, such as %d/%m/%Y."),
        Option("timezone", str, "ZONE", "The zone of times that name none. Default: UTC."),
        Option("wide", bool, None, "The file has one column for each station."),
        Option("decimal", str, "MARK", "The decimal mark, . or , where the file leaves doubt."),
        Option("duplicates", str, "HOW", "Of repeated readings, keep the first, last or mean."),
    ),
)

SELECTING = Group(
    "Selecting",
    (
        Option("where", str, "SQL", "Keep the rows for which this condition holds."),
        Option("at", str, "TIME", "Keep one year, month, day or instant."),
        Option("start", str, "TIME", "The first period to keep."),
        Option("end", str, "TIME", "The last period to keep, all of it."),
        Option("aggregate", str, "HOW", "Combine readings over time: sum, mean, min or max."),
        Option("every", str, "PERIOD", "Aggregate by hour, day, month or year."),
        Option("min_coverage", float, "SHARE", "How much of a period needs readings. Sums: 1."),
        Option("raw", bool, None, "Ignore a store's saved corrections and fills."),
    ),
)

METHOD = Group(
    "Method",
    (
        Option("method", str, "NAME", "kriging (default), idw, nearest, or a plugin's."),
        Option("neighbors", int, "K", "Use only the K nearest stations."),
        Option("radius", str, "D", "Use only stations within this distance, such as 50km."),
        Option("power", str, "B", "The power of IDW, or auto. Default: 2."),
        Option("min", float, "V", "The least value that the result may take."),
        Option("max", float, "V", "The greatest value that the result may take."),
        Option("param", list[str], "KEY=VALUE", "A plugin's own parameter. Repeatable."),
        Option("refit", bool, None, "Fit the variogram anew for each time step, or each fold."),
    ),
)

MEAN = Group(
    "Trend and transform",
    (
        Option("trend", str, "NAME", "constant (default), linear or quadratic in position."),
        Option("covariate", list[str], "COL[=RASTER]", "An external drift. Repeatable."),
        Option("mean", float, "M", "The known mean, on the transformed scale: simple kriging."),
        Option("transform", str, "NAME", "none (default), log, sqrt, boxcox, or a Box-Cox power."),
    ),
)

VARIOGRAM = Group(
    "Variogram",
    (
        Option("variogram", str, "SPEC", "auto (default), a spec, or a file from fit --json."),
        Option("fit", str, "HOW", "reml (default), ml, wls, ols or cloud."),
        Option("estimator", str, "NAME", "matheron (default), cressie, dowd or genton."),
        Option("lag", str, "D", "The width of a bin."),
        Option("cutoff", str, "D", "The longest distance used. Default: half the largest."),
        Option("min_pairs", int, "N", "Merge bins with fewer pairs before a fit. Default: 30."),
        Option("azimuths", str, "A,B,...", "Bin by direction, in degrees clockwise from north."),
        Option("directions", str, "N", "Directions of anisotropy: 0, 1, 2 or more, or auto."),
        Option("criterion", str, "NAME", "How models are ranked: aic (default), aicc or bic."),
    ),
)

BINS = VARIOGRAM.only("estimator", "lag", "cutoff", "min_pairs", "azimuths")

RASTER = Group(
    "Raster",
    (
        Option("resolution", str, "R", "The cell size: in the output's unit, or such as 1km."),
        Option("bounds", tuple[float, float, float, float], "W S E N", "In the output's CRS."),
        Option("to_crs", str, "CRS", "The output's CRS. Default: the stations'."),
        Option("like", Path, "RASTER", "Take the CRS and the cells of another raster."),
        Option("mask", Path, "POLYGONS", "Leave cells outside these polygons empty."),
        Option("polygon_layer", str, "NAME", "The polygons' layer, if their file has several."),
    ),
)

RESULT = Group(
    "Result",
    (
        Option("bands", str, "A,B,...", "Any of prediction, std, variance, lower and upper."),
        Option("level", float, "P", "The coverage of lower to upper. Default: 0.95."),
        Option("exceed", float, "V", "Add the probability that the value is above V."),
        Option("block", str, "D", "Predict the mean over a square of this side."),
    ),
)

QUALITY = Group(
    "Quality",
    (
        Option("detector", str, "NAME", "sequential, pairs, deletion, mad, or a plugin's."),
        Option("corrector", str, "NAME", "kriging (default), median, winsorize or drop."),
        Option("alpha", float, "A", "The detector's significance level."),
        Option("threshold", float, "T", "The score above which a reading is flagged."),
        Option("delete", int, "P", "How many stations deletion leaves out at once. Default: 1."),
    ),
)

FITTING = (METHOD, MEAN, VARIOGRAM, QUALITY)
"""The groups that say how a surface is fitted."""


def plot_group(kinds: str) -> Group:
    """``--plot``, with a command's own kinds of plot."""
    return Group(
        "Plot",
        (
            Option("plot", Path, "FILE", "Also draw a .png, .svg or .pdf. Needs the plot extra."),
            Option("plot_kind", str, "KIND", f"What to draw: {kinds}."),
        ),
    )


RUNNING = Group(
    "Running",
    (
        Option("threads", int, "N", "How many threads to use. Default: every core."),
        Option("scheduler", str, "ADDRESS", "Run on a Dask cluster; local starts one."),
        Option("seed", int, "N", "The seed of whatever is random. Default: 0."),
    ),
)
