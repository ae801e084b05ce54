"""Which of a station's positions holds at each time."""

import heapq
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pandas as pd

from geointerp.periods import EARLIEST, LATEST, MOMENT
from geointerp.support.arrays import Integers


def find_spans(station: Integers, valid_from: Any, valid_to: Any) -> pd.DataFrame:
    """Inclusive periods that never overlap: ``station, place, since, until``.

    ``place`` is an index into the arguments. Where periods overlap the later start wins, and then
    the later row. One more span of each station, with no times, is for readings that have none.
    """
    rows = pd.DataFrame(
        {
            "station": station,
            "place": np.arange(len(station)),
            "since": np.where(np.isnat(valid_from), EARLIEST, valid_from).astype(np.int64),
            "until": np.where(np.isnat(valid_to), LATEST, valid_to).astype(np.int64),
        }
    ).sort_values(["station", "since", "place"])
    moved = rows.station.duplicated(keep=False)
    cut = [
        (who, *span)
        for who, own in groupby(rows[moved].to_numpy().tolist(), key=lambda row: row[0])
        for span in _cut([row[1:] for row in own])
    ]
    never = np.iinfo(np.int64).min  # NaT
    timeless = rows.drop_duplicates("station", keep="last").assign(since=never, until=never)
    parts = [rows[~moved], pd.DataFrame(cut, columns=rows.columns, dtype=np.int64), timeless]
    spans = pd.concat(parts, ignore_index=True)
    spans = spans[spans.since <= spans.until]
    return spans.assign(**{k: spans[k].to_numpy().view(MOMENT) for k in ("since", "until")})


def _cut(periods: list[list[int]]) -> Iterator[tuple[int, int, int]]:
    """Sweep one station's periods, which are in the order of their starts."""
    edges = sorted({edge for _, since, until in periods for edge in (since, until + 1)})
    running: list[int] = []
    started = 0
    for edge, following in pairwise(edges):
        while started < len(periods) and periods[started][1] <= edge:
            heapq.heappush(running, -started)
            started += 1
        while running and periods[-running[0]][2] < edge:
            heapq.heappop(running)
        if running:
            yield periods[-running[0]][0], edge, following - 1


def locate(spans: pd.DataFrame, station: Integers, time: Any) -> Integers:
    """The place of each reading, or -1 if its station had none at that time."""
    if spans.empty:
        return np.full(time.shape, -1, np.int32)
    # As integers, NaT comes before every time, so a reading with none finds its own span.
    since, until = (spans[edge].to_numpy(MOMENT).view(np.int64) for edge in ("since", "until"))
    owner, starts, when = spans.station.to_numpy(), np.unique(since), time.view(np.int64)
    keys = owner * len(starts) + np.searchsorted(starts, since)
    order = np.argsort(keys)
    wanted = station * np.int64(len(starts)) + np.searchsorted(starts, when, "right") - 1
    found = order[np.searchsorted(keys[order], wanted, "right") - 1]
    inside = (owner[found] == station) & (since[found] <= when) & (when <= until[found])
    return np.where(inside, spans.place.to_numpy(np.int32)[found], np.int32(-1))
