"""Cokriging, depth and space-time beside gstat; and what ``--space-time`` gains and holds.

python -m benchmarks.joint [speed] [sparse] [wells] [memory]
"""

import logging
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import geointerp as gi
from benchmarks.harness import compare, has_r, peak_megabytes, scattered, timed, timed_in_r
from benchmarks.mapping import agreement, stations_of

DATA = Path(__file__).parent.parent / "data"
SIDE, TARGETS, DRAWS = 500e3, 250_000, 8
HEADER = "| Work | geointerp | Peer | Ratio | Target | Agreement |\n" + "|---" * 6 + "|"


def race(work: str, ours, setup: str, call: str, **tables: pd.DataFrame) -> None:
    """Onto scattered targets, which no shortcut for rasters can serve."""
    seconds, found = timed(ours)
    theirs, answer = timed_in_r(f"library(gstat); {setup}", call, **tables)
    wanted = answer.filter(regex=r"^(var1|primary)\.(pred|var)$").to_numpy()
    check = agreement(found[["prediction", "std"]], np.c_[wanted[:, 0], np.sqrt(wanted[:, 1])])
    compare(work, seconds, "gstat", theirs, 10, check)


def speed() -> None:
    rng = np.random.default_rng(1)
    targets = pd.DataFrame(rng.uniform(0, SIDE, (TARGETS, 2)), columns=["x", "y"])
    print(HEADER)

    other = scattered(300)
    first = other[:100].assign(value=lambda rows: 0.8 * rows.value + rng.normal(0, 3, 100))
    sills = {"variogram": (12, 70), "secondary_variogram": (9, 100), "cross_variogram": (5, 78)}
    specs = {k: f"nugget({a}) + exponential(psill={b}, range=60km)" for k, (a, b) in sills.items()}
    models = [f'model = vgm({b}, "Exp", 60000, {a})' for a, b in sills.values()]
    race(
        "Cokriging, 100 and 300 readings",
        lambda: gi.fit(stations_of(first), secondary=stations_of(other), **specs).predict(
            targets.x, targets.y
        ),
        f'g <- gstat(NULL, "primary", value ~ 1, ~ x + y, first, {models[0]}); '
        f'g <- gstat(g, "other", value ~ 1, ~ x + y, other, {models[1]}); '
        f'g <- gstat(g, c("primary", "other"), {models[2]})',
        "predict(g, targets, debug.level = 0)",
        first=first,
        other=other,
        targets=targets,
    )

    holes = scattered(50).loc[np.repeat(np.arange(50), 8)].assign(z=np.tile(np.arange(8) * 2.0, 50))
    holes["value"] += holes.z + rng.normal(0, 3, len(holes))
    targets["z"] = rng.uniform(0, 14, TARGETS)
    data = gi.Stations(holes.x, holes.y, holes.value, attributes=holes[["z"]])
    spec = "nugget(9) + exponential(psill=100, range=60km, {})"
    model = 'vgm(100, "Exp", 60000, 9, anis = c(0, 0, 0, 1, {} / 60000))'
    race(
        "Depth, 50 boreholes of 8 samples",
        lambda: gi.fit(data, depth="z", variogram=spec.format("vertical_range=6")).predict(
            targets.x, targets.y, depth=targets.z
        ),
        "",
        f"krige(value ~ 1, ~ x + y + z, holes, targets, {model.format(6)}, debug.level = 0)",
        holes=holes,
        targets=targets,
    )

    wells, days = scattered(50), np.datetime64("2021-01-01") + np.arange(80)
    values = wells.value.to_numpy() + rng.normal(0, 4, (80, 50))
    values[rng.random(values.shape).argsort(axis=0) >= 8] = np.nan
    record = gi.Archive(wells.x, wells.y, values, times=days)
    step, well = np.nonzero(~np.isnan(values))
    visits = wells.iloc[well].assign(z=step * 1.0, value=values[step, well])
    places, times = targets[: TARGETS // 10], np.arange(10) * 8
    race(
        "Space-time, 50 wells read 8 times",
        lambda: gi.fit(
            record, space_time=True, times=days[times], variogram=spec.format("time_range=25d")
        ).predict(places.x, places.y),
        "",
        # gstat's metric model is this one in three dimensions, which krigeST solves more slowly.
        f"krige(value ~ 1, ~ x + y + z, visits, targets, {model.format(25)}, debug.level = 0)",
        visits=visits,
        targets=pd.concat([places.assign(z=float(time)) for time in times]),
    )


def sparse() -> None:
    """Nine tenths of the PM10 readings are hidden, and predicted from the rest."""
    whole = gi.read_archive(
        DATA / "germany_pm10_2005.csv", stations=DATA / "germany_pm10_stations.csv"
    )
    print(
        "| Draw | RMSE, each day alone | `--space-time` | Share | Coverage |\n" + "|---" * 5 + "|"
    )
    for seed in range(DRAWS):
        kept = np.random.default_rng(seed).random(whole.values.shape) < 0.1
        some, truth = (np.where(own, whole.values, np.nan) for own in (kept, ~kept))
        alone, joint = (
            gi.fit(replace(whole, values=some), space_time=own)
            .predict(whole.x, whole.y)
            .assign(truth=truth.ravel())
            for own in (False, True)
        )
        known = np.isfinite(alone.truth + alone.prediction)  # a few days have no reading at all
        a, b = (
            np.sqrt(((one.prediction - one.truth)[known] ** 2).mean()) for one in (alone, joint)
        )
        held = joint.truth.between(joint.lower, joint.upper)[known].mean()
        print(f"| {seed} | {a:.2f} | {b:.2f} | {b / a:.3f} | {held:.1%} |", flush=True)


def wells() -> None:
    """Wells read each quarter for three years, in a field that mostly lasts; and other places."""
    days, times = np.datetime64("2020-01-01") + np.arange(1095), np.arange(20, 1000, 47)
    print("| Wells | Coverage at the wells | Elsewhere | Its lowest |\n|---|---|---|---|")
    for read in (15, 30, 60):
        held = []
        for seed in range(20):
            rng, size = np.random.default_rng(seed), read + 60
            points = rng.uniform(0, 5000, (size, 2))
            root = np.linalg.cholesky(np.exp(-cdist(points, points) / 1200))
            field, kept = rng.normal(size=(len(days), size)) @ root.T, np.exp(-1 / 120)
            for day in range(1, len(days)):
                field[day] = kept * field[day - 1] + np.sqrt(1 - kept**2) * field[day]
            season = 1.5 * np.sin(np.arange(len(days))[:, None] * 2 * np.pi / 365)
            field += (
                100 + season + 5 * root @ rng.normal(size=size) + rng.normal(0, 0.2, field.shape)
            )
            visits = 91 * np.arange(12)[:, None] + rng.integers(0, 30, (12, read)), np.arange(read)
            values = np.full((len(days), read), np.nan)
            values[visits] = field[visits]
            record = gi.Archive(*points[:read].T, values, times=days)
            found = gi.fit(record, space_time=True, times=days[times]).predict(*points.T)
            inside = pd.Series(field[times].ravel()).between(found.lower, found.upper)
            held.append(
                [own.mean() for own in np.hsplit(inside.to_numpy().reshape(-1, size), [read])]
            )
        at, between = np.transpose(held)
        print(
            f"| {read} | {at.mean():.1%} | {between.mean():.1%} | {between.min():.0%} |", flush=True
        )


def memory() -> None:
    """The whole command, with the automatic model, onto 40 times of ever longer records."""
    rng, wells = np.random.default_rng(0), scattered(100)
    print("| Years | Readings | Peak memory |\n|---|---|---|")
    for years in (4, 16, 64):
        days = np.datetime64("1950-01-01") + np.arange(365 * years)
        step, well = np.nonzero(rng.random((len(days), len(wells))) < 0.1)
        table = wells.iloc[well].assign(station=well, date=days[step])
        table["value"] += 5 * np.sin(step / 20) + rng.normal(0, 2, len(table))
        times = ",".join(map(str, days[:: len(days) // 40]))
        with tempfile.TemporaryDirectory() as folder:
            table.to_csv(f"{folder}/s.csv", index=False)
            job = ["grid", f"{folder}/s.csv", "--space-time", "--times", times, "--resolution"]
            command = [sys.executable, "-m", "geointerp", *job, "20000", "-o", f"{folder}/s.tif"]
            print(f"| {years} | {len(table):,} | {peak_megabytes(command):.0f} MB |", flush=True)


if __name__ == "__main__":
    logging.getLogger("geointerp").setLevel(logging.ERROR)
    for name in sys.argv[1:] or [*["speed"] * has_r("gstat"), "sparse", "wells", "memory"]:
        {"speed": speed, "sparse": sparse, "wells": wells, "memory": memory}[name]()
