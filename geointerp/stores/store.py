"""`open_store`, and all that can be done with a store."""

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any, Self, Unpack

import pandas as pd
from pyproj import CRS

from geointerp.errors import InputError
from geointerp.geo.crs import parse_crs
from geointerp.io import output as tables
from geointerp.io import sandbox
from geointerp.io.atomic import PathLike, check_target, check_writable
from geointerp.io.locks import alone
from geointerp.io.paths import expanded
from geointerp.io.readings.selection import ReadOptions, Selection
from geointerp.io.tables.files import Source
from geointerp.keywords import public
from geointerp.options import FilterKeywords, IngestKeywords
from geointerp.periods import parse_zone
from geointerp.stores import kinds, migrations, opening
from geointerp.stores.batch import read_batch
from geointerp.stores.database import mentions_large_table
from geointerp.stores.estimates import save_estimates
from geointerp.stores.export import copy_store, write_readings
from geointerp.stores.ingest import Ingested, add_batch
from geointerp.stores.retraction import retract_run
from geointerp.stores.revision import revise_stations
from geointerp.stores.station_list import read_list_table
from geointerp.stores.undoing import undo_run
from geointerp.stores.variables import find_variable, read_variables


def open_store(path: PathLike) -> "Store":
    """A ``.duckdb`` or ``.gpkg`` store. One that does not exist is created by its first ingest.

    >>> open_store("rain.duckdb").path.name
    'rain.duckdb'

    Args:
        path: The store's file.
    """
    file = expanded(path)
    opening.kind_for(file)
    if file.exists():
        with opening.peeking(file) as database:
            migrations.format_of(database)
    return Store(file)


@dataclass(frozen=True)
class Store:
    """An archive in one file. `read_stations` and `read_archive` take it as their source.

    Each method is one transaction, and the file is not held open between them.
    """

    path: Path

    def __fspath__(self) -> str:
        return str(self.path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        """There is nothing to close."""

    def _repr_html_(self) -> str:
        title = f"<p>Store: {escape(str(self.path))}</p>"
        if not self.path.exists():
            return f"{title}<p>Nothing is ingested yet.</p>"
        queries = ("FROM variables", "SELECT run, time, command FROM runs ORDER BY 1 DESC LIMIT 5")
        frames = (self.sql(query).to_html(index=False, na_rep="") for query in queries)
        return title + "".join(frames)

    @property
    def crs(self) -> CRS | None:
        """The CRS of every position in the store. None is a plain plane."""
        with opening.reading(self.path) as database:
            return database.crs

    @public
    def ingest(
        self, source: Source, *, to_crs: Any = None, **options: Unpack[IngestKeywords]
    ) -> Ingested:
        """Add all of a file's readings, or on any error none.

        >>> rain = pd.DataFrame({"id": ["A", "B"], "lon": 127, "lat": [37, 36], "rain": [12, 3.5]})
        >>> open_store("rain.duckdb").ingest(rain).added
        2

        Args:
            source: A path, a DataFrame or a GeoDataFrame.
        """
        reading, selection = ReadOptions({**options, "value": None}), Selection(options)
        value, on_conflict = options.get("value"), reading.on_conflict
        if kinds.is_store(source, reading.layer):
            raise InputError(f"{Path(source)} is a store. Export it to Parquet, and ingest that.")
        crs = parse_crs(to_crs, "--to-crs")
        check_writable(self.path)
        values = [value] if isinstance(value, str) else list(value or ())
        try:
            batch = read_batch(source, values, reading, selection)
        except InputError as error:
            if "no column of measurements" not in str(error) or not self.path.exists():
                raise
            raise InputError(f"{error} To correct stations, use geointerp revise.") from None
        given = {"source": source, **options, "on_conflict": on_conflict, "to_crs": to_crs}
        given["value"] = values[0] if len(values) == 1 else values or None
        with opening.writing(self.path) as database:
            return add_batch(database, batch, on_conflict, crs, given)

    def sql(self, query: str) -> pd.DataFrame:
        """The result of one read-only query in DuckDB's dialect. It can reach no other file.

        >>> store = open_store("rain.duckdb")
        >>> _ = store.ingest(pd.DataFrame({"id": ["A"], "lon": 127, "lat": 37, "rain": 12.0}))
        >>> store.sql("SELECT station, value FROM readings").to_numpy().tolist()
        [['A', 12.0]]

        Args:
            query: One SELECT.
        """
        query = sandbox.query(query)
        with opening.reading(self.path) as database:
            if mentions_large_table(query):
                database.load()
            if "geointerp_" in query.lower():
                database.load_history()
            return sandbox.answer(database.duck, query)

    @public
    def export(
        self,
        output: PathLike,
        *,
        overwrite: bool = False,
        value: str | None = None,
        timezone: str | None = None,
        **options: Unpack[FilterKeywords],
    ) -> int:
        """Copy the whole store to a ``.duckdb`` or ``.gpkg``, or its readings to a table.

        Returns how many observations or readings were written. Only a table can be a selection.

        >>> store = open_store("rain.duckdb")
        >>> _ = store.ingest(pd.DataFrame({"id": ["A"], "lon": 127, "lat": 37, "rain": 12.0}))
        >>> store.export("rain.csv", overwrite=True)
        1

        Args:
            output: The file to write.
        """
        path, suffixes = Path(output), dict.fromkeys([*kinds.SUFFIXES, *tables.SUFFIXES])
        selection = Selection(options)
        tables.check_distinct(path, self.path)
        whole = path.suffix.lower() in kinds.SUFFIXES
        if whole and (value is not None or selection.given):
            raise InputError("A store is exported whole. To select readings, export to a table.")
        check_target(path, overwrite, list(suffixes))
        with alone(self.path, path), opening.reading(self.path) as database:
            if whole:
                return copy_store(database, path, overwrite)
            variables = list(read_variables(database).values())
            variables = variables if value is None else [find_variable(database, value)]
            zone = parse_zone(timezone)
            return write_readings(database, variables, selection, zone, path, overwrite)

    def save(
        self,
        frame: pd.DataFrame,
        *,
        value: str | None = None,
        command: str = "save",
        options: Mapping[str, Any] | None = None,
    ) -> int:
        """Keep flags, corrections, drops and fills beside the raw values, as one new run.

        ``frame`` has a row for each reading that is affected, and none for the others:

        - ``station``: its id.
        - ``time``: ISO 8601 text, as in ``Archive.labels`` and ``Stations.time``, or datetimes in
          UTC. It may be empty or absent where the variable has no times, or the station only one.
        - ``status``: ``flagged`` only marks an observation. ``corrected`` and ``dropped`` mark it
          too, and change what ``readings`` shows. ``filled`` adds a reading where there is a gap.
        - ``value``: the new value, for ``corrected`` and ``filled``.
        - ``expected`` and ``score``: optional, and kept in ``flags``.

        A row that does not fit the store's observations is refused, and nothing is saved; so never
        save aggregated values. A reading's newest estimate is the one shown. Returns the run's
        number, which `undo` takes.

        >>> store = open_store("rain.duckdb")
        >>> _ = store.ingest(pd.DataFrame({"id": ["A"], "lon": 127, "lat": 37, "rain": 12.0}))
        >>> store.save(pd.DataFrame({"station": ["A"], "status": "corrected", "value": 1.2}))
        2

        Args:
            frame: The rows to save.
            value: The variable (``Archive.name``). It may be left out if there is only one.
            command: What ``runs`` calls this run.
            options: What ``runs`` records as its options.
        """
        if command in ("ingest", "undo"):
            raise InputError(f'A saved run cannot be called "{command}".')
        self._check_exists()
        with opening.writing(self.path) as database:
            variable = find_variable(database, value)
            return save_estimates(database, frame, variable, command, options or {})

    def retract(self, run: int) -> int:
        """Take an ingest out of ``readings``, and return the new run, which `undo` reverses.

        ``observations`` keeps the values, and a reading that the ingest had replaced comes back.
        The ingest's changes to stations go too. Warnings name the saved runs that rested on it.

        >>> store = open_store("retract.duckdb")
        >>> wrong = store.ingest(pd.DataFrame({"id": ["A"], "lon": 127, "lat": 37, "rain": 120.0}))
        >>> store.retract(wrong.run), len(store.sql("FROM readings"))
        (2, 0)

        Args:
            run: The ingest's number in the table ``runs``.
        """
        self._check_exists()
        with opening.writing(self.path) as database:
            return retract_run(database, run)

    @public
    def revise(
        self,
        source: Source,
        *,
        x: str | None = None,
        y: str | None = None,
        station: str | None = None,
        crs: Any = None,
        degrees: str | None = None,
        utm_zone: str | None = None,
        missing: Any = None,
        layer: str | None = None,
        reader: Any = None,
        header: int | None = None,
        separator: str | None = None,
        encoding: str | None = None,
        date_format: str | None = None,
        timezone: str | None = None,
        decimal: str | None = None,
    ) -> int | None:
        """Correct stations' positions, periods and attributes, as a new run that `undo` reverses.

        Returns the run's number, or None if the list agrees with the store. Stations and columns
        that it leaves out stay as they are, and so do its blank positions and attributes.

        >>> store = open_store("revise.duckdb")
        >>> _ = store.ingest(pd.DataFrame({"id": ["A"], "lon": 127, "lat": 37, "rain": 12.0}))
        >>> store.revise(pd.DataFrame({"id": ["A"], "lon": 127.5, "lat": 37, "elevation": 80}))
        2

        Args:
            source: The list of stations: a path, a DataFrame or a GeoDataFrame.
        """
        given = {key: value for key, value in locals().items() if key not in ("self", "source")}
        reading = ReadOptions(given)
        self._check_exists()
        table = read_list_table(source, reading)
        with opening.writing(self.path) as database:
            return revise_stations(database, table, reading, {"source": source, **reading.given})

    def undo(self, run: int) -> int:
        """Take back a saved run, a retraction or a revision. Returns the number of the undoing.

        >>> store = open_store("rain.duckdb")
        >>> _ = store.ingest(pd.DataFrame({"id": ["A"], "lon": 127, "lat": 37, "rain": 12.0}))
        >>> store.undo(store.save(pd.DataFrame({"station": ["A"], "status": "dropped"})))
        3

        Args:
            run: The run's number in the table ``runs``.
        """
        self._check_exists()
        with opening.writing(self.path) as database:
            return undo_run(database, run)

    def _check_exists(self) -> None:
        with opening.reading(self.path):
            pass
