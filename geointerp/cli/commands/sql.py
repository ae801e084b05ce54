"""``geointerp sql``."""

from typing import Annotated

import geointerp as gi
from geointerp.cli.command import (
    StorePath,
    TableOutput,
    argument,
    command,
)
from geointerp.keywords import Options


@command(
    "overwrite",
    examples=[
        "geointerp ingest data/korea_rain_intensity.csv rain.duckdb",
        'geointerp sql rain.duckdb "SELECT station, value FROM readings WHERE value > 80"',
        'geointerp sql rain.duckdb "SELECT * FROM stations" -o stations.geojson',
    ],
)
def sql(
    options: Options,
    store: StorePath,
    query: Annotated[str, argument("QUERY", "A SELECT in DuckDB's dialect.")],
    output: TableOutput = None,
) -> None:
    """Run one read-only query on a store."""
    from geointerp.io.output import check_table_target, write_table

    opened = gi.open_store(store)
    check_table_target(output, options.overwrite)
    rows = opened.sql(query)
    crs = opened.crs if output else None
    x, y = map(rows.select_dtypes("number").get, "xy")
    write_table(rows, output, overwrite=options.overwrite, x=x, y=y, crs=crs)
