"""``geointerp clean``."""

from functools import partial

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
    plot_group,
)
from geointerp.cli.quality_runs import SAVING, run_quality

_CLEANING = (QUALITY, METHOD.without("method", "power"), MEAN, VARIOGRAM, RUNNING)


@command(
    *(READING, SELECTING, *_CLEANING, SAVING),
    plot_group("stations or series"),
    examples=[
        "geointerp clean data/swiss_rain.csv --value rainfall -o cleaned.csv",
        "geointerp clean data/pollen_beetle_counts.csv --detector mad --corrector median",
        "geointerp ingest data/weevil_counts.csv weevils.duckdb",
        "geointerp clean weevils.duckdb --save",
    ],
)
def clean(
    source: Source, given: Given, output: TableOutput = None, overwrite: Overwrite = False
) -> None:
    """Replace the readings that a detector flags, and keep each original beside its value.

    The default detector is sequential.
    """
    work = partial(gi.clean, **given.of(*_CLEANING))
    run_quality("clean", work, source, given, output, overwrite)
