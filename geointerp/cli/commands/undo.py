"""``geointerp undo``."""

from typing import Annotated

import geointerp as gi
from geointerp.cli.command import (
    StorePath,
    argument,
    command,
)
from geointerp.keywords import Options


@command(
    examples=[
        "geointerp ingest data/weevil_counts.csv weevils.duckdb",
        "geointerp clean weevils.duckdb --detector mad --threshold 2.5 --save",
        'geointerp sql weevils.duckdb "SELECT run, command FROM runs"',
        "geointerp undo weevils.duckdb 2",
    ]
)
def undo(
    options: Options,
    store: StorePath,
    run: Annotated[int, argument("RUN", "The run's number in the table runs.")],
) -> None:
    """Take back the flags, corrections and fills that one run saved."""
    gi.open_store(store).undo(run)
    print(f"Undid run {run} of {store}.")
