"""Adding a file's readings to a store."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyproj import CRS

from geointerp.errors import InputError, count, listing
from geointerp.io.readings.rows import Readings
from geointerp.io.readings.steps import usual_step
from geointerp.io.tables import names
from geointerp.periods import MOMENT, label
from geointerp.stations import QUALIFIERS
from geointerp.stores.batch import Batch
from geointerp.stores.database import STATION_COLUMNS, Database, rows_at
from geointerp.stores.edits import differences, record_edits
from geointerp.stores.fetch import stored, window_of
from geointerp.stores.migrations import FORMAT
from geointerp.stores.places import merge_places
from geointerp.stores.repeats import record_repeats
from geointerp.stores.variables import Variable, read_variables, variable_row, write_variable
from geointerp.support.arrays import Flags, Integers
from geointerp.support.notices import log

_FEW_READINGS = 100_000


@dataclass(frozen=True)
class Ingested:
    """What became of a file's rows."""

    added: int = 0
    unchanged: int = 0
    """Already stored, with the same value."""
    skipped: int = 0
    """Without a value, repeated, or at odds with a stored value that was kept."""
    replaced: int = 0
    run: int | None = None
    """None if the store did not change."""

    def __str__(self) -> str:
        replaced = f", {self.replaced} replaced" if self.replaced else ""
        return f"{self.added} added, {self.unchanged} unchanged, {self.skipped} skipped{replaced}"


def add_batch(
    database: Database,
    batch: Batch,
    on_conflict: str,
    to_crs: CRS | None,
    options: Mapping[str, Any],
) -> Ingested:
    """Add the stations and the readings, and record the run if anything changed."""
    run, stations, known = database.next_run(), database.stations(), read_variables(database)
    batch = batch.named_as_in(stations)
    if options.get("value") is None:
        _refuse_station_list(database, batch, stations, known)
    _agree_on_crs(database, batch.frame, to_crs)
    merged = merge_places(database, batch.frame, on_conflict)
    if merged.changed:
        database.write_stations(merged.stations)
        record_edits(database, differences(stations, merged.stations), run)
    counts, repeats = Counter(skipped=batch.skipped), {}
    for readings in batch.variables:
        variable = _agree_on_variable(database, readings, batch.midnights)
        named = replace(readings, name=variable.name)
        outcome, repeats[variable.name] = _add(database, named, on_conflict, run)
        counts.update(outcome)
        if outcome["added"]:
            step = _reviewed_step(database, variable, readings, outcome["added"])
            write_variable(database, replace(variable, step=step))
        _mention_unplaced(merged.stations, readings)
    if not (merged.changed or counts["added"] or counts["replaced"]):
        return Ingested(**counts)
    for name, keys in repeats.items():
        record_repeats(database, name, keys, run)
    result: dict[str, Any] = {"variables": list(repeats), **counts, "format": FORMAT}
    result["periods"] = dict(zip(repeats, map(_period, batch.variables), strict=True))
    now = read_variables(database)
    # As rows, since NumPy refuses to compare a step in months with one in seconds.
    before = map(variable_row, known.values())
    redefined = [old for old in before if old != variable_row(now[old["variable"]])]
    result |= {"redefined": redefined} if redefined else {}
    result |= {"replaced_positions": merged.replaced} if merged.replaced else {}
    database.record_run(run, "ingest", options, result)
    return Ingested(**counts, run=run)


def _period(readings: Readings) -> list[str] | None:
    """The first and last times, which spare a retraction a search of the whole store."""
    first, last = readings.time.min(), readings.time.max()
    return None if np.isnat(first) else [str(first), str(last)]


def _refuse_station_list(
    database: Database, batch: Batch, stations: pd.DataFrame, known: Mapping[str, Variable]
) -> None:
    """A mended list of stations would pass for readings of their height."""
    frame, taken = batch.frame, [readings.name for readings in batch.variables]
    ids, attributes = frame.ids[pd.unique(frame.station)], stations.columns[len(STATION_COLUMNS) :]
    if len(frame) > max(len(frame.places), len(ids)) or not stations.station.isin(list(ids)).any():
        return
    if all(names.resolve(n, attributes) and not names.resolve(n, known) for n in taken):
        raise InputError(
            f"{frame.source} looks like a list of stations, as {database.path} holds "
            f"{listing(taken)} as their attribute. Nothing was added. To correct the stations: "
            f"geointerp revise {database.path} {frame.source}. To store readings all the same, "
            "name them with --value."
        )


def _agree_on_crs(database: Database, frame: Readings, to_crs: CRS | None) -> None:
    given, path = frame.places.crs, database.path
    if database.meta("crs") is None:
        if not len(frame.places):
            raise InputError(
                f"Found no coordinates in {frame.source}. Name their columns with --x and --y, "
                "or give the file that holds them with --stations."
            )
        database.set_crs(to_crs or given)
    crs = database.crs
    if to_crs is not None and not (crs and crs.equals(to_crs, ignore_axis_order=True)):
        raise InputError(f"--to-crs sets the CRS of a new store, but {path} has its own.")
    if not len(frame.places):
        return
    if crs is not None and given is None:
        raise InputError(f"{path} is in {crs.name}, but {frame.source} has no CRS. Give --crs.")
    if crs is None and given is not None:
        raise InputError(
            f"{path} holds plane coordinates with no CRS, so positions in {given.name} cannot "
            "join them. Ingest both into a new store, each with its --crs."
        )
    if crs is not None and given is not None and not crs.equals(given, ignore_axis_order=True):
        log.info("Converted the positions from %s to the store's %s.", given.name, crs.name)


def _agree_on_variable(database: Database, readings: Readings, midnights: bool) -> Variable:
    """The store's variable for some readings, which must not differ in unit or kind of time."""
    new = Variable(readings.name, readings.unit, readings.precision, readings.step)
    known = read_variables(database)
    old = next((v for v in known.values() if v.name.casefold() == new.name.casefold()), None)
    if old is not None:
        where = f"{database.path} holds {old.name}"
        if old.unit and new.unit and old.unit.casefold() != new.unit.casefold():
            raise InputError(f"{where} in {old.unit}, but {readings.source} has it in {new.unit}.")
        # A time of 00:00 may be a date's padding or an instant, and the store knows which.
        times = pd.unique(readings.time)
        as_days = old.precision == "day" and (times.astype("M8[D]") == times).all()
        as_instants = old.precision == "instant" and midnights
        as_days &= new.precision == "instant"
        if not (old.precision == new.precision or as_instants or as_days):
            spoken = [
                f"by the {p}" if p else "with no time" for p in (old.precision, new.precision)
            ]
            raise InputError(
                f"{where} {spoken[0]}, but {readings.source} has it {spoken[1]}. "
                "Give the column another name, or use another store."
            )
        new = replace(old, unit=old.unit or new.unit)
    if new != old:
        write_variable(database, new)
    return new


def _reviewed_step(
    database: Database, variable: Variable, readings: Readings, added: int
) -> np.timedelta64 | None:
    """The usual step, by the best evidence. A first file may be too small or too gappy to tell."""
    query = "SELECT count(*) FROM geointerp_records WHERE variable = ? AND NOT retracted"
    ((held,),) = database.execute(query, [variable.name])
    if added < held <= _FEW_READINGS:
        database.load(variable.name)
        query = "SELECT station, time FROM observations WHERE variable = ? AND NOT retracted"
        rows = database.frame(query, [variable.name])
        station = pd.factorize(rows.station)[0]
        return usual_step(station, rows.time.to_numpy(MOMENT), variable.precision)
    outweighs = readings.step is not None and 2 * added > held
    return readings.step if outweighs or variable.step is None else variable.step


def _add(
    database: Database, readings: Readings, on_conflict: str, run: int
) -> tuple[dict[str, int], pa.Table]:
    """Store what is new. Returns the counts, and the stored observations that came again."""
    # In order of time, a database finds one day without reading the rest.
    order = np.argsort(readings.time.view(np.int64), kind="stable")
    ids = pa.array(readings.ids.tolist(), pa.string())
    stations = pa.DictionaryArray.from_arrays(readings.station[order].astype(np.int32), ids)
    rows = pa.table({"station": stations, "time": readings.time[order], **_cells(readings, order)})

    held = stored(database, readings.name, rows.select(["station", "time"]))
    old = held.dropna(subset="observed")
    differs = _differs(old, readings, order[old.index])
    differing, same = old[differs].sort_index(), old.origin[~differs]
    if len(differing) and on_conflict == "refuse":
        raise _conflict(database, readings, rows, differing)
    wanted = np.ones(len(rows), bool)
    wanted[old.index] = False
    counts = {"added": int(wanted.sum()), "unchanged": len(same)}
    if len(differing):
        replacing = on_conflict == "replace"
        wanted[differing.index] = replacing
        counts["replaced" if replacing else "skipped"] = len(differing)
        log.warning(
            "%s %s of %s for which the file has another value.",
            "Replaced" if replacing else "Kept",
            count(len(differing), "stored reading"),
            readings.name,
        )
    keys, new = rows.select(["station", "time"]), rows if wanted.all() else rows.filter(wanted)
    if len(new):
        # A new observation also takes the place of any saved fill or correction.
        hidden = keys.take(np.sort(held.index[wanted[held.index]]))
        constants = {"variable": readings.name, "status": "raw", "run": run}
        database.will_change(readings.name, window_of(new))
        database.append("geointerp_revisions", hidden, **constants)
        database.append("geointerp_records", new, **constants)
    return counts, keys.take(same.index.to_numpy()).append_column("origin", pa.array(same))


def _cells(readings: Readings, order: Integers) -> dict[str, Any]:
    """The values, and the qualifiers and errors if there are any, as the store keeps them."""
    cells = {"value": readings.value[order]}
    if readings.qualifier is not None:
        cells["qualifier"] = pa.array(["<", None, ">"]).take(readings.qualifier[order] + 1)
    if readings.error_std is not None:
        cells["error_std"] = pa.array(readings.error_std[order], pa.float64(), from_pandas=True)
    return cells


def _differs(old: pd.DataFrame, readings: Readings, rows: Integers) -> Flags:
    """Which stored observations the file contradicts. To state no error contradicts none."""
    differs = ~np.isclose(old.observed, readings.value[rows], rtol=1e-12, atol=0)
    differs |= old.side.to_numpy() != (
        0 if readings.qualifier is None else readings.qualifier[rows]
    )
    if readings.error_std is not None:
        errors = readings.error_std[rows]
        differs |= ~np.isnan(errors) & ~np.isclose(old.error_std, errors, rtol=1e-12, atol=0)
    return differs


def _conflict(
    database: Database, readings: Readings, rows: pa.Table, differing: pd.DataFrame
) -> InputError:
    row = rows.slice(differing.index[0], 1).to_pylist()[0]
    when = f" at {label(row['time'], readings.precision)}" if row["time"] else ""
    held = differing.iloc[0]
    new = _spelled(row.get("qualifier") or "", row["value"], row.get("error_std"))
    old = _spelled(QUALIFIERS[held.side], held.observed, held.error_std)
    return InputError(
        f"{readings.source} conflicts with {database.path} in {count(len(differing), 'reading')} "
        f"of {readings.name}: station {row['station']}{when} is {new}, but {old} is stored. "
        "Nothing was added. Give --on-conflict keep for the stored values, or --on-conflict "
        "replace for the new ones."
    )


def _spelled(qualifier: str, value: float, error: float | None) -> str:
    return f"{qualifier}{value:.15g}" + ("" if pd.isna(error) else f" ± {error:.15g}")


def _mention_unplaced(stations: pd.DataFrame, readings: Readings) -> None:
    readings = readings.take(readings.place < 0)
    lost = rows_at(stations, readings.ids.astype(object), readings.station, readings.time) < 0
    if lost.any():
        log.warning(
            "Stored %s of %s with no position, at %s. They are set aside until a --stations file "
            "places them.",
            count(int(lost.sum()), "observation"), readings.name,
            listing(readings.ids[pd.unique(readings.station[lost])], 6),
        )  # fmt: skip
