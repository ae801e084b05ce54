"""What the two kinds of store have in common: one transaction on one logical schema."""

import json
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pyarrow as pa
from pyproj import CRS

from geointerp import __version__
from geointerp.errors import InputError
from geointerp.geo.crs import crs_text, parse_crs
from geointerp.io import sandbox
from geointerp.io.readings.selection import Window
from geointerp.io.readings.spans import find_spans, locate
from geointerp.periods import MOMENT
from geointerp.support.arrays import Integers

SMALL_TABLES = ("geointerp_meta", "runs", "variables", "stations", "geointerp_spans")
LARGE_TABLES = ("geointerp_records", "geointerp_revisions", "flags")
"""Those with a row for each reading, and so with the columns ``variable``, ``time`` and ``run``."""
HISTORY_TABLES = ("geointerp_repeats", "geointerp_edits")
"""Those that only the taking back of a run reads."""

EDGES = ("valid_from", "valid_to")
STATION_COLUMNS = ("place", "station", "x", "y", *EDGES)


class Database(ABC):
    """An open store. Queries go to `duck` in DuckDB's dialect, whichever the kind."""

    kind: ClassVar[str]

    def __init__(self, path: Path) -> None:
        self.path = path
        """What messages call the store."""

    @property
    @abstractmethod
    def duck(self) -> sandbox.Connection:
        """The store's tables and views. The large ones hold at least what `load` asked for."""

    @abstractmethod
    def load(self, variable: str | None = None, window: Window | None = None) -> None:
        """Bring the rows of one variable, or of all, in reach of `duck`."""

    @abstractmethod
    def load_history(self) -> None:
        """Bring the `HISTORY_TABLES` in reach of `duck`."""

    @abstractmethod
    def present_as_current(self) -> None:
        """Show an older store with today's tables and columns, without writing to it.

        A table that it lacks is empty, and a column that it lacks holds that column's default.
        """

    @abstractmethod
    def execute(self, statement: str, parameters: Sequence[Any] = ()) -> list[tuple[Any, ...]]:
        """Run on the file itself a statement that both dialects accept."""

    @abstractmethod
    def run_script(self, script: str) -> None:
        """Run statements in this kind's own dialect, within the open transaction."""

    @abstractmethod
    def append(self, table: str, rows: pa.Table, **constants: Any) -> None:
        """Add rows. ``constants`` are the columns that have one value in all of them."""

    @abstractmethod
    def toggle_retracted(self, variable: str, window: Window | None, keys: pa.Table) -> None:
        """Invert ``retracted`` in the records and revisions with these ``station, time, run``."""

    @abstractmethod
    def scratch(self, rows: pa.Table) -> AbstractContextManager[None]:
        """A context in which `execute` finds rows with a ``station`` as ``geointerp_scratch``."""

    @abstractmethod
    def will_change(self, variable: str | None = None, window: Window | None = None) -> None:
        """Announce that the records of one variable, or of all, are about to change."""

    @abstractmethod
    def table_names(self) -> set[str]:
        """The file's tables and views, in lower case."""

    @abstractmethod
    def begin_store(self) -> None:
        """Make a file that holds no store ready for one, or refuse it."""

    @abstractmethod
    def check_intact(self) -> None:
        """Read the whole file, so that nothing is written to a damaged one."""

    def frame(self, query: str, parameters: Sequence[Any] = ()) -> pd.DataFrame:
        return self.duck.execute(query, parameters).df()

    def arrow(self, query: str, parameters: Sequence[Any] = ()) -> pa.Table:
        return self.duck.sql(query, params=parameters or None).to_arrow_table()

    @contextmanager
    def registered(self, name: str, rows: pa.Table | pd.DataFrame) -> Iterator[None]:
        """A context in which `duck` finds some rows under a name."""
        self.duck.register(name, rows)
        yield
        self.duck.unregister(name)

    def meta(self, key: str) -> str | None:
        rows = self.execute("SELECT value FROM geointerp_meta WHERE key = ?", [key])
        return rows[0][0] if rows else None

    def set_meta(self, key: str, value: str) -> None:
        self.execute("DELETE FROM geointerp_meta WHERE key = ?", [key])
        self.execute("INSERT INTO geointerp_meta VALUES (?, ?)", [key, value])

    @property
    def crs(self) -> CRS | None:
        return parse_crs(self.meta("crs") or None, f"In {self.path}, the CRS")

    def set_crs(self, crs: CRS | None) -> None:
        self.set_meta("crs", "" if crs is None else crs_text(crs))

    def stations(self) -> pd.DataFrame:
        frame = self.frame("SELECT * FROM stations ORDER BY place")
        return frame.astype({"valid_from": MOMENT, "valid_to": MOMENT, "station": object})

    def station_columns(self) -> pd.Index:
        return self.frame("FROM stations LIMIT 0").columns

    def write_stations(self, stations: pd.DataFrame) -> None:
        """Replace the stations and their attributes' columns, and work out the spans."""
        present = self.station_columns()
        stations = stations.reset_index(drop=True)
        for column in present.difference(stations.columns):
            self.execute(f"ALTER TABLE stations DROP COLUMN {sandbox.quoted(column)}")
        for column in stations.columns.difference(present, sort=False):
            kind = "DOUBLE" if stations[column].dtype.kind == "f" else "TEXT"
            self.execute(f"ALTER TABLE stations ADD COLUMN {sandbox.quoted(column)} {kind}")
        for table, rows in (("stations", stations), ("geointerp_spans", spans_of(stations))):
            self.execute(f"DELETE FROM {table}")
            self.append(table, pa.Table.from_pandas(rows, preserve_index=False))

    def next_run(self) -> int:
        return int(self.execute("SELECT coalesce(max(run), 0) + 1 FROM runs")[0][0])

    def record_run(
        self, run: int, command: str, options: Mapping[str, Any], result: Mapping[str, Any]
    ) -> None:
        now = np.array([datetime.now(UTC).replace(tzinfo=None, microsecond=0)], MOMENT)
        self.append(
            "runs",
            pa.table({"time": now}),
            run=run,
            command=command,
            version=__version__,
            options=_as_json({key: given for key, given in options.items() if given is not None}),
            result=_as_json(result),
        )


def spans_of(stations: pd.DataFrame) -> pd.DataFrame:
    """The rows of ``geointerp_spans`` for a table of stations."""
    spans, ids = _spans(stations)
    return spans.assign(station=ids[spans.station], place=stations.place.array[spans.place])


def rows_at(stations: pd.DataFrame, ids: Any, station: Integers, time: Any) -> Integers:
    """The row of a table of stations that holds for each of ``ids[station]`` at a time, or -1.

    ``time`` may have several rows, and the result then has too.
    """
    spans, known = _spans(stations)
    return locate(spans, known.get_indexer(ids)[station], time)


def _spans(stations: pd.DataFrame) -> tuple[pd.DataFrame, pd.Index]:
    codes, ids = pd.factorize(stations.station)
    return find_spans(codes, *(stations[edge].to_numpy(MOMENT) for edge in EDGES)), ids


def scope_of(variable: str, window: Window | None) -> tuple[str, list[Any]]:
    """A condition for DuckDB on the rows of a variable in a window, and its parameters."""
    condition = "variable = $1" + (" AND time BETWEEN $2 AND $3" if window else "")
    return condition, [variable, *(edge.item() for edge in window or ())]


def moments(times: Iterable[Any]) -> Any:
    """Times as either kind of file gives them to `Database.execute`, in an array."""
    return np.array([str(time or "NaT").rstrip("Z") for time in times], MOMENT)


def mentions_large_table(sql: str) -> bool:
    """Whether a user's SQL may need `Database.load`. ``query`` runs SQL that is made from text."""
    return bool(re.search("(?i)readings|observations|estimates|flags|geointerp_re|query", sql))


def _as_json(mapping: Mapping[str, Any]) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            return "a DataFrame"
        if isinstance(value, np.number | np.bool_):
            return value.item()
        return os.fspath(value) if isinstance(value, os.PathLike) else str(value)

    text = json.dumps(dict(mapping), default=plain, ensure_ascii=False)
    return text.encode("utf-8", "replace").decode()  # a file's name need not be valid text


def failed(path: Path, error: Exception, writing: bool) -> InputError:
    """The error for whatever a database library says of a file."""
    reason = " ".join(str(error).split())[:300].rstrip(".")
    if writing:
        return InputError(f"Cannot write {path}, so it is as it was: {reason}.")
    return InputError(f"Cannot read {path}, which may be damaged: {reason}. It was left untouched.")
