"""Copying a store: whole into another store, or its readings into a table."""

from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from geointerp.errors import InputError, listing
from geointerp.geo.crs import crs_text
from geointerp.io.atomic import replacing
from geointerp.io.output import write_table
from geointerp.io.readings.selection import Selection
from geointerp.periods import MOMENT, UNITS
from geointerp.stores import opening
from geointerp.stores.database import HISTORY_TABLES, LARGE_TABLES, Database
from geointerp.stores.fetch import errors_of, fetch_rows
from geointerp.stores.geopackage import other_layers
from geointerp.stores.variables import Variable
from geointerp.support.notices import log


def copy_store(source: Database, path: Path, overwrite: bool) -> int:
    """Write every table to another store, and return the number of observations."""
    source.load()
    source.load_history()
    if layers := other_layers(path):
        with opening.writing(path) as target:
            _copy_tables(source, target)
        log.info("Kept the other layers of %s: %s.", path, listing(layers))
    else:
        with replacing(path, overwrite) as draft, opening.building(draft, path) as target:
            _copy_tables(source, target)
    return int(source.frame("SELECT count(*) FROM observations").iloc[0, 0])


def _copy_tables(source: Database, target: Database) -> None:
    target.will_change()
    target.set_crs(source.crs)
    target.write_stations(source.stations())
    for table in ("variables", "runs", *LARGE_TABLES, *HISTORY_TABLES):
        target.execute(f"DELETE FROM {table}")
        target.append(table, source.arrow(f"FROM {table}"))


def write_readings(
    source: Database,
    variables: list[Variable],
    selection: Selection,
    zone: tzinfo,
    path: Path,
    overwrite: bool,
) -> int:
    """Write the readings in a long table that `read_archive` reads, and return their number."""
    if not variables:
        raise InputError(f"{source.path} holds no readings.")
    stations, crs = source.stations().set_index("place"), source.crs
    # One column of timestamps cannot tell dates from instants, or from months.
    kinds = {variable.precision for variable in variables}
    as_text = path.suffix.lower() != ".parquet" or kinds not in ({"day"}, {"instant"}, {None})
    parts = [_rows(source, variable, selection, zone, as_text) for variable in variables]
    rows = pd.concat(parts, ignore_index=True)
    if rows.empty:
        raise InputError(f"No reading in {source.path} matches {selection.describe()}.")
    x, y = (stations[axis].reindex(rows.place).to_numpy() for axis in "xy")
    marks = [name for name in ("qualifier", "error_std") if rows[name].notna().any()]
    rows = rows.assign(x=x, y=y)[
        ["station", "time", "variable", "value", "status", "x", "y", "unit", *marks]
    ]
    if crs is not None and path.suffix.lower() == ".csv":
        rows["crs"] = pd.Categorical.from_codes(np.zeros(len(rows), np.int8), [crs_text(crs)])
    write_table(rows, path, overwrite=overwrite, x=x, y=y, crs=crs)
    return len(rows)


def _rows(
    source: Database, variable: Variable, selection: Selection, zone: tzinfo, as_text: bool
) -> pd.DataFrame:
    window = selection.window(variable.precision, zone, f"{variable.name} in {source.path}")
    rows = fetch_rows(source, variable, selection, window)
    # An older pyarrow cannot convert the dictionary that DuckDB makes of an enum.
    rows = rows.set_column(
        rows.column_names.index("status"), "status", rows["status"].cast("string")
    )
    frame = rows.sort_by([("time", "ascending"), ("station", "ascending")]).to_pandas()
    errors = errors_of(frame.error_std.to_numpy(float), (frame.status != "raw").to_numpy(bool))
    frame["error_std"] = np.nan if errors is None else errors
    if as_text:
        codes, times = pd.factorize(frame.time.to_numpy(MOMENT))
        whole = (times.astype("M8[s]") == times).all()
        unit = UNITS.get(variable.precision or "", "s" if whole else "ms")
        labels = np.datetime_as_string(times, unit=unit, timezone="UTC")
        frame["time"] = pd.Categorical.from_codes(codes, labels)
    elif variable.precision == "instant":
        frame["time"] = frame.time.dt.tz_localize("UTC")
    return frame.assign(variable=variable.name, unit=variable.unit)
