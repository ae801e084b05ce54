"""Kriging and IDW on rasters, beside PyKrige, gstat and gdal_grid."""

import shutil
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
from benchmarks.harness import (
    Run,
    compare,
    has_r,
    isolated,
    peak_megabytes,
    scattered,
    timed,
    timed_in_r,
)
from geointerp.plugin import Structure

SIDE = 500e3
EXPONENTIAL = "nugget(9) + exponential(psill=100, range=60km)"
SPHERICAL = "nugget(9) + spherical(psill=100, range=180km)"
GSTAT_MODEL = 'vgm(100, "Exp", 60000, 9)'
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


def race(work: str, ours: Run, peer: str, theirs: Run, target: float, check: str) -> None:
    memory = f"{ours.megabytes:,.0f} MB against {theirs.megabytes:,.0f}"
    compare(work, ours.seconds, peer, theirs.seconds, target, f"{check}; {memory}")


def _bands(data: gi.Stations | gi.Archive, grid: gi.Grid, options: dict) -> dict[str, np.ndarray]:
    return gi.fit(data, **options).to_arrays(grid)


def mapped(data: gi.Stations | gi.Archive, grid: gi.Grid, **options: Any) -> Run:
    """Our run from the readings to the bands."""
    return isolated(partial(_bands, data, grid, options), repeats=5)


def _pykrige(table: pd.DataFrame, model: str, x: Any, y: Any, backend: str) -> list[np.ndarray]:
    from pykrige.ok import OrdinaryKriging

    # PyKrige's range is the practical one, which is 180 km in both models.
    parameters = {"psill": 100, "range": 180e3, "nugget": 9}
    kriging = OrdinaryKriging(table.x, table.y, table.value, model, parameters)
    mean, variance = kriging.execute("grid", x, y, backend=backend)
    return [mean, np.sqrt(variance)]


def pykrige_strip(table: pd.DataFrame, model: str, grid: gi.Grid) -> Run:
    """The time that its fastest back end would take for the grid, and its answer on a strip.

    The time is extended from two strips, so that its set-up is counted only once.
    """
    runs = []
    for backend in ("vectorized", "C"):
        narrow, wide = (
            isolated(partial(_pykrige, table, model, grid.x, grid.y[:rows], backend), repeats=2)
            for rows in (STRIP // 4, STRIP)
        )
        per_row = (wide.seconds - narrow.seconds) / (STRIP - STRIP // 4)
        runs.append(wide._replace(seconds=wide.seconds + per_row * (len(grid.y) - STRIP)))
    return min(runs, key=lambda run: run.seconds)


def global_kriging() -> None:
    table, grid = scattered(1000), square(1000)
    stations = stations_of(table)
    peers = {name: pykrige_strip(table, name, grid) for name in ("exponential", "spherical")}
    # Its cost hardly depends on the model but varies between runs, so the less stands for both.
    fastest = min(peers.values(), key=lambda run: run.seconds)
    for name, spec, target in (("exponential", EXPONENTIAL, 200), ("spherical", SPHERICAL, 40)):
        ours = mapped(stations, grid, variogram=spec)
        check = agreement([band[:STRIP] for band in ours.answer.values()], peers[name].answer)
        race(f"Global kriging, {name}", ours, "PyKrige", fastest, target, check)
    # A thousand stations single out the true model. A fit to fewer keeps several, as real data do.
    for size in (1000, 100):
        fit = gi.fit_variogram(stations.take(np.arange(size)))
        ours = mapped(stations, grid, variogram=fit)
        plain = gi.fit(stations, variogram=fit).predict(*cells_of(grid)[::101].to_numpy().T)
        sample = [band.ravel()[::101] for band in ours.answer.values()]
        check = f"{agreement(sample, plain[['prediction', 'std']].T)} of our dense solve"
        kept = [c.variogram.structures for c in fit.candidates if c.weight > 0]
        models = ", ".join("+".join(part.model.name for part in parts) for parts in kept)
        race(f"The default: {models}", ours, "PyKrige", fastest, 20, check)


def gstat(table: pd.DataFrame, grid: gi.Grid, simulations: int = 0) -> Run:
    """Its kriging, or its sequential simulation, from 32 neighbours."""
    seconds, answer = timed_in_r(
        f"library(gstat); set.seed(1); model <- {GSTAT_MODEL}",
        f"krige(value ~ 1, ~ x + y, data, cells, model, nmax = 32, nsim = {simulations})",
        data=table,
        cells=cells_of(grid),
    )
    return Run(seconds, answer.attrs["megabytes"], answer.to_numpy()[:, 2:].T)


def local_kriging() -> None:
    table, grid = scattered(100_000), square(500)
    ours = mapped(stations_of(table), grid, variogram=EXPONENTIAL, neighbors=32)
    theirs = gstat(table, grid)
    bands = np.array([ours.answer["prediction"].ravel(), ours.answer["std"].ravel() ** 2])
    differ = np.abs(bands - theirs.answer).max(axis=0) > 1e-5
    if differ.mean() > 1e-4:
        raise AssertionError(f"{differ.sum()} cells differ from gstat's.")
    # gstat compares distances in single precision, so it may break a near tie the other way.
    check = f"within 1e-06 sd, but for {differ.sum()} near ties"
    race("Local kriging, 100,000 stations", ours, "gstat", theirs, 12, check)


def gdal_grid(table: pd.DataFrame, power: float, cells: int) -> Run:
    """Its run on all cores, less the time of a run with one cell."""
    with tempfile.TemporaryDirectory() as name:
        points, output = Path(name) / "points.gpkg", Path(name) / "idw.tif"
        geometry = geopandas.points_from_xy(table.x, table.y, table.value)
        geopandas.GeoDataFrame(geometry=geometry, crs=32633).to_file(points, VERSION="1.3")

        def run(size: int) -> tuple[float, float]:
            command = f"gdal_grid -q --config GDAL_NUM_THREADS ALL_CPUS -a invdist:power={power} "
            command += f"-txe 0 {SIDE} -tye {SIDE} 0 -outsize {size} {size}"
            words = [*command.split(), str(points), str(output)]
            return timed(partial(peak_megabytes, words), 5 if power == 2 else 1)

        (start_up, _), (whole, megabytes) = run(1), run(cells)
        with rasterio.open(output) as raster:
            north_up = raster.read(1)[:: 1 if raster.transform.e < 0 else -1]
        return Run(whole - start_up, megabytes, north_up)


def idw() -> None:
    table, grid = scattered(1000), square(1000)
    for power, target in ((2.18, 15), (2, 1)):
        ours = mapped(stations_of(table), grid, method="idw", power=power)
        theirs = gdal_grid(table, power, 1000)
        # At power 2, gdal_grid works in single precision with an approximate reciprocal.
        check = agreement(ours.answer["prediction"], theirs.answer, 1e-2 if power == 2 else 1e-4)
        race(f"IDW, power {power}", ours, "gdal_grid", theirs, target, check)


def _pykrige_loop(days: list[pd.DataFrame], grid: gi.Grid) -> list[list[np.ndarray]]:
    return [_pykrige(day, "exponential", grid.x, grid.y, "vectorized") for day in days]


def gappy_year(table: pd.DataFrame) -> gi.Archive:
    """365 steps around the table's values, with a tenth of the readings missing."""
    rng = np.random.default_rng(1)
    values = table.value.to_numpy() + rng.normal(0, 5, (365, len(table)))
    values[rng.uniform(size=values.shape) < 0.1] = np.nan
    return gi.Archive(table.x, table.y, values, times=np.datetime64("2005-01-01") + np.arange(365))


def series() -> None:
    table, grid, steps = scattered(200), square(200), range(0, 365, 24)
    archive = gappy_year(table)
    ours = mapped(archive, grid, variogram=EXPONENTIAL)
    days = [table.assign(value=archive.values[step]).dropna() for step in steps]
    theirs = isolated(partial(_pykrige_loop, days, grid), repeats=2)
    theirs = theirs._replace(seconds=theirs.seconds * 365 / len(steps))
    check = agreement([[band[s] for band in ours.answer.values()] for s in steps], theirs.answer)
    race("365 steps, 200 stations", ours, "PyKrige", theirs, 50, check)


def _realizations(stations: gi.Stations, grid: gi.Grid) -> np.ndarray:
    return gi.fit(stations, variogram=EXPONENTIAL).simulate(grid, 100)


def simulation() -> None:
    table, grid = scattered(200), square(200)
    ours = isolated(partial(_realizations, stations_of(table), grid))
    theirs = gstat(table, grid, simulations=100)
    kriged = _bands(stations_of(table), grid, {"variogram": EXPONENTIAL})
    spreads = [
        np.std((run.answer.reshape(-1, *grid.shape) - kriged["prediction"]) / kriged["std"])
        for run in (ours, theirs)
    ]
    check = "spread {:.3f} of kriging's, and gstat's {:.3f}".format(*spreads)
    race("100 simulations, 200 stations", ours, "gstat", theirs, 5, check)


def _exponential(r: np.ndarray) -> np.ndarray:
    return 1 - np.exp(-r)


def plugin_curve() -> None:
    mine = Structure(gi.VariogramModel("mine", _exponential), psill=100, range=60e3)
    for size, cells, options in ((1000, 1000, {}), (100_000, 500, {"neighbors": 32})):
        built_in, plugin = (
            mapped(stations_of(scattered(size)), square(cells), variogram=variogram, **options)
            for variogram in (EXPONENTIAL, gi.Variogram((mine,), nugget=9))
        )
        check = agreement(list(plugin.answer.values()), list(built_in.answer.values()))
        work = f"A plugin's curve, {'32 neighbours' if options else 'global'}"
        race(work, plugin, "a built-in", built_in, round(1 / 1.5, 2), check)


def main() -> None:
    has_pykrige, has_gstat = find_spec("pykrige"), has_r("gstat")
    for contest, possible in (
        (global_kriging, has_pykrige),
        (local_kriging, has_gstat),
        (idw, shutil.which("gdal_grid")),
        (series, has_pykrige),
        (simulation, has_gstat),
        (plugin_curve, True),
    ):
        if possible:
            contest()
        else:
            print(f"Skipped {contest.__name__}: its peer is not installed.")


if __name__ == "__main__":
    main()
