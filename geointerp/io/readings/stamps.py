"""The time of each row, as the start of its period, though the file may give the end."""

from dataclasses import replace
from datetime import UTC, tzinfo
from itertools import pairwise
from typing import Any

import numpy as np

from geointerp.archive import Precision
from geointerp.errors import InputError
from geointerp.io.readings.roles import Roles
from geointerp.io.readings.selection import ReadOptions
from geointerp.io.readings.steps import (
    in_months,
    parts_of_month,
    spoken,
    start_of_part,
    steadier_clock,
    usual_step,
)
from geointerp.io.tables.codes import combinations
from geointerp.io.tables.table import Table
from geointerp.io.tables.times import PRECISIONS, Times, read_times
from geointerp.periods import MOMENT, NEVER, TICK, edges_in_utc, wall_clock
from geointerp.support.arrays import Integers
from geointerp.support.guesses import guess
from geointerp.support.notices import log


def row_times(
    table: Table, roles: Roles, options: ReadOptions, station: Integers
) -> tuple[Times, dict[str, Precision | None]]:
    """Every row's time, and the precision of each variable that the rows name."""
    if roles.time is None:
        if options.stamp == "end":
            log.warning("--stamp end changes nothing, as %s has no times.", table.source)
        return Times(np.full(len(table), NEVER), "day"), {}
    if roles.variable is None:
        return _stamped(table, roles, options, station), {}
    codes, variables = table.labels(roles.variable)
    table = table.only([*roles.time.columns, *(roles.axes.columns if roles.axes else ())])
    values, parts = np.full(len(table), NEVER), {}
    order = np.argsort(codes, kind="stable")
    edges = np.searchsorted(codes[order], np.arange(len(variables) + 1))
    for variable, (first, last) in zip(variables, pairwise(edges), strict=True):
        rows = order[first:last]
        parts[variable] = _stamped(table.take(rows), roles, options, station[rows])
        values[rows] = parts[variable].values
    precisions = {k: None if np.isnat(t.values).all() else t.precision for k, t in parts.items()}
    kinds = [kind for kind in PRECISIONS if kind in precisions.values()] or ["day"]
    midnights, yearless = (
        any(getattr(t, k) for t in parts.values()) for k in ("midnights", "yearless")
    )
    return Times(values, kinds[-1], midnights, yearless), precisions  # type: ignore[arg-type]


def _stamped(table: Table, roles: Roles, options: ReadOptions, station: Integers) -> Times:
    assert roles.time is not None
    times = read_times(
        table, roles.time, options.date_format, options.zone, station, options.stamp == "end"
    )
    if times.hour_24 and options.stamp is None:
        guess(table.source, "stamp", "start", "that is the default, despite 24:00", "--stamp")
        log.warning(
            "%s has the time 24:00, so its times may mark the ends of periods. They were taken for "
            "starts, which puts 24:00 in the next day. Give --stamp end, or --stamp start.",
            table.source,
        )
    if options.stamp != "end":
        return times
    if roles.station is None and roles.axes is not None:
        cells: Any = [table.labels(column)[0] for column in roles.axes.columns] or table.points
        station = combinations(*cells)
    step = usual_step(station, times.values, times.precision)
    return replace(
        times,
        values=starts(station, times.values, times.precision, step, options.zone, table.source),
    )


def starts(
    station: Integers,
    time: Any,
    precision: Precision | None,
    step: np.timedelta64 | None,
    zone: tzinfo,
    source: str,
) -> Any:
    """When each period began: a step before its end, but not before the station's last reading."""
    if precision not in ("day", "instant") or np.isnat(time).all():
        log.warning("--stamp end changes nothing, as %s has no dates or times of day.", source)
        return time
    if step is None:
        raise InputError(
            f"--stamp end needs the length of a period, but no station reports twice in {source}. "
            "Give its files together, as a folder or a pattern."
        )
    zone = zone if precision == "instant" else UTC
    wall = wall_clock(time, zone)
    guess(source, "period of a reading", spoken(step), "that is the usual step", "--stamp")
    log.info("Moved each time of %s back to the start of its %s.", source, spoken(step))
    # A date may be the last day of a month or a dekad, or the first of the next.
    day = wall.astype("M8[D]")
    if in_months(step):
        start = (day - 1).astype("M8[M]") + 1 - step
        return edges_in_utc((start.astype("M8[D]") + (wall - day)).astype(MOMENT), zone)
    if parts := parts_of_month(wall, step):
        return edges_in_utc((start_of_part(day - 1, parts) + (wall - day)).astype(MOMENT), zone)
    by_wall = zone is not UTC and steadier_clock(station, time, wall, step) is wall
    start = edges_in_utc(wall - step, zone) if by_wall else time - step
    return np.maximum(start, _previous(station, time), where=~np.isnat(time), out=start)


def _previous(station: Integers, time: Any) -> Any:
    """The time of each station's reading before, or a very early one."""
    order = np.lexsort((time, station))
    who, when = station[order], time[order]
    fresh = np.append(True, (who[1:] != who[:-1]) | (when[1:] - when[:-1] >= TICK))
    before = np.maximum.accumulate(np.where(fresh, np.arange(len(who)), 0)) - 1
    known = (before >= 0) & (who[before] == who) & ~np.isnat(when[before])
    previous = np.empty_like(time)
    previous[order] = np.where(known, when[before], np.datetime64("0001", "ms"))
    return previous
