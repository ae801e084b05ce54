"""``geointerp calibrate``."""

import geointerp as gi
from geointerp.cli.command import Given, command
from geointerp.cli.options import (
    METHOD,
    READING,
    RUNNING,
    SELECTING,
    Group,
    Option,
    Overwrite,
    Source,
    TableOutput,
    plot_group,
)
from geointerp.cli.plotting import plotting

CALIBRATION = Group(
    "Calibration",
    (
        Option("base", str, "ID", "Calibrate only this station."),
        Option("using", str, "ID,ID,...", "Estimate from these stations only."),
        Option("verify_from", str, "TIME", "Keep the steps from here on for verification."),
        Option("neighbors", int, "K", "Use the K nearest stations that report. Default: 4."),
        *METHOD.only("radius").options,
    ),
)


_CURVE = [half / 2 for half in range(15) if half != 4]
"""The powers, besides 2, at which a plot shows the error."""


@command(
    *(READING, SELECTING, CALIBRATION, RUNNING.only("threads")),
    plot_group("power").only("plot"),
    examples=[
        "geointerp calibrate data/germany_pm10_2005.csv --stations data/germany_pm10_stations.csv "
        "--verify-from 2005-10",
        "geointerp calibrate data/germany_pm10_2005.csv --stations data/germany_pm10_stations.csv "
        "--base DENI063 --using DESH001,DEUB038,DENI059,DEUB005",
    ],
)
def calibrate(
    source: Source, given: Given, output: TableOutput = None, overwrite: Overwrite = False
) -> None:
    """Find each station's best power for IDW, and compare it with power 2."""
    from geointerp.io.output import check_table_target, write_table

    check_table_target(output, overwrite)
    with plotting(given, overwrite) as draw:
        data = gi.read_archive(source, **given.of(READING, SELECTING))
        curve = _CURVE if "plot" in given.values else []
        options = given.of(CALIBRATION, READING.only("timezone"), RUNNING)
        table = gi.calibrate_idw(data, powers=curve, **options)
        draw(table, data=data)
        table = table.filter(regex="^station$|^power$|rmse$|_power_2$")
        column_of = {station: column for column, station in enumerate(data.ids.tolist())}
        columns = [column_of[station] for station in table["station"]]
        x, y = data.x[columns], data.y[columns]
        write_table(table, output, overwrite=overwrite, x=x, y=y, crs=data.crs)
