"""Every option, once.

An entry here makes the command line's flag, the keyword in each function's signature and its line
in that function's docs; type checkers read the classes themselves. A class's docstring is the
title under which ``--help`` shows its own options. Nothing here imports a numeric library.
"""

from collections.abc import Mapping, Sequence
from datetime import date, tzinfo
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any, TypedDict, is_typeddict

from geointerp.support.option_kinds import (
    AZIMUTHS,
    BOX,
    CODES,
    COLUMN_OR_NUMBER,
    DEPTHS,
    DISTANCE,
    FILE,
    MARK,
    ONE_VARIABLE,
    PARAMS,
    RASTERS,
    SEPARATOR,
    SWITCH,
    TEXT,
    TIMES,
    Option,
    choice,
    choices,
    column_or,
    number,
    or_auto,
    whole,
    within,
)  # fmt: skip
from geointerp.support.ramps import BREAKS, RAMP, UNIT

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from pandas import DataFrame
    from pyproj import CRS

    from geointerp.plugin import (
        GapFiller,
        Interpolator,
        OutlierCorrector,
        OutlierDetector,
        Reader,
        Variogram,
        VariogramEstimator,
    )  # fmt: skip
    from geointerp.stations import Network
    from geointerp.variogram.result import VariogramFit

TRENDS = ("constant", "linear", "quadratic")
LIKELIHOODS = ("reml", "ml")


# fmt: off
class ReadingErrorKeywords(TypedDict, total=False):
    """What the readings are"""
    error_std: Annotated["str | float | ArrayLike | None", Option(
        COLUMN_OR_NUMBER, "COL|NUMBER", "Each reading's known error, as a standard deviation.",
        needs="error", examples=(0.3,))]

class CensoredKeywords(TypedDict, total=False):
    """What the readings are"""
    censored: Annotated[str | None, Option(
        choice("model", "half", "limit", "drop"), "HOW", "For cells such as <0.5 and >100: model "
        "(default, where the method can), or take half the limit, take the limit, or drop them.")]

class KindKeywords(TypedDict, total=False):
    """What the readings are"""
    kind: Annotated[str | None, Option(
        choice("auto", "real", "amount", "angle", "class"), "KIND", "real; amount, which is never "
        "negative and has true zeros, as rain; angle, in degrees; or class, as a soil type. auto "
        "chooses between the first two.", default="auto")]

class DepthKeywords(TypedDict, total=False):
    """What the readings are"""
    depth: Annotated[str | None, Option(
        TEXT, "COL", "The column of a third coordinate, in the unit of distances.", needs="axes",
        examples=("z",))]

class ReadingKeywords(CensoredKeywords, total=False):
    """Reading"""
    value: Annotated[str | Sequence[str] | None, Option(
        TEXT, "COL", "The column to use; in a store, the variable. ingest takes several, and by "
        "default all.", examples=("rain",))]
    x: Annotated[str | None, Option(
        TEXT, "COL", "The column of eastings or longitudes, or those of an angle's parts, as in "
        "DEG,MIN,SEC.", examples=("easting",))]
    y: Annotated[str | None, Option(
        TEXT, "COL", "The same for northings or latitudes.", examples=("northing",))]
    station: Annotated[str | None, Option(
        TEXT, "COL", "The column of station ids, or none.", examples=("id",))]
    time: Annotated[str | None, Option(
        TEXT, "COL", "The column of dates or times; its parts, as YEAR,MONTH,DAY; or none.",
        examples=("date",))]
    crs: Annotated["str | int | CRS | None", Option(
        TEXT, "CRS", "The CRS of the coordinates, such as EPSG:5179.", examples=(32632,))]
    stations: Annotated["str | PathLike | DataFrame | None", Option(
        FILE, "FILE", "A second file that holds the coordinates.")]
    stations_layer: Annotated[str | None, Option(
        TEXT, "NAME", "The layer or sheet of --stations, of several.")]
    stations_id: Annotated[str | None, Option(
        TEXT, "COL", "The column of --stations that holds the ids.", requires="stations")]
    degrees: Annotated[str | None, Option(
        choice("decimal", "ddmmss", "ddmm", "dd.mmss", "hundredths", "thousandths", "millionths"),
        "FORM", "How degrees are written: decimal, ddmmss, ddmm, dd.mmss, or in hundredths, "
        "thousandths or millionths.", examples=("decimal",))]
    utm_zone: Annotated[str | None, Option(
        TEXT, "COL", "The column of each row's UTM zone, or none.", examples=("none",))]
    missing: Annotated[str | float | Sequence[str | float] | None, Option(
        CODES, "CODE", "A code that means no reading, or several: 888,999.", default=(),
        examples=(-999,))]
    layer: Annotated[str | None, Option(
        TEXT, "NAME", "The layer of a vector file, the sheet of a workbook, or a pattern for the "
        "files of a folder or a zip.")]
    reader: Annotated["str | Reader | None", Option(
        TEXT, "NAME", "The file's format: rdb, ghcn, cf-netcdf, json, or a plugin's.")]
    header: Annotated[int | None, Option(
        whole(0, 1000), "LINE", "The line that names the columns, or 0 if none does.",
        examples=(1,))]
    separator: Annotated[str | None, Option(
        SEPARATOR, "MARK", "What parts the cells of a text file: one character, tab, space, or "
        "fixed for columns that line up.", examples=(",",))]
    encoding: Annotated[str | None, Option(
        TEXT, "NAME", "The encoding of a text file, if it is not found.", examples=("cp949",))]
    date_format: Annotated[str | None, Option(
        TEXT, "FORMAT", "How dates are written, such as %d/%m/%Y.", examples=("%Y-%m-%d",))]
    timezone: Annotated[str | tzinfo | None, Option(
        TEXT, "ZONE", "The zone of times that name none. Default: UTC.", examples=("Asia/Seoul",))]
    stamp: Annotated[str | None, Option(
        choice("start", "end"), "WHICH", "Which end of its period a reading's time marks: start "
        "(default) or end.")]
    wide: Annotated[bool, Option(
        SWITCH, None, "The file has a column for each station, year, month, day or hour.",
        default=False)]
    decimal: Annotated[str | None, Option(
        MARK, "MARK", "The decimal mark, . or , where the file leaves doubt.", examples=(".",))]
    detection_limit: Annotated[float | str | None, Option(
        column_or(number(0)), "V|COL", "The limit for a bare ND or BDL, which is otherwise set "
        "aside, and for a trace.", examples=(0.5,))]
    duplicates: Annotated[str | None, Option(
        choice("first", "last", "mean", "keep"), "HOW",
        "Of repeated readings, take the first, last or mean, or keep them all.")]

class FilterKeywords(TypedDict, total=False):
    """Selecting"""
    where: Annotated[str | None, Option(
        TEXT, "SQL", "Keep the rows for which this condition holds.", examples=("value > 9",))]
    at: Annotated[str | int | date | None, Option(
        TEXT, "TIME", "Keep one year, month, day or instant.", excludes=("start", "end"),
        examples=("2005-03-10",))]
    start: Annotated[str | int | date | None, Option(
        TEXT, "TIME", "The first period to keep.", examples=("2005-03-10",))]
    end: Annotated[str | int | date | None, Option(
        TEXT, "TIME", "The last period to keep, all of it.", examples=("2005-03",))]
    raw: Annotated[bool, Option(
        SWITCH, None, "Ignore a store's saved corrections and fills.", default=False)]

class SourceKeywords(
    ReadingKeywords, FilterKeywords, ReadingErrorKeywords, KindKeywords, DepthKeywords, total=False,
):
    """Selecting"""
    aggregate: Annotated[str | None, Option(
        choice("sum", "mean", "min", "max", "count"), "HOW",
        "Combine readings over time: sum, mean, min, max or count.")]
    every: Annotated[str | None, Option(
        choice("hour", "day", "month", "year"), "PERIOD", "Aggregate by hour, day, month or year.")]
    min_coverage: Annotated[float | None, Option(
        within(0, 1), "SHARE", "How much of a period needs readings. Default: 1 for a sum, else 0.",
        requires="aggregate", examples=(0.05,))]

class IngestKeywords(
    ReadingKeywords, FilterKeywords, ReadingErrorKeywords, DepthKeywords, total=False,
):
    """Storing"""
    on_conflict: Annotated[str, Option(
        choice("refuse", "keep", "replace"), "HOW", "If a stored value or position differs: "
        "refuse, keep the old, or replace it and leave it on record.", default="refuse")]

class MethodKeywords(TypedDict, total=False):
    """Method"""
    method: Annotated["str | Interpolator | Sequence[str | Interpolator] | None", Option(
        TEXT, "NAME", "kriging, idw, nearest, natural, tin, or a plugin's. Cross-validation "
        "compares several.", default="kriging", examples=("idw", "nearest"))]

class PluginKeywords(TypedDict, total=False):
    """Method"""
    neighbors: Annotated[int | None, Option(
        whole(1), "K", "Use only the K nearest stations. Calibration and the idw filler use 4.",
        needs="neighbors", examples=(12,))]
    radius: Annotated[float | str | None, Option(
        DISTANCE, "D", "Use only stations within this distance, in metres or km.",
        needs="radius", examples=("60km",))]
    power: Annotated[float | str | None, Option(
        or_auto(within(0, 100)), "B", "The power of IDW, or auto for the best. Default: 2.",
        needs="power", examples=(3, "auto"))]
    param: Annotated[Mapping[str, Any] | Sequence[str] | str | None, Option(
        PARAMS, "KEY=VALUE", "A plugin's own parameter.", default={}, examples=("c=1.5",))]
    refit: Annotated[bool, Option(
        SWITCH, None, "Fit the variogram anew for each time step, or each fold.",
        default=False, needs="variogram")]

class BoundKeywords(TypedDict, total=False):
    """Method"""
    min: Annotated[float | None, Option(
        number(), "V", "The least value that the result may take.", examples=(9,))]
    max: Annotated[float | None, Option(
        number(), "V", "The greatest value that the result may take.", examples=(12,))]

class MeanKeywords(TypedDict, total=False):
    """Trend and transform"""
    trend: Annotated[str | None, Option(
        choice(*TRENDS), "NAME", "constant (default), linear or quadratic in position.",
        needs="trend", neutral="constant")]
    covariate: Annotated[str | Sequence[str] | Mapping[str, str | PathLike | None] | None, Option(
        RASTERS, "COL[=RASTER]", "What helps to predict, such as height: a column or variable, "
        "and its raster.", default={}, needs="covariate", examples=("elevation=elevation.tif",))]
    categorical: Annotated[str | Sequence[str] | None, Option(
        CODES, "COL", "This covariate's numbers are classes, as text and palettes are anyway.",
        default=(), needs="covariate", requires="covariate", examples=("cover",))]
    mean: Annotated[float | None, Option(
        number(), "M", "The known mean, on the transformed scale: simple kriging.",
        needs="mean", excludes=("trend", "covariate"), examples=(4,))]
    transform: Annotated[str | float | None, Option(
        TEXT, "NAME", "none (default), log, sqrt, boxcox, or a Box-Cox power.",
        examples=("log", "boxcox"))]

class DriftKeywords(TypedDict, total=False):
    """Trend and transform"""
    drift: Annotated[str | None, Option(
        choice("auto", "linear"), "HOW", "How covariates act. auto learns their form, and is the "
        "automatic model's default. linear is the classical external drift.", needs="shrunk",
        neutral="linear")]
    learner: Annotated[Any, Option(
        TEXT, "NAME", "Regression kriging: forest, or in Python any scikit-learn regressor. Needs "
        "the sklearn extra.", needs="covariate", excludes=("drift", "mean"), examples=("forest",))]

class ExceedKeywords(TypedDict, total=False):
    """Result"""
    exceed: Annotated[float | None, Option(
        number(), "V", "Add the probability that the value is above V.", examples=(11,))]

class IndicatorKeywords(ExceedKeywords, total=False):
    """Result"""
    indicator: Annotated[bool, Option(
        SWITCH, None, "Give only the probability of --exceed, by interpolating 1 where a reading "
        "is above V and 0 elsewhere.", default=False)]

class JointKeywords(DepthKeywords, total=False):
    """Other times and variables"""
    space_time: Annotated[bool, Option(
        SWITCH, None, "Borrow from readings at other times, as where stations are read on "
        "different days.", default=False, needs="axes")]
    secondary: Annotated["str | Network | None", Option(
        ONE_VARIABLE, "COL", "Cokriging with another column or variable, which may be measured "
        "at other places. In Python it may be Stations.",
        needs="secondary", examples=("lead",))]

class CrossKeywords(TypedDict, total=False):
    """Other times and variables"""
    secondary_variogram: Annotated["str | Variogram | None", Option(
        TEXT, "SPEC", "The variogram of --secondary, beside a complete --variogram.",
        needs="secondary", examples=("nugget(0.1) + exponential(psill=2, range=30km)",))]
    cross_variogram: Annotated["str | Variogram | None", Option(
        TEXT, "SPEC", "Their cross-variogram, whose psills may be negative.", needs="secondary",
        examples=("exponential(psill=-1, range=30km)",))]

class UncertaintyKeywords(CensoredKeywords, ReadingErrorKeywords, total=False):
    """What the readings are"""
    uncertainty: Annotated[str | None, Option(
        choice("local", "stationary"), "HOW", "local lets the std follow place and level, and is "
        "the automatic model's default. stationary does not.", needs="error", neutral="stationary")]

class BinKeywords(TypedDict, total=False):
    """Variogram"""
    estimator: Annotated["str | VariogramEstimator | None", Option(
        TEXT, "NAME", "matheron (default), cressie, dowd or genton.", needs="variogram",
        examples=("cressie",))]
    lag: Annotated[float | str | None, Option(
        DISTANCE, "D", "The width of a bin.", needs="variogram", examples=("8km",))]
    cutoff: Annotated[float | str | None, Option(
        DISTANCE, "D", "The longest distance used. Default: half the largest.",
        needs="variogram", examples=("80km",))]
    min_pairs: Annotated[int | None, Option(
        whole(1, 10**15), "N", "Merge bins with fewer pairs. Default: 30 for a fit.",
        needs="variogram", examples=(10,))]
    azimuths: Annotated[str | float | Sequence[float] | None, Option(
        AZIMUTHS, "A,B,...", "Bin by direction, in degrees clockwise from north.",
        needs="variogram", examples=("0,60,120",))]

class VariogramKeywords(BinKeywords, total=False):
    """Variogram"""
    variogram: Annotated["str | PathLike | Variogram | VariogramFit | Mapping | None", Option(
        TEXT, "SPEC", "auto (default), a spec, or a file from fit --json.",
        needs="variogram", neutral="auto",
        examples=("spherical", "error(0.1) + exponential(psill=1, range=30km)"))]
    fit: Annotated[str | None, Option(
        choice(*LIKELIHOODS, "wls", "ols", "cloud"), "HOW",
        "reml (default), ml, wls, ols or cloud.", needs="variogram")]
    directions: Annotated[int | str | None, Option(
        or_auto(whole(0, 8)), "N", "Directions of anisotropy: 0, 1, 2 or more, or auto.",
        needs="variogram", examples=(1,))]
    criterion: Annotated[str | None, Option(
        choice("aic", "aicc", "bic"), "NAME", "How models are ranked: aic (default), aicc or bic.",
        needs="variogram")]
    bootstrap: Annotated[int | None, Option(
        whole(0, 100_000), "N", "Draw N fields for each parameter's interval; 199 is usual.",
        needs="variogram", examples=(5,))]

class DetectorKeywords(TypedDict, total=False):
    """Quality"""
    detector: Annotated["str | OutlierDetector | None", Option(
        TEXT, "NAME", "sequential, pairs, deletion, mad, or a plugin's. With a fit, it has the "
        "readings cleaned first.", examples=("mad", "pairs"))]

class LimitKeywords(TypedDict, total=False):
    """Quality"""
    alpha: Annotated[float | None, Option(
        number(0, 1), "A", "The detector's significance level.", needs="alpha",
        excludes=("threshold",), examples=(0.05,))]
    threshold: Annotated[float | None, Option(
        number(0), "T", "The score above which a reading is flagged.", needs="threshold",
        examples=(2.5,))]
    delete: Annotated[int | None, Option(
        whole(1, 10), "P", "How many stations deletion leaves out at once. Default: 1.",
        needs="delete", examples=(1,))]

class CleaningKeywords(DetectorKeywords, LimitKeywords, total=False):
    """Quality"""
    corrector: Annotated["str | OutlierCorrector | None", Option(
        TEXT, "NAME", "kriging (default), median, winsorize, drop, or a plugin's.",
        examples=("kriging", "winsorize"))]

class RasterKeywords(TypedDict, total=False):
    """Raster"""
    resolution: Annotated[float | str | tuple[float, float] | None, Option(
        TEXT, "R", "The cell size: in the output's unit, or such as 1km.", examples=("20km",))]
    bounds: Annotated[Sequence[float] | None, Option(
        BOX, "W S E N", "The raster's edges, in the output's CRS.")]
    to_crs: Annotated["str | int | CRS | None", Option(
        TEXT, "CRS", "The CRS of the output, or of a new store. Default: the stations'.",
        examples=(4326,))]
    like: Annotated[str | PathLike | None, Option(
        FILE, "RASTER", "Take the CRS and the cells of another raster.",
        excludes=("resolution", "bounds", "to_crs"), examples=("elevation.tif",))]
    mask: Annotated[Any, Option(
        FILE, "POLYGONS", "Leave cells outside these polygons empty.", examples=("basin.gpkg",))]
    polygon_layer: Annotated[str | None, Option(
        TEXT, "NAME", "The polygons' layer, if their file has several.")]

class PrecisionKeywords(TypedDict, total=False):
    """Raster"""
    dtype: Annotated[str | None, Option(
        choice("float32", "float64"), "TYPE", "The type of the file's cells: float32 or float64.",
        default="float32")]

class UnitKeywords(TypedDict, total=False):
    """Style"""
    unit: Annotated[str | None, Option(
        UNIT, "TEXT", "The unit to show in legends and on axes. No value is converted.",
        examples=("mm/h",))]

class StyleKeywords(UnitKeywords, total=False):
    """Style"""
    breaks: Annotated[str | Sequence[float] | None, Option(
        BREAKS, "A,B,...", "The values at which a map's colour changes, and its contours lie.",
        excludes=("contour_interval",), examples=("10,20,50",))]
    colors: Annotated[str | Sequence[str] | None, Option(
        RAMP, "NAME", "A ramp such as viridis, Blues or RdBu_r, or colours as #ffffff,#0000ff.",
        examples=("Blues",))]

class StyleFileKeywords(StyleKeywords, total=False):
    """Style"""
    no_style: Annotated[bool, Option(
        SWITCH, None, "Write no QGIS style, NAME.qml, beside a GeoTIFF.", default=False)]

class LevelKeywords(TypedDict, total=False):
    """Result"""
    level: Annotated[float | None, Option(
        number(0, 1), "P", "The coverage of the intervals.", default=0.95, examples=(0.8,))]

class SliceKeywords(TypedDict, total=False):
    """Result"""
    depths: Annotated[str | float | Sequence[float] | None, Option(
        DEPTHS, "A,B,...", "With --depth, predict at each of these depths.", examples=("1,2.5",))]
    times: Annotated[str | date | Sequence[str | date] | None, Option(
        TIMES, "T,T,...", "With --space-time, predict at these times. Default: the source's.",
        examples=("2005-03-10,2005-03-12",))]

class ResultKeywords(BoundKeywords, LevelKeywords, ExceedKeywords, SliceKeywords, total=False):
    """Result"""
    bands: Annotated[str | Sequence[str] | None, Option(
        choices("prediction", "std", "variance", "lower", "upper", "probability"), "A,B,...",
        "Any of prediction, std, variance, lower and upper.", examples=("prediction,upper",))]
    block: Annotated[float | str | None, Option(
        DISTANCE, "D", "Predict the mean over a square of this side.", examples=("10km",))]

class FoldKeywords(TypedDict, total=False):
    """Validation"""
    folds: Annotated[int | None, Option(
        whole(2), "K", "Hide one of K random groups at a time. Default: each station.",
        examples=(3,))]
    spatial_blocks: Annotated[float | str | None, Option(
        or_auto(DISTANCE), "D", "Form the groups from squares of this side, or auto.",
        examples=("50km",))]

class CalibrationKeywords(TypedDict, total=False):
    """Calibration"""
    base: Annotated[str | None, Option(TEXT, "ID", "Calibrate only this station.")]
    using: Annotated[str | Sequence[str] | None, Option(
        TEXT, "ID,ID,...", "Estimate from these stations only.")]
    verify_from: Annotated[str | int | date | None, Option(
        TEXT, "TIME", "Keep the steps from here on for verification.")]

class RunningKeywords(TypedDict, total=False):
    """Running"""
    threads: Annotated[int | None, Option(
        whole(1, 1024), "N", "How many threads to use. Default: every core.", examples=(3,))]
    scheduler: Annotated[Any, Option(
        TEXT, "ADDRESS", "Run on a Dask cluster; local starts one. In Python it may be a Client.")]
    seed: Annotated[int | None, Option(
        whole(0, 2**63 - 1), "N", "The seed of whatever is random.", default=0, examples=(7,))]

class QualityKeywords(
    PluginKeywords, BoundKeywords, MeanKeywords, VariogramKeywords, LimitKeywords, RunningKeywords,
    KindKeywords, CensoredKeywords, total=False,
):
    """Saving"""
    save: Annotated[bool, Option(
        SWITCH, None, "Keep the result in the store, as a run that can be undone.", default=False)]

class FillKeywords(QualityKeywords, total=False):
    """Filling"""
    filler: Annotated["str | GapFiller | None", Option(
        TEXT, "NAME", "auto, idw, normal-ratio, kriging, regression, or a plugin's.",
        default="auto")]

class SingleKeywords(TypedDict, total=False):
    """Options"""
    # A function that takes one of these names it as a parameter of its own.
    overwrite: Annotated[bool, Option(
        SWITCH, None, "Replace an existing output file.", default=False)]
    contours: Annotated[str | PathLike | None, Option(
        FILE, "FILE", "Also write the prediction's isolines, to a .gpkg, .geojson or .parquet.")]
    isobands: Annotated[str | PathLike | None, Option(
        FILE, "FILE", "Also write filled contours, as polygons with lower and upper.")]
    contour_interval: Annotated[float | None, Option(
        number(0), "V", "The step between isolines, and isobands.")]
    realizations: Annotated[int, Option(
        whole(1, 65_535), "N", "How many fields to draw.", default=1)]
    cloud: Annotated[bool, Option(
        SWITCH, None, "Give a row for each pair in place of bins.", default=False)]
    title: Annotated[str | None, Option(
        TEXT, "TEXT", "The heading. Default: the variable and time.")]
    targets_crs: Annotated[str | None, Option(
        TEXT, "CRS", "The targets' CRS, if not the stations'.")]
    targets_layer: Annotated[str | None, Option(
        TEXT, "NAME", "The targets' layer or sheet, of several.")]

class DrawingKeywords(StyleKeywords, total=False):
    """Plot"""
    plot: Annotated[PathLike | None, Option(
        FILE, "FILE", "Also draw a .png, .svg or .pdf. Needs the plot extra.")]
    plot_kind: Annotated[str | None, Option(
        TEXT, "KIND", "What to draw: one of the plots named above.", requires="plot")]

# What each function takes.
class _Binning(
    BinKeywords, MeanKeywords, CensoredKeywords, JointKeywords, IndicatorKeywords, RunningKeywords,
): ...
class EmpiricalKeywords(_Binning, KindKeywords): ...
class _Modelling(
    _Binning, DriftKeywords, VariogramKeywords, CrossKeywords, UncertaintyKeywords,
    CleaningKeywords,
): ...
class ModelKeywords(_Modelling, KindKeywords, LevelKeywords): ...
class FitKeywords(ModelKeywords, MethodKeywords, PluginKeywords, ResultKeywords): ...
class ValidationKeywords(FitKeywords, FoldKeywords): ...
class PointKeywords(ResultKeywords, RunningKeywords): ...
class MapKeywords(PointKeywords, RasterKeywords): ...
class RasterFileKeywords(MapKeywords, PrecisionKeywords, UnitKeywords): ...
class GeoTiffKeywords(RasterFileKeywords, StyleFileKeywords): ...
class DetectKeywords(QualityKeywords, DetectorKeywords): ...
class CleanKeywords(QualityKeywords, CleaningKeywords): ...
class PlotKeywords(
    _Modelling, MethodKeywords, PluginKeywords, MapKeywords, CalibrationKeywords, StyleKeywords,
): ...
class ReportKeywords(SourceKeywords, ValidationKeywords, RasterKeywords, StyleKeywords): ...
# fmt: on


OPTIONS: dict[str, Option] = {}
TYPES: dict[str, Any] = {}
TITLES: dict[str, str] = {}
for _group in filter(is_typeddict, list(globals().values())):
    for _keyword, _entry in _group.__annotations__.items():
        OPTIONS.setdefault(_keyword, _entry.__metadata__[0])
        TYPES.setdefault(_keyword, getattr(_entry.__origin__, "__forward_arg__", _entry.__origin__))
        TITLES.setdefault(_keyword, _group.__doc__ or "Options")
