"""``geointerp clean``."""

import geointerp as gi
from geointerp.cli.command import Given, command
from geointerp.cli.options import (
    MEAN,
    METHOD,
    QUALITY,
    READING,
    RUNNING,
    SELECTING,
    VARIOGRAM,
    Overwrite,
    Source,
    TableOutput,
)

_CLEANING = (QUALITY, METHOD.without("method", "power"), MEAN, VARIOGRAM, RUNNING)


@command(
    *(READING, SELECTING, *_CLEANING),
    examples=[
        "geointerp clean data/swiss_rain.csv --value rainfall -o cleaned.csv",
        "geointerp clean data/pollen_beetle_counts.csv --detector mad --corrector median",
    ],
)
def clean(
    source: Source, given: Given, output: TableOutput = None, overwrite: Overwrite = False
) -> None:
    """Replace the readings that a detector flags, and keep each original beside its value.

    The default detector is sequential.
    """
    from geointerp.io.output import check_table_target, write_table
    from geointerp.sources import read_source

    check_table_target(output, overwrite)
    data = read_source(source, **given.of(READING, SELECTING))
    table = gi.clean(data, **given.of(*_CLEANING))
    write_table(table, output, overwrite=overwrite, x="x", y="y", crs=data.crs)
