"""Kriging and IDW on rasters, beside PyKrige, gstat and gdal_grid."""

import shutil
import subprocess
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import rasterio

import geointerp as gi
from benchmarks.harness import compare, has_r, scattered, timed, timed_in_r

SIDE = 500e3
EXPONENTIAL = "nugget(9) + exponential(psill=100, range=60km)"
SPHERICAL = "nugget(9) + spherical(psill=100, range=180km)"
GSTAT_LOCAL = 'value ~ 1, ~ x + y, data, cells, vgm(100, "Exp", 6e4, 9), nmax = 32, debug.level = 0'
STRIP = 20  # rows of 1,000: PyKrige holds stations × cells, some 45 GB for the whole


def square(cells: int) -> gi.Grid:
    return gi.Grid((0, 0, SIDE, SIDE), SIDE / cells)


def stations_of(table: pd.DataFrame) -> gi.Stations:
    return gi.Stations(table.x, table.y, table.value)


def cells_of(grid: gi.Grid) -> pd.DataFrame:
    x, y = np.meshgrid(grid.x, grid.y)
    return pd.DataFrame({"x": x.ravel(), "y": y.ravel()})


def agreement(ours: object, theirs: object, tolerance: float = 1e-4) -> str:
    """The largest difference, in standard deviations of the field. A wrong answer stops the run."""
    worst = np.abs(np.ravel(ours) - np.ravel(theirs)).max() / 10
    if not worst <= tolerance:
        raise AssertionError(f"The answers differ by {worst:.2g} standard deviations.")
    return f"within {worst:.0e} sd"


def pykrige(table: pd.DataFrame, model: str) -> object:
    from pykrige.ok import OrdinaryKriging

    # PyKrige's range is the practical one, which is 180 km in both models.
    parameters = {"psill": 100, "range": 180e3, "nugget": 9}
    return OrdinaryKriging(table.x, table.y, table.value, model, parameters)


def pykrige_strip(table: pd.DataFrame, model: str, grid: gi.Grid) -> tuple[float, list[np.ndarray]]:
    """The time that its fastest back end would take for the grid, and its answer on a strip.

    The time is extended from two strips, so that its set-up is counted only once.
    """
    kriging, runs = pykrige(table, model), []
    for backend in ("vectorized", "C"):
        (narrow, _), (wide, answer) = (
            timed(partial(kriging.execute, "grid", grid.x, grid.y[:rows], backend=backend), 2)
            for rows in (STRIP // 4, STRIP)
        )
        per_row = (wide - narrow) / (STRIP - STRIP // 4)
        runs.append((wide + per_row * (len(grid.y) - STRIP), answer))
    seconds, (mean, variance) = min(runs, key=lambda run: run[0])
    return seconds, [mean, np.sqrt(variance)]


def mapped(data: gi.Stations | gi.Archive, grid: gi.Grid, **options: Any) -> tuple[float, dict]:
    """Our time from the readings to the bands, and the bands."""
    return timed(lambda: gi.fit(data, **options).to_arrays(grid), 5)


def global_kriging() -> None:
    table, grid = scattered(1000), square(1000)
    stations, peers = stations_of(table), {}
    for name, spec, target in (("exponential", EXPONENTIAL, 150), ("spherical", SPHERICAL, 40)):
        peers[name], strip = pykrige_strip(table, name, grid)
        seconds, bands = mapped(stations, grid, variogram=spec)
        check = agreement([band[:STRIP] for band in bands.values()], strip)
        compare(f"Global kriging, {name}", seconds, "PyKrige", peers[name], target, check)
    fit = gi.fit_variogram(stations)
    seconds, bands = mapped(stations, grid, variogram=fit)
    plain = gi.fit(stations, variogram=fit).predict(*cells_of(grid)[::101].to_numpy().T)
    check = agreement(
        [band.ravel()[::101] for band in bands.values()], plain[["prediction", "std"]].T
    )
    work = f"Global kriging, the default's {sum(c.weight > 0 for c in fit.candidates)} models"
    compare(work, seconds, "PyKrige", peers["exponential"], 20, f"{check} of our dense solve")


def local_kriging() -> None:
    table, grid = scattered(100_000), square(500)
    stations = stations_of(table)
    seconds, bands = mapped(stations, grid, variogram=EXPONENTIAL, neighbors=32)
    theirs, answer = timed_in_r(
        "library(gstat)",
        f"krige({GSTAT_LOCAL})",
        data=table,
        cells=cells_of(grid),
    )
    ours = np.array([band.ravel() for band in bands.values()])
    differ = np.abs(ours - [answer["var1.pred"], np.sqrt(answer["var1.var"])]).max(axis=0) > 1e-5
    if differ.mean() > 1e-4:
        raise AssertionError(f"{differ.sum()} cells differ from gstat's.")
    # gstat compares distances in single precision, so it may break a near tie the other way.
    check = f"within 1e-06 sd, but for {differ.sum()} near ties"
    compare("Local kriging, 100,000 stations", seconds, "gstat", theirs, 12, check)


def gdal_grid(table: pd.DataFrame, power: float, cells: int) -> tuple[float, np.ndarray]:
    """Its time on all cores, less that of a run with one cell, and its answer."""
    with tempfile.TemporaryDirectory() as name:
        points, output = Path(name) / "points.gpkg", Path(name) / "idw.tif"
        geometry = geopandas.points_from_xy(table.x, table.y, table.value)
        geopandas.GeoDataFrame(geometry=geometry, crs=32633).to_file(points, VERSION="1.3")

        def run(size: int) -> float:
            command = f"gdal_grid -q --config GDAL_NUM_THREADS ALL_CPUS -a invdist:power={power} "
            command += f"-txe 0 {SIDE} -tye {SIDE} 0 -outsize {size} {size}"
            return timed(
                lambda: subprocess.run([*command.split(), points, output], check=True),
                3 if power == 2 else 1,
            )[0]

        start_up, whole = run(1), run(cells)
        with rasterio.open(output) as raster:
            return whole - start_up, raster.read(1)[:: 1 if raster.transform.e < 0 else -1]


def idw() -> None:
    table, grid = scattered(1000), square(1000)
    stations = stations_of(table)
    for power, target in ((2.18, 15), (2, 1)):
        theirs, answer = gdal_grid(table, power, 1000)
        seconds, bands = mapped(stations, grid, method="idw", power=power)
        # At power 2, gdal_grid works in single precision with an approximate reciprocal.
        check = agreement(bands["prediction"], answer, 1e-2 if power == 2 else 1e-4)
        compare(f"IDW, power {power}", seconds, "gdal_grid", theirs, target, check)


def series() -> None:
    table, grid, rng = scattered(200), square(200), np.random.default_rng(1)
    values = table.value.to_numpy() + rng.normal(0, 5, (365, 200))
    values[rng.uniform(size=values.shape) < 0.1] = np.nan
    archive = gi.Archive(
        table.x, table.y, values, times=np.datetime64("2005-01-01") + np.arange(365)
    )
    seconds, bands = mapped(archive, grid, variogram=EXPONENTIAL)
    steps = range(0, 365, 24)

    def loop() -> list[tuple[np.ndarray, np.ndarray]]:
        days = (table.assign(value=values[step]).dropna() for step in steps)
        return [pykrige(day, "exponential").execute("grid", grid.x, grid.y) for day in days]

    theirs, answers = timed(loop, 1)
    expected = [(mean, np.sqrt(variance)) for mean, variance in answers]
    check = agreement([(bands["prediction"][s], bands["std"][s]) for s in steps], expected)
    compare("365 steps, 200 stations", seconds, "PyKrige", theirs * 365 / len(steps), 50, check)


def simulation() -> None:
    table, grid = scattered(200), square(200)
    surface = gi.fit(stations_of(table), variogram=EXPONENTIAL)
    seconds, fields = timed(
        lambda: gi.fit(stations_of(table), variogram=EXPONENTIAL).simulate(grid, 100)
    )
    theirs, answer = timed_in_r(
        "library(gstat); set.seed(1)",
        f"krige({GSTAT_LOCAL}, nsim = 100)",
        data=table,
        cells=cells_of(grid),
    )
    kriged = surface.to_arrays(grid)
    ours, gstat = (
        np.std((drawn - kriged["prediction"]) / kriged["std"])
        for drawn in (fields, answer.to_numpy()[:, 2:].T.reshape(fields.shape))
    )
    check = f"spread {ours:.3f} of kriging's; gstat {gstat:.3f}"
    compare("100 simulations, 200 stations", seconds, "gstat", theirs, 5, check)


def plugin_curve() -> None:
    gi.register_plugin(gi.VariogramModel("mine", lambda r: 1 - (1 + r**1.5) ** -2.5))
    for size, cells, options in ((1000, 1000, {}), (100_000, 500, {"neighbors": 32})):
        stations, grid = stations_of(scattered(size)), square(cells)
        built_in, plugin = (
            mapped(stations, grid, variogram=spec, **options)[0]
            for spec in (EXPONENTIAL, EXPONENTIAL.replace("exponential", "mine"))
        )
        work = f"A plugin's curve, {'32 neighbours' if options else 'global'}"
        compare(work, plugin, "a built-in", built_in, round(1 / 1.5, 2), "another model")


def main() -> None:
    has_pykrige, has_gstat = find_spec("pykrige"), has_r("gstat")
    for race, possible in (
        (global_kriging, has_pykrige),
        (local_kriging, has_gstat),
        (idw, shutil.which("gdal_grid")),
        (series, has_pykrige),
        (simulation, has_gstat),
        (plugin_curve, True),
    ):
        if possible:
            race()
        else:
            print(f"Skipped {race.__name__}: its peer is not installed.")


if __name__ == "__main__":
    main()
