"""``geointerp clean``."""

import geointerp as gi
from geointerp.cli.command import (
    Source,
    TableOutput,
    command,
)
from geointerp.cli.quality_runs import run_quality
from geointerp.keywords import Options
from geointerp.options import CleanKeywords, DrawingKeywords, SourceKeywords


@command(
    SourceKeywords,
    CleanKeywords,
    DrawingKeywords,
    "overwrite",
    without=["bootstrap", "power"],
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
    run_quality("clean", gi.clean, source, options, output)
