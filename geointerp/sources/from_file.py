"""A file as the source of an analysis."""

from geointerp.io.readings.bounds import settle_bounds
from geointerp.io.readings.rows import Readings
from geointerp.io.readings.screening import (
    complete_rows,
    observed,
    select,
    set_aside,
    settle_repeats,
)
from geointerp.io.readings.selection import ReadOptions, Selection
from geointerp.io.readings.station_file import StationFile


def read_file(file: StationFile, options: ReadOptions, selection: Selection) -> Readings:
    """The selected readings that have a position."""
    readings = file.rows(file.choose(options.value))
    if selection.aggregate is not None:
        readings = readings.with_step()
    readings = complete_rows(file.with_estimates(select(file, readings, selection, options)))
    readings = observed(readings) if selection.raw else readings
    readings = set_aside(readings, readings.place < 0, "position")
    readings = settle_bounds(settle_repeats(file, readings, options.duplicates), options.censored)
    return file.with_attributes(readings, [readings.name])
