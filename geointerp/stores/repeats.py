"""Noting which stored observations an ingest brought again.

An observation is stored once, under the first run that brought it. If that run is retracted, it
must stay for as long as a later file vouches for it. Repeats are kept as ranges of time, so that
ingesting a growing file every day does not store the whole file every day.
"""

import pyarrow as pa

from geointerp.stores.database import Database, scope_of
from geointerp.stores.fetch import window_of

_RANGES = """
    WITH marked AS (
        SELECT r.run AS origin, r.station, r.time, k.station IS NOT NULL AS again
        FROM (FROM geointerp_records WHERE {scope}) AS r LEFT JOIN geointerp_keys AS k
            ON k.origin = r.run AND k.station = r.station AND k.time IS NOT DISTINCT FROM r.time
        WHERE r.run IN (SELECT origin FROM geointerp_keys)
    ), whole AS (
        SELECT origin, min(time) AS since, max(time) AS until FROM marked
        GROUP BY origin HAVING bool_and(again)
    ), stretches AS (
        SELECT *, count(*) FILTER (NOT again) OVER (PARTITION BY origin, station ORDER BY time) AS n
        FROM marked ANTI JOIN whole USING (origin)
    )
    SELECT origin, NULL::VARCHAR AS station, since, until FROM whole
    UNION ALL
    SELECT origin, station, min(time), max(time) FROM stretches WHERE again
    GROUP BY origin, station, n
    ORDER BY ALL"""


def record_repeats(database: Database, variable: str, keys: pa.Table, run: int) -> None:
    """Note that a run repeated the observations with these ``station, time, origin``."""
    if not len(keys):
        return
    window = window_of(keys)
    database.load(variable, window)
    scope, parameters = scope_of(variable, window)
    with database.registered("geointerp_keys", keys):
        ranges = database.arrow(_RANGES.format(scope=scope), parameters)
    database.append("geointerp_repeats", ranges, variable=variable, run=run)
