"""``geointerp fill``."""

from functools import partial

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
    plot_group,
)
from geointerp.cli.quality_runs import SAVING, run_quality
from geointerp.support.notices import log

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
    *(READING, SELECTING, *_FILLING, SAVING),
    plot_group("series or stations"),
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
    if given.of(SELECTING.only("at", "start", "end")):
        log.info(
            "Only gaps between two readings of the selected period are filled, so those at its "
            "edges stay. Select a longer period to fill them."
        )
    work = partial(gi.fill_gaps, **given.of(*_FILLING))
    run_quality("fill", work, source, given, output, overwrite)
