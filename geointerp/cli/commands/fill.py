"""``geointerp fill``."""

import geointerp as gi
from geointerp.cli.command import Given, command
from geointerp.cli.options import (
    MEAN,
    METHOD,
    READING,
    RUNNING,
    SELECTING,
    VARIOGRAM,
    Group,
    Option,
    Overwrite,
    Source,
    TableOutput,
)

FILLER = Group(
    "Filling",
    (
        Option("filler", str, "NAME", "auto (default), idw, normal-ratio, kriging or regression."),
        Option("neighbors", int, "K", "Use the K nearest stations that report. For idw: 4."),
        Option("power", str, "B", "The power of IDW, or auto for each station's own. Default: 2."),
    ),
)

_FILLING = (FILLER, METHOD.without("method", "neighbors", "power"), MEAN, VARIOGRAM, RUNNING)


@command(
    *(READING, SELECTING, *_FILLING),
    examples=[
        "geointerp fill data/germany_pm10_2005.csv --stations data/germany_pm10_stations.csv "
        "-o filled.csv",
        "geointerp fill data/germany_pm10_2005.csv --stations data/germany_pm10_stations.csv "
        "--end 2005-03 --filler idw --power auto",
    ],
)
def fill(
    source: Source, given: Given, output: TableOutput = None, overwrite: Overwrite = False
) -> None:
    """Fill the gaps between each station's first and last readings, and report the error."""
    from geointerp.io.output import check_table_target, write_table

    check_table_target(output, overwrite)
    data = gi.read_archive(source, **given.of(READING, SELECTING))
    table = gi.fill_gaps(data, **given.of(*_FILLING))
    write_table(table, output, overwrite=overwrite, x="x", y="y", crs=data.crs)
