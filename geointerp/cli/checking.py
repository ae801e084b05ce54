"""The commands that check a source: how it is read, and its quality."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import geointerp as gi
from geointerp.cli.command import AsJson, Source, TableOutput, command, table_writer
from geointerp.cli.console import print_table
from geointerp.cli.plotting import plotting
from geointerp.errors import InputError
from geointerp.keywords import Options
from geointerp.options import (
    CalibrationKeywords,
    CleanKeywords,
    DetectKeywords,
    DrawingKeywords,
    FillKeywords,
    LimitKeywords,
    SourceKeywords,
)
from geointerp.support.notices import log

_CURVE = [half / 2 for half in range(15) if half != 4]
"""The powers, besides 2, at which a plot shows the error."""


@command(
    examples=[
        "geointerp inspect data/germany_pm10_2005.csv --stations data/germany_pm10_stations.csv",
        "geointerp inspect data/swiss_rain.csv --value rainfall --json",
    ]
)
def inspect(source: Source, options: Options, as_json: AsJson = False) -> None:
    """Show how a source is read: each guess, why it was made, and the option that overrides it."""
    found = gi.inspect(source, **options.of(SourceKeywords))
    if as_json:
        print(json.dumps(found, indent=2, ensure_ascii=False))
    else:
        for rows in filter(None, (found["guesses"], found["variables"])):
            print_table(list(rows[0]), (list(row.values()) for row in rows))
            print()
    if found["error"]:
        raise InputError(found["error"])


@command(
    CalibrationKeywords,
    "neighbors",
    "radius",
    "threads",
    "plot",
    examples=[
        "geointerp calibrate data/germany_pm10_2005.csv --stations data/germany_pm10_stations.csv "
        "--verify-from 2005-10",
        "geointerp calibrate data/germany_pm10_2005.csv --stations data/germany_pm10_stations.csv "
        "--base DENI063 --using DESH001,DEUB038,DENI059,DEUB005",
    ],
)
def calibrate(source: Source, options: Options, output: TableOutput = None) -> None:
    """Find each station's best power for IDW, and compare it with power 2."""
    write = table_writer(output, options)
    with plotting(options) as draw:
        data = gi.read_archive(source, **options.of(SourceKeywords))
        curve = _CURVE if options.plot else []
        own = options.of(CalibrationKeywords, "neighbors", "radius", "timezone", "threads")
        table = gi.calibrate_idw(data, powers=curve, **own)
        draw(table, data=data)
        table = table.filter(regex="^station$|^power$|rmse$|_power_2$")
        column_of = {station: column for column, station in enumerate(data.ids.tolist())}
        columns = [column_of[station] for station in table["station"]]
        x, y = data.x[columns], data.y[columns]
        write(table, x=x, y=y, crs=data.crs)


@command(
    DetectKeywords,
    DrawingKeywords,
    without=["power"],
    examples=[
        "geointerp outliers data/germany_pm10_2005.csv --stations data/germany_pm10_stations.csv "
        "-o scores.csv --plot scores.png",
        "geointerp outliers data/korea_rain_intensity.csv --detector deletion "
        "--variogram linear --fit cloud",
        "geointerp outliers data/weevil_counts.csv --detector mad --threshold 2.5",
    ],
)
def outliers(source: Source, options: Options, output: TableOutput = None) -> None:
    """Give each reading its expected value, a score and a flag.

    The default detector is sequential. The plots are stations, scores, series and pairs.
    """
    _run("outliers", gi.detect_outliers, source, options, output)


@command(
    CleanKeywords,
    DrawingKeywords,
    without=["power"],
    examples=[
        "geointerp clean data/swiss_rain.csv --value rainfall -o cleaned.csv",
        "geointerp clean data/pollen_beetle_counts.csv --detector mad --corrector median",
        "geointerp ingest data/weevil_counts.csv weevils.duckdb",
        "geointerp clean weevils.duckdb --save",
    ],
)
def clean(source: Source, options: Options, output: TableOutput = None) -> None:
    """Replace the readings that a detector flags, and keep each original beside its value.

    The default detector is sequential. The plots are stations and series.
    """
    _run("clean", gi.clean, source, options, output)


@command(
    FillKeywords,
    DrawingKeywords,
    without=[LimitKeywords],
    examples=[
        "geointerp fill data/germany_pm10_2005.csv --stations data/germany_pm10_stations.csv "
        "-o filled.csv",
        "geointerp fill data/germany_pm10_2005.csv --stations data/germany_pm10_stations.csv "
        "--end 2005-03 --filler idw --power auto",
    ],
)
def fill(source: Source, options: Options, output: TableOutput = None) -> None:
    """Fill the gaps between each station's first and last readings, and report the error.

    The plots are series and stations.
    """
    if options.of("at", "start", "end"):
        log.info(
            "Only gaps between two readings of the selected period are filled, so those at its "
            "edges stay. Select a longer period to fill them."
        )
    _run("fill", gi.fill_gaps, source, options, output)


def _run(
    command: str, work: Callable[..., Any], source: Path, options: Options, output: Path | None
) -> None:
    """Read the source, and draw, save and write the table that ``work`` makes of it.

    The store is changed only once all else is known to be in order.
    """
    from geointerp.quality.saving import check_savable, save_run
    from geointerp.quality.tabulation import positions
    from geointerp.sources import read_archive, read_source

    write = table_writer(output, options)
    with plotting(options) as draw:
        reader = read_archive if command == "fill" else read_source
        data = reader(source, **options.of(SourceKeywords))
        if options.save:
            check_savable(data)
        table = work(data, **options.without("save").of(CleanKeywords, FillKeywords))
        draw(table, data=data)
        if options.save:
            save_run(table, data, command, options.without("overwrite"))
        x, y = ("x", "y") if command != "outliers" else positions(data)
        write(table, x=x, y=y, crs=data.crs)
