"""Keeping true what a GIS reads in place of a GeoPackage's layers: their extents and counts.

QGIS cannot count a large view, and guesses one feature. To count ``readings`` anew after each write
would take seconds, so ``geointerp_tallies`` has the count at each place, and a write recounts only
the times and the stations that it touches.
"""

import sqlite3
from collections.abc import Iterable
from typing import Any

LAYERS = ("stations", "readings", "observations", "estimates", "flags", "variables", "runs")
OURS = f"table_name IN {LAYERS}"

Condition = tuple[str, list[Any]]
"""On ``geointerp_records AS r``, with its parameters."""

_COUNT = """
    INSERT INTO geointerp_tallies (place, station, readings)
    SELECT s.place, s.station, ? * count(*) FROM geointerp_records AS r
    CROSS JOIN geointerp_spans AS s ON s.station = r.station
        AND (r.time BETWEEN s.since AND s.until OR (r.time IS NULL AND s.since IS NULL))
    WHERE {} AND r.status <> 'dropped' AND NOT r.retracted AND NOT EXISTS (
        SELECT 1 FROM geointerp_revisions AS v
        WHERE v.variable = r.variable AND v.time IS r.time AND v.station = r.station
            AND v.run > r.run AND NOT v.retracted)
    GROUP BY s.place
    ON CONFLICT (place) DO UPDATE SET readings = readings + excluded.readings"""

_ESTIMATES = "count(*) FROM geointerp_revisions WHERE status <> 'raw'"  # each has one revision
_QUICK_COUNTS = {
    "readings": "coalesce(sum(readings), 0) FROM geointerp_tallies",
    "estimates": _ESTIMATES,
    "observations": f"(SELECT count(*) FROM geointerp_records) - (SELECT {_ESTIMATES})",
}


class Layers:
    """The counts of one transaction."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._execute, self._many = connection.execute, connection.executemany
        self._changing: Condition | None = None
        self._moved: set[str] = set()
        self._anew = False

    def will_change(self, records: Condition | None) -> None:
        """Take some records out of the count until they have changed. None is all of them."""
        self._count_changed()
        self._anew |= records is None
        if records is not None and not self._anew:
            self._count(records, -1)
            self._changing = records

    def have_moved(self, stations: Iterable[str]) -> None:
        """Note the stations whose spans have changed."""
        self._moved.update(stations)

    def describe(self) -> None:
        """Write the extents, the counts and the time of the change."""
        self._count_changed()
        if self._anew:
            self._execute("DELETE FROM geointerp_tallies")
            self._count(("1", []), 1)
        elif self._moved:
            self._execute("CREATE TEMP TABLE geointerp_moved (station TEXT PRIMARY KEY)")
            self._many("INSERT INTO geointerp_moved VALUES (?)", zip(self._moved))
            self._execute("DELETE FROM geointerp_tallies WHERE station IN geointerp_moved")
            self._count(("r.station IN geointerp_moved", []), 1)
        used = "WHERE place IN (SELECT place FROM geointerp_tallies WHERE readings > 0)"
        for layer, rows in (("stations", ""), ("readings", used)):
            self._execute(
                "UPDATE gpkg_contents SET (min_x, min_y, max_x, max_y) = "
                f"(SELECT min(x), min(y), max(x), max(y) FROM stations {rows}) "
                f"WHERE table_name = '{layer}'"
            )
        now = "strftime('%Y-%m-%dT%H:%M:%fZ', 'now')"
        self._execute(f"UPDATE gpkg_contents SET last_change = {now} WHERE {OURS}")
        self._execute(f"DELETE FROM gpkg_ogr_contents WHERE {OURS}")
        for layer in LAYERS:
            counted = _QUICK_COUNTS.get(layer, f"count(*) FROM {layer}")
            self._execute(f"INSERT INTO gpkg_ogr_contents SELECT '{layer}', {counted}")

    def _count_changed(self) -> None:
        if self._changing is not None and not self._anew:
            self._count(self._changing, 1)
        self._changing = None

    def _count(self, records: Condition, sign: int) -> None:
        self._execute(_COUNT.format(records[0]), [sign, *records[1]])
