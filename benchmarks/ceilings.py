"""How near each kernel is to one core's arithmetic peak, and where a cluster would stop scaling."""

import pickle
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import geointerp as gi
from benchmarks.harness import scattered, timed
from benchmarks.mapping import EXPONENTIAL, cells_of, gappy_year, square, stations_of
from geointerp.execution import Running
from geointerp.execution.threads import serial_blas
from geointerp.io.geotiff import RasterBands, writing_geotiff
from geointerp.plugin import Samples, Settings, Targets
from geointerp.support.compiled import job_of, kernel
from geointerp.variogram.empirical.pair_sums import Pairs
from geointerp.variogram.spec import parse_spec
from geointerp_plugins import farfield
from geointerp_plugins.kriging.covariance import CovarianceInfluence, FieldModel
from geointerp_plugins.kriging.dense import GlobalKriging
from geointerp_plugins.kriging.local import LocalKriging
from geointerp_plugins.kriging.patched import PatchKriging
from geointerp_plugins.kriging.series import SeriesKriging

TILE = 256
PER_COVARIANCE = 16  # operations: a squared distance, then a cubic
PER_PAIR = 13  # a distance, its bin, a squared difference and three sums

Kernel = tuple[float, Callable[[], object]]
"""A count of floating-point operations, and the work that does them."""


def problem(size: int, **options: int) -> tuple[Samples, Settings, Targets]:
    """Stations, the usual model, and one tile from the middle of a 1000 × 1000 grid."""
    table, middle = scattered(size), slice(372, 372 + TILE)
    cells = cells_of(square(1000)).to_numpy().reshape(1000, 1000, 2)[middle, middle].reshape(-1, 2)
    return (
        Samples(table[["x", "y"]].to_numpy(), table.value.to_numpy(), np.ones((size, 1))),
        Settings(parse_spec(EXPONENTIAL).variogram(), **options),
        Targets(cells, np.ones((len(cells), 1))),
    )


@kernel
def _multiply_add(rounds: int) -> float:
    lanes = np.linspace(0, 1, 512)
    for _ in range(rounds):
        for i in range(len(lanes)):
            x = lanes[i]
            for _ in range(8):
                x = x * x + 0.2
            lanes[i] = x
    return lanes.sum()


def multiply_adds() -> Kernel:
    return 2 * 8 * 512 * 10**6, lambda: _multiply_add(10**6)


def matrix_product() -> Kernel:
    matrix = np.ones((1500, 1500))
    return 2 * 1500**3, lambda: matrix @ matrix


def covariances() -> Kernel:
    samples, settings, targets = problem(200)
    table = FieldModel(samples, settings).table
    batches = np.split(targets.points, 128)
    operations = PER_COVARIANCE * len(samples) * len(targets)
    return operations, lambda: [
        table.covariances(samples.points, b, 109.0, True).shape for b in batches
    ]


@dataclass(frozen=True)
class _CountingTile(farfield.FarField):
    counts: list[int] = field(default_factory=list)

    def _compress(self, outer: farfield.Forms, rows: range, columns: range) -> farfield.Forms:
        forms, nodes = super()._compress(outer, rows, columns), self.influence.nodes**2
        smooth = outer.linear.shape[1] - len(forms.stations)
        self.counts.append(2 * nodes * smooth * (outer.linear.shape[1] + nodes))
        self.counts.append(PER_COVARIANCE * nodes * len(outer.stations))
        return forms

    def _expand(self, forms: farfield.Forms) -> farfield.Patch:
        near, nodes = len(forms.stations), self.influence.nodes
        per_cell = near * (PER_COVARIANCE + 2 * near + 2 * nodes + 4) + 6 * nodes
        self.counts.append(per_cell * len(forms.rows) * len(forms.columns))
        return super()._expand(forms)


def far_field() -> Kernel:
    samples, settings, targets = problem(1000)
    kriging = GlobalKriging(FieldModel(samples, settings))
    forms, covariance = kriging._forms, CovarianceInfluence(kriging._field, True, kriging._tail)
    cells = (part.reshape(TILE, TILE, -1) for part in (targets.points, targets.drift))
    tile = _CountingTile(covariance, *cells, True)
    list(tile.evaluate(forms))
    return sum(tile.counts), lambda: list(tile.evaluate(forms))


def local_solves() -> Kernel:
    size = 32
    samples, settings, targets = problem(100_000, neighbors=size)
    kriging = LocalKriging(samples, settings)
    found = list(settings.neighborhood(samples).graded_search(targets.points))
    per_cell = size**3 / 3 + 3 * size**2 + PER_COVARIANCE * size * (size + 1) / 2
    return per_cell * len(targets), lambda: kriging._solve(targets, iter(found))


def patches() -> Kernel:
    samples, settings, targets = problem(100_000, spread=True)
    kriging, operations = PatchKriging(samples, settings), 0.0
    for stations, inner, cells, *_ in kriging._patches.over(targets.points):
        size = len(stations)
        operations += size**3 / 3 + PER_COVARIANCE * size**2 / 2
        operations += len(cells) * (inner * (PER_COVARIANCE + inner + 6) + 3 * 100)
    return operations, lambda: kriging.predict(targets)


def variogram_pairs() -> Kernel:
    samples = problem(8000)[0]
    pairs = Pairs.of(samples.points, samples.values, (20e3, 300e3), None, None, compiled=True)
    return PER_PAIR * pairs.visits.sum(), lambda: pairs.sums(16, 2, Running(threads=1))


def series_products() -> Kernel:
    samples, settings, targets = problem(200)
    values, size = gappy_year(scattered(200)).values[:61], len(samples)
    kriging = SeriesKriging(FieldModel(Samples(samples.points, values, samples.drift), settings))
    missing = np.isnan(values).sum(axis=1)
    per_cell = size * (PER_COVARIANCE + 2 * size) + 2 * (size + missing * (missing + 1)).sum()
    return per_cell * len(targets), lambda: kriging.predict(targets)


def arithmetic() -> None:
    kernels = [multiply_adds, matrix_product, far_field, patches, series_products]
    kernels += [local_solves, variogram_pairs, covariances]
    with serial_blas(), job_of(10**7):
        prepared = {make.__name__: make() for make in kernels}
        rates = {name: count / timed(work, 5)[0] for name, (count, work) in prepared.items()}
    for name, rate in rates.items():
        share = rate / max(rates.values())
        print(f"| {name.replace('_', ' ')} | {rate / 1e9:.0f} GFLOP/s | {share:.0%} |")


def _tile_of_results(_: None, __: int) -> np.ndarray:
    return np.ones((2, TILE, TILE), dtype=np.float32)


def cluster() -> None:
    """A client takes in and writes each tile by itself, which bounds the workers that it feeds."""
    grid = square(4 * TILE)
    tiles = list(grid.windows(TILE))
    jobs = {
        "Global kriging, 1,000 stations": 1000,
        "Global kriging, 3,000 stations": 3000,
        "Patches, 100,000 stations": 100_000,
    }
    surfaces = {
        name: gi.fit(stations_of(scattered(size)), variogram=EXPONENTIAL)
        for name, size in jobs.items()
    }
    bands = np.array(list(next(iter(surfaces.values())).to_arrays(grid).values()))
    with tempfile.TemporaryDirectory() as folder:

        def write() -> None:
            layout = RasterBands(grid, ["prediction", "std"], ["", ""], {})
            with writing_geotiff(Path(folder) / "map.tif", layout, Running().cores) as store:
                for window in tiles:
                    store(bands[:, *window], 0, window)

        writing = timed(write)[0] / len(tiles)
    local = Running(scheduler="local")
    receiving = timed(lambda: list(local.map(_tile_of_results, None, range(200))))[0] / 200
    print(f"For each tile: {1e3 * receiving:.1f} ms to send and receive, ", end="")
    print(f"{1e3 * writing:.1f} ms to compress and write.")
    for name, surface in surfaces.items():
        task = timed(lambda s=surface: s.to_arrays(grid, threads=1), 1)[0] / len(tiles)
        model = len(pickle.dumps(surface._model.field)) / 2**20
        cores = task / (receiving + writing)
        print(f"| {name} | {model:.0f} MB | {1e3 * task:.0f} ms | {cores:.0f} |")


def main() -> None:
    arithmetic()
    if find_spec("distributed"):
        cluster()


if __name__ == "__main__":
    main()
