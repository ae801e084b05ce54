"""``geointerp variogram``."""

import geointerp as gi
from geointerp.cli.command import (
    Source,
    TableOutput,
    command,
)
from geointerp.cli.plotting import plotting
from geointerp.keywords import Options
from geointerp.options import (
    BinKeywords,
    DrawingKeywords,
    EmpiricalKeywords,
    MeanKeywords,
    SourceKeywords,
)


@command(
    SourceKeywords,
    EmpiricalKeywords,
    DrawingKeywords,
    "cloud",
    "overwrite",
    examples=[
        "geointerp variogram data/korea_rain_intensity.csv --lag 30km --estimator cressie",
        "geointerp variogram data/swiss_rain.csv --value rainfall --trend quadratic "
        "--azimuths 0,45,90,135",
    ],
)
def variogram(source: Source, options: Options, output: TableOutput = None) -> None:
    """Print the empirical variogram: how readings differ with distance.

    The plots are variogram (default), cloud and directions.
    """
    from geointerp.io.output import check_table_target, write_table
    from geointerp.sources import read_source

    check_table_target(output, options.overwrite)
    with plotting(options) as draw:
        data = read_source(source, **options.of(SourceKeywords))
        table = gi.empirical_variogram(data, **options.of(EmpiricalKeywords, "cloud"))
        draw(
            data, "cloud" if options.cloud else "variogram", **options.of(MeanKeywords, BinKeywords)
        )
        write_table(table, output, overwrite=options.overwrite)
