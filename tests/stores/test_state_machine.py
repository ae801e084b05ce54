"""Random histories on both stores, against a plain model of what ``readings`` should hold.

``STORE_HISTORIES=N`` runs N longer histories on each kind of store.
"""

import os
import random
import sqlite3
from contextlib import closing
from itertools import product

import pandas as pd
import pytest

import geointerp as gi

LONG = int(os.environ.get("STORE_HISTORIES", 0))
STATIONS = "ABC"
KEYS = [
    *product(["rain"], STATIONS, ["2005-03-01", "2005-03-02", "2005-03-03"]),
    *product(["normal"], STATIONS, [None]),
]
START = {"A": (8.0, 50.0, 100.0), "B": (9.0, 51.0, 200.0), "C": (10.0, 52.0, 300.0)}


class Model:
    """Lists of all that happened, from which everything is worked out afresh."""

    def __init__(self):
        self.observations = []  # key, cell, and the runs that brought it, the first one first
        self.estimates = []  # key, status, value, run, and the observation that it stands in for
        self.revisions = []  # station, position or height, run
        self.kinds, self.gone, self.retracted_by = {}, set(), {}

    def observed(self, key):
        held = [o for o in self.observations if o[0] == key and set(o[2]) - self.gone]
        return held[-1] if held else None

    def shown(self, key):
        """A reading's qualifier, value and status, or None."""
        observed = self.observed(key)
        for own, status, value, run, basis in reversed(self.estimates):
            if own == key and basis is observed and run not in self.gone:
                return None if status == "dropped" else (None, value, status)
        return observed and (*observed[1], "raw")

    def station(self, name):
        cells = dict(zip(("lon", "lat", "elevation"), START[name], strict=True))
        for station, changes, run in self.revisions:
            cells |= changes if station == name and run not in self.gone else {}
        return cells

    def readings(self):
        shown = {key: self.shown(key) for key in KEYS}
        return {k: (*cell, *self.station(k[1]).values()) for k, cell in shown.items() if cell}

    def holding(self, *kinds):
        return [run for run, kind in self.kinds.items() if kind in kinds and run not in self.gone]


def some_keys(rng):
    variable = rng.choice(["rain", "rain", "normal"])
    keys = [key for key in KEYS if key[0] == variable]
    return variable, rng.sample(keys, rng.randint(1, len(keys) * 2 // 3))


def ingest(store, model, rng):
    (variable, keys), rule = some_keys(rng), rng.choice(["replace", "replace", "keep", "refuse"])
    cells = {key: rng.choice([(None, 1.0), (None, 1.0), (None, 2.0), ("<", 1.0)]) for key in keys}
    table = pd.DataFrame(
        [(key[1], key[2], f"{sign or ''}{value}") for key, (sign, value) in cells.items()],
        columns=["station", "date", variable],
    ).dropna(axis=1)
    held = {key: model.observed(key) for key in keys}
    clashes = [key for key in keys if held[key] and held[key][1] != cells[key]]
    if clashes and rule == "refuse":
        with pytest.raises(gi.InputError, match="conflicts"):
            store.ingest(table, value=variable)
        return
    run = store.ingest(table, value=variable, on_conflict=rule).run
    new = [key for key in keys if not held[key] or (key in clashes and rule == "replace")]
    assert (run is not None) == bool(new)
    if new:
        model.kinds[run] = "ingest"
        model.observations += [(key, cells[key], [run]) for key in new]
        for key in (key for key in keys if held[key] and key not in clashes):
            held[key][2].append(run)


def retract(store, model, rng):
    if runs := model.holding("ingest"):
        run = rng.choice(runs)
        own = store.retract(run)
        model.gone.add(run)
        model.kinds[own], model.retracted_by[own] = "retract", run


def revise(store, model, rng):
    name = rng.choice(STATIONS)
    position = {"lon": rng.choice([7.0, 11.0]), "lat": rng.choice([49.0, 53.0])}
    changes = rng.choice([position, {"elevation": rng.choice([10.0, 20.0])}])
    run = store.revise(pd.DataFrame([{"station": name, **changes}]))
    assert (run is None) == (model.station(name) | changes == model.station(name))
    if run:
        model.kinds[run] = "revise"
        model.revisions.append((name, changes, run))


def check_quality(store, model, rng):
    variable, keys = some_keys(rng)
    if not any(model.observed(key) for key in KEYS if key[0] == variable):
        return
    rows = [
        (key, rng.choice(["flagged", "corrected", "dropped"]) if model.observed(key) else "filled")
        for key in keys[:3]
    ]
    value = float(rng.randint(10, 99))
    frame = pd.DataFrame(
        [(*k[1:], s, value) for k, s in rows], None, ["station", "time", "status", "value"]
    )
    run = store.save(frame, value=variable)
    model.kinds[run] = "save"
    model.estimates += [(k, s, value, run, model.observed(k)) for k, s in rows if s != "flagged"]


def undo(store, model, rng):
    if not (runs := model.holding("save", "retract", "revise")):
        return
    run = rng.choice(runs)
    drops = [e[0] for e in model.estimates if e[3] == run and e[1] == "dropped"]
    fills = [e for e in model.estimates if e[0] in drops and e[1] == "filled" and e[3] > run]
    if any(fill[3] not in model.gone for fill in fills):
        with pytest.raises(gi.InputError, match="Undo it first"):
            store.undo(run)
        return
    store.undo(run)
    model.gone.add(run)
    model.gone.discard(model.retracted_by.get(run))


def check(store, model):
    query = """SELECT variable, station, strftime(time, '%Y-%m-%d'), qualifier, value, status,
        r.x, r.y, elevation FROM readings AS r JOIN stations USING (station)
        WHERE variable <> 'first'"""
    frame = store.sql(query).astype(object)
    rows = frame.where(frame.notna(), None).to_numpy().tolist()
    expected = model.readings()
    assert len(rows) == len(expected) and {tuple(r[:3]): tuple(r[3:]) for r in rows} == expected
    if store.path.suffix == ".gpkg":
        check_what_a_gis_sees(store.path, len(expected) + 1, len(model.observations) + 1)


def check_what_a_gis_sees(path, readings, observations):
    with closing(sqlite3.connect(path)) as file:
        counts = dict(file.execute("SELECT table_name, feature_count FROM gpkg_ogr_contents"))
        assert (counts["readings"], counts["observations"]) == (readings, observations)
        for layer, told in counts.items():
            assert file.execute(f"SELECT count(*) FROM {layer}").fetchone() == (told,)
        for layer in ("stations", "readings"):
            told = (
                f"SELECT min_x, min_y, max_x, max_y FROM gpkg_contents WHERE table_name = '{layer}'"
            )
            true = f"SELECT min(x), min(y), max(x), max(y) FROM {layer}"
            assert file.execute(told).fetchone() == file.execute(true).fetchone()


@pytest.mark.parametrize("seed", range(LONG or 1))
@pytest.mark.long
def test_a_random_history_leaves_the_readings_of_the_model(empty, seed):
    rng, model = random.Random(f"{seed}{empty.path.suffix}"), Model()
    stations = pd.DataFrame(START, ["lon", "lat", "elevation"]).T.reset_index(names="station")
    empty.ingest(pd.DataFrame({"station": ["A"], "first": 0.5}), stations=stations)
    steps = [ingest] * 4 + [retract, undo, check_quality] * 2 + [revise]
    for _ in range(6 if LONG else 2):
        for step in rng.sample(steps, len(steps)):
            step(empty, model, rng)
            check(empty, model)
    rain = {key: cell[1] for key, cell in model.readings().items() if key[0] == "rain"}
    if rain:
        values = gi.read_archive(empty, value="rain").to_frame().stack().dropna()
        assert {("rain", station, day): value for (day, station), value in values.items()} == rain
