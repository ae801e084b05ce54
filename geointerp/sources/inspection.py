"""How a source is read: what was concluded of it, and what it then holds."""

from typing import Any, Unpack

import numpy as np

from geointerp.errors import InputError
from geointerp.io.paths import expanded
from geointerp.io.readings.bounds import settle_bounds
from geointerp.io.readings.rows import Readings
from geointerp.io.readings.screening import complete_rows, select, settle_repeats
from geointerp.io.readings.selection import ReadOptions, Selection
from geointerp.io.readings.station_file import open_station_file
from geointerp.keywords import public
from geointerp.options import SourceKeywords
from geointerp.periods import label
from geointerp.sources.aggregate import aggregate
from geointerp.stores.kinds import is_store
from geointerp.support.guesses import guessing
from geointerp.support.notices import log

MOST_VARIABLES = 200


@public
def inspect(source: Any, **options: Unpack[SourceKeywords]) -> dict[str, Any]:
    """How a source is read, as ``guesses``, ``variables`` and ``error``.

    Each guess has its ``source``, ``subject``, what was ``found``, the ``reason``, and the
    ``option`` that overrides it. Each variable has a summary of its readings. If the source cannot
    be read, ``error`` says why, beside all that was found until then.

    >>> import pandas as pd
    >>> found = inspect(pd.DataFrame({"lon": [127, 128], "lat": [37, 36], "rain": [12.0, 3.5]}))
    >>> found["guesses"][0]["found"], found["variables"][0]["mean"]
    ('lon, lat', 7.75)

    Args:
        source: A path, a DataFrame, a GeoDataFrame or a store.
    """
    reading, selection = ReadOptions(options), Selection(options)
    if isinstance(reading.value, list | tuple):
        raise InputError("--value takes one column here. Leave it out to see them all.")
    variables: list[dict[str, Any]] = []
    error = None
    with guessing() as guesses:
        try:
            each = _in_store if is_store(source, reading.layer) else _in_file
            for readings in each(source, reading, selection):
                if selection.aggregate and readings.precision and (readings.place >= 0).any():
                    readings = aggregate(
                        readings.take(readings.place >= 0), selection, reading.zone
                    )[0]
                variables.append(_summary(readings))
        except InputError as problem:
            error = str(problem)
    # Some conclusions are drawn again when more is known, and the last one stands.
    last = {(g.source, g.subject, g.found * (g.subject == "missing code")): g for g in guesses}
    return {"guesses": [g._asdict() for g in last.values()], "variables": variables, "error": error}


def _in_file(source: Any, options: ReadOptions, selection: Selection) -> Any:
    file = open_station_file(source, options, placed=False, where=selection.where)
    names = file.variables() if options.value is None else []
    if len(names) > MOST_VARIABLES:
        log.info("These are the first %d of %d variables.", MOST_VARIABLES, len(names))
    for name in names[:MOST_VARIABLES] if len(names) > 1 else [file.choose(options.value)]:
        try:
            readings = complete_rows(select(file, file.rows(name).with_step(), selection, options))
            yield settle_bounds(
                settle_repeats(file, readings, options.duplicates), options.censored
            )
        except InputError as error:
            if len(names) < 2:
                raise
            log.warning("Cannot read %s. %s", name, error)


def _in_store(source: Any, options: ReadOptions, selection: Selection) -> Any:
    from geointerp.sources.from_store import read_store
    from geointerp.stores import opening
    from geointerp.stores.variables import read_variables

    with opening.reading(expanded(source)) as database:
        names = [options.value] if options.value is not None else list(read_variables(database))
    return (read_store(source, options.replace(value=name), selection) for name in names)


def _summary(readings: Readings) -> dict[str, Any]:
    values, times = readings.value, np.unique(readings.time[~np.isnat(readings.time)])
    edges = [label(time, readings.precision) for time in times[[0, -1]]] if len(times) else []
    first, last = edges or (None, None)
    least, mean, most = (
        float(how(values)) if len(values) else None for how in (np.min, np.mean, np.max)
    )
    return {
        "variable": readings.name,
        "unit": readings.unit,
        "readings": len(values),
        "limits": 0 if readings.qualifier is None else int(np.count_nonzero(readings.qualifier)),
        "unplaced": int((readings.place < 0).sum()),
        "stations": len(np.unique(readings.station)),
        "times": len(times),
        "first": first,
        "last": last,
        "min": least,
        "mean": mean,
        "max": most,
    }
