"""`open_store`, and all that can be done with a store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any, Self

import pandas as pd
from pyproj import CRS

from geointerp.errors import InputError, listing
from geointerp.geo.crs import parse_crs
from geointerp.io import output as tables
from geointerp.io import sandbox
from geointerp.io.atomic import PathLike, check_target
from geointerp.io.readings.options import ReadOptions, Selection
from geointerp.io.tables.files import Source
from geointerp.keywords import check_choice, split_keywords
from geointerp.periods import parse_zone
from geointerp.stores import kinds, migrations, opening
from geointerp.stores.batch import read_batch
from geointerp.stores.database import mentions_large_table
from geointerp.stores.estimates import save_estimates, undo_run
from geointerp.stores.export import copy_store, write_readings
from geointerp.stores.ingest import Ingested, add_batch
from geointerp.stores.variables import find_variable, read_variables


def open_store(path: PathLike) -> "Store":
    """A ``.duckdb`` or ``.gpkg`` store. One that does not exist is created by its first ingest."""
    file = Path(path).expanduser()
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

    def ingest(
        self,
        source: Source,
        *,
        value: str | Sequence[str] | None = None,
        on_conflict: str = "refuse",
        to_crs: Any = None,
        **options: Any,
    ) -> Ingested:
        """Add all of a file's readings, or on any error none.

        The keywords are the reading options of `read_stations`, with ``where``, ``at``, ``start``
        and ``end``. ``value`` names the columns that become variables, by default all of them.
        ``on_conflict`` is for a value or position that differs from the stored one: ``refuse``,
        ``keep`` the old, or ``replace`` it, which leaves it on record. ``to_crs`` is the CRS of a
        new store, by default that of the file.
        """
        check_choice("on_conflict", on_conflict, ("refuse", "keep", "replace"))
        reading, selection = split_keywords(options, ReadOptions, Selection)
        if selection.aggregate or selection.every:
            raise InputError("A store keeps readings as they are. Aggregate when you read it.")
        if kinds.is_store(source, reading.layer):
            raise InputError(f"{Path(source)} is a store. Export it to Parquet, and ingest that.")
        crs = parse_crs(to_crs, "--to-crs")
        check_target(self.path, overwrite=True)
        values = [value] if isinstance(value, str) else list(value or ())
        batch = read_batch(source, values, reading, selection)
        options["value"] = values[0] if len(values) == 1 else values or None
        given = {"source": source, **options, "on_conflict": on_conflict, "to_crs": to_crs}
        with opening.writing(self.path) as database:
            return add_batch(database, batch, on_conflict, crs, given)

    def sql(self, query: str) -> pd.DataFrame:
        """The result of one read-only query in DuckDB's dialect. It can reach no other file."""
        query = sandbox.query(query)
        with opening.reading(self.path) as database:
            if mentions_large_table(query):
                database.load()
            return sandbox.answer(database.duck, query)

    def export(
        self,
        output: PathLike,
        *,
        overwrite: bool = False,
        value: str | None = None,
        timezone: str | None = None,
        **options: Any,
    ) -> int:
        """Copy the whole store to a ``.duckdb`` or ``.gpkg``, or its readings to a table.

        For a table, ``value``, ``where``, ``at``, ``start``, ``end`` and ``raw`` select readings.
        Returns how many observations or readings were written.
        """
        path, suffixes = Path(output), dict.fromkeys([*kinds.SUFFIXES, *tables.SUFFIXES])
        (selection,) = split_keywords(options, Selection)
        if path.suffix.lower() not in suffixes:
            raise InputError(f"Cannot write {path}: the name must end in {listing(suffixes)}.")
        tables.check_distinct(path, self.path)
        whole = path.suffix.lower() in kinds.SUFFIXES
        if whole and (value is not None or selection != Selection()):
            raise InputError("A store is exported whole. To select readings, export to a table.")
        if selection.aggregate or selection.every:
            raise InputError("export writes readings as they are, and does not aggregate.")
        check_target(path, overwrite)
        with opening.reading(self.path) as database:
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

        ``value`` names the variable (``Archive.name``), and may be left out if there is only one.
        ``command`` and ``options`` go into ``runs``. A row that does not fit the store's
        observations is refused, and nothing is saved; so never save aggregated values. A reading's
        newest estimate is the one shown. Returns the run's number, which `undo` takes.
        """
        if command in ("ingest", "undo"):
            raise InputError(f'A saved run cannot be called "{command}".')
        self._check_exists()
        with opening.writing(self.path) as database:
            variable = find_variable(database, value)
            return save_estimates(database, frame, variable, command, options or {})

    def undo(self, run: int) -> int:
        """Remove the flags and estimates of a saved run, and return the number of the undoing."""
        self._check_exists()
        with opening.writing(self.path) as database:
            return undo_run(database, run)

    def _check_exists(self) -> None:
        with opening.reading(self.path):
            pass
