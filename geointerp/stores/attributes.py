"""The user's own columns in a store's table of stations: numbers or text."""

import numpy as np
import pandas as pd

from geointerp.errors import InputError, count
from geointerp.io.tables.frames import arrow_column
from geointerp.io.tables.names import distinct_names
from geointerp.io.tables.table import as_text
from geointerp.stores.database import STATION_COLUMNS
from geointerp.support.notices import log

MOST_ATTRIBUTES = 1000
"""SQLite allows a table 2,000 columns."""

_RESERVED = (*STATION_COLUMNS, "geom")


def merge_attributes(stations: pd.DataFrame, incoming: pd.DataFrame, overwrite: bool) -> bool:
    """Put attributes in the rows that their index names, and tell whether anything changed."""
    incoming = incoming[~incoming.index.duplicated(keep="last")].dropna(axis=1, how="all")
    incoming = incoming.drop(columns=[axis for axis in "xy" if _repeats(stations, incoming, axis)])
    names = distinct_names([str(name).replace("\0", "") for name in incoming], taken=_RESERVED)
    if len({*names, *stations}) > MOST_ATTRIBUTES:
        raise InputError(f"A store holds at most {MOST_ATTRIBUTES:,} attributes of its stations.")
    changed = False
    for name, (_, cells) in zip(names, incoming.items(), strict=True):
        name, cells = _fitted(stations, name, cells.dropna())
        if name not in stations:
            stations[name] = pd.Series(np.nan, stations.index).astype(cells.dtype)
        held = stations[name].iloc[cells.index]
        differing = held.notna() & (held != cells)
        if differing.any():
            log.warning(
                "%s the stored %s of %s, for which the file has another.%s",
                "Replaced" if overwrite else "Kept", name, count(int(differing.sum()), "station"),
                "" if overwrite else " To correct it, use geointerp revise.",
            )  # fmt: skip
        written = cells[held.isna() | (differing & overwrite)]
        stations[name] = stations[name].astype(cells.dtype)
        stations.loc[written.index, name] = written
        changed |= len(written) > 0
    return changed


def _repeats(stations: pd.DataFrame, incoming: pd.DataFrame, axis: str) -> bool:
    """A layer of points often has its coordinates as columns too."""
    if axis not in incoming or incoming[axis].dtype.kind not in "iuf":
        return False
    return bool((stations[axis].iloc[incoming.index] == incoming[axis]).all())


def _fitted(stations: pd.DataFrame, name: str, cells: pd.Series) -> tuple[str, pd.Series]:
    """The column that takes some cells, and the cells in its type."""
    name = next((column for column in stations if column.lower() == name.lower()), name)
    numeric = cells.dtype.kind in "iuf"
    holds_numbers = stations[name].dtype.kind == "f" if name in stations else numeric
    if holds_numbers:
        return (name, cells.astype(float)) if numeric else _fitted(stations, f"{name}_text", cells)
    return name, pd.Series(as_text(arrow_column(cells)).to_pylist(), cells.index, dtype=object)
