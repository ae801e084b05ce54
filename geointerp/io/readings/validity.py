"""The columns of a list of stations that say from when and until when each position holds."""

from collections.abc import Collection
from datetime import UTC, tzinfo
from typing import Any

from geointerp.io.tables import names
from geointerp.io.tables.table import Table
from geointerp.io.tables.time_columns import TimeColumns
from geointerp.io.tables.times import read_times
from geointerp.periods import MOMENT, TICK, UNITS, edges_in_utc


def period_columns(
    table: Table, one_each: bool, attributes: Collection[str] = ()
) -> tuple[str | None, str | None]:
    """The columns of starts and of ends, other than those that are known as ``attributes``.

    Where stations have ``one_each`` of the rows, a lone date of opening is history and no period.
    """
    found = (names.find(table.columns, usual) for usual in (names.VALID_FROM, names.VALID_TO))
    start, end = (None if name and names.resolve(name, attributes) else name for name in found)
    lone = end is None and one_each and names.key(start or "") != "validfrom"
    return None if lone else start, end


def period_edges(
    table: Table, column: str, end: int, form: str | None, zone: tzinfo, instants: bool
) -> Any:
    """The first millisecond of each row's period, or the last if ``end`` is 1.

    Dates are moved to UTC if the readings' times are ``instants``.
    """
    times = read_times(table, TimeColumns(column), form, UTC)
    if times.precision == "instant":
        return read_times(table, TimeColumns(column), form, zone).values
    edges = (times.values.astype(f"M8[{UNITS[times.precision]}]") + end).astype(MOMENT)
    return (edges_in_utc(edges, zone) if instants else edges) - end * TICK
