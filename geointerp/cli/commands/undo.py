"""``geointerp undo``."""

from typing import Annotated

import typer

import geointerp as gi
from geointerp.cli.command import Given, command
from geointerp.cli.options import StorePath


@command(
    examples=[
        "geointerp ingest data/weevil_counts.csv weevils.duckdb",
        "geointerp clean weevils.duckdb --detector mad --threshold 2.5 --save",
        'geointerp sql weevils.duckdb "SELECT run, command FROM runs"',
        "geointerp undo weevils.duckdb 2",
    ]
)
def undo(
    given: Given,
    store: StorePath,
    run: Annotated[int, typer.Argument(metavar="RUN", help="The run's number in the table runs.")],
) -> None:
    """Take back the flags, corrections and fills that one run saved."""
    gi.open_store(store).undo(run)
    print(f"Undid run {run} of {store}.")
