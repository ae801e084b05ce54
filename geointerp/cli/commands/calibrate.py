"""``geointerp calibrate``."""

import geointerp as gi
from geointerp.cli.command import (
    Source,
    TableOutput,
    command,
)
from geointerp.cli.plotting import plotting
from geointerp.keywords import Options
from geointerp.options import CalibrationKeywords, SourceKeywords

_CURVE = [half / 2 for half in range(15) if half != 4]
"""The powers, besides 2, at which a plot shows the error."""


@command(
    SourceKeywords,
    CalibrationKeywords,
    "neighbors",
    "radius",
    "threads",
    "plot",
    "overwrite",
    examples=[
        "geointerp calibrate data/germany_pm10_2005.csv --stations data/germany_pm10_stations.csv "
        "--verify-from 2005-10",
        "geointerp calibrate data/germany_pm10_2005.csv --stations data/germany_pm10_stations.csv "
        "--base DENI063 --using DESH001,DEUB038,DENI059,DEUB005",
    ],
)
def calibrate(source: Source, options: Options, output: TableOutput = None) -> None:
    """Find each station's best power for IDW, and compare it with power 2."""
    from geointerp.io.output import check_table_target, write_table

    check_table_target(output, options.overwrite)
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
        write_table(table, output, overwrite=options.overwrite, x=x, y=y, crs=data.crs)
