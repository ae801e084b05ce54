"""Made-up stations, and the changes to them that a plugin must not notice."""

from dataclasses import dataclass, replace

import numpy as np
from pyproj import CRS

from geointerp.geo.space import Space
from geointerp.plugin import Samples, Structure, Targets, Variogram, VariogramModel, find
from geointerp.support.arrays import Flags, Floats, Integers

STATIONS, TARGETS, STEPS = 30, 24, 60
SIDE = 100_000.0


@dataclass(frozen=True, eq=False)
class Scene:
    """A Gaussian field around 20, with a standard deviation of 2, on a square of 100 km."""

    samples: Samples
    series: Floats
    """The values at many steps, with no gaps."""
    targets: Targets
    variogram: Variogram
    gaps: Flags
    """Readings of the series to hide. The first step's also serve as flags."""
    rank: Integers
    """Where each of the stations, as first drawn, now is."""
    unit: float
    """By how much the values have been multiplied."""
    rng: np.random.Generator

    @classmethod
    def draw(cls, seed: int, globe: bool) -> "Scene":
        """The scene of a seed, on a plane or in longitude and latitude."""
        rng = np.random.default_rng(seed)
        x, y = rng.uniform(-0.5, 0.5, (2, STATIONS + TARGETS))
        x[STATIONS:], y[STATIONS:] = 0.6 * x[STATIONS:], 0.6 * y[STATIONS:]  # among the stations
        x, y = (10 + 1.4 * x, 50 + 0.9 * y) if globe else (SIDE * x, SIDE * y)
        space = Space.around(x[:STATIONS], y[:STATIONS], CRS(4326) if globe else None)
        points, others = np.split(space.points(x, y), [STATIONS])
        structure = Structure(find(VariogramModel, "exponential"), psill=3.8, range=SIDE / 3)
        variogram = Variogram((structure,), nugget=0.2)
        covariance = 3.8 - variogram.between(points, points) + 0.2 * np.eye(STATIONS)
        series = 20 + rng.normal(size=(STEPS, STATIONS)) @ np.linalg.cholesky(covariance).T
        gaps = rng.permuted(np.tile(np.arange(STATIONS) < 2, (STEPS, 1)), axis=1)
        samples = Samples(
            points, series[0].copy(), np.ones((STATIONS, 1)), space.earth_radius, space.earth_centre
        )
        return cls(samples, series, at(others), variogram, gaps, np.arange(STATIONS), 1.0, rng)

    @property
    def gappy(self) -> Samples:
        """The series, with NaN in its gaps."""
        return replace(self.samples, values=np.where(self.gaps, np.nan, self.series))

    def restored(self, values: Floats) -> Floats:
        """Values at the stations, in their first order and unit."""
        return np.asarray(values, dtype=float)[..., self.rank] / self.unit

    def shuffled(self) -> "Scene":
        """The stations in another order."""
        order = self.rng.permutation(STATIONS)
        samples, series, gaps = self.samples.take(order), self.series[:, order], self.gaps[:, order]
        return replace(self, samples=samples, series=series, gaps=gaps, rank=np.argsort(order))

    def moved(self, offset: float = 0.0, factor: float = 1.0) -> "Scene":
        """Every length multiplied, the variogram's range too, and then the origin moved."""
        samples, radius, centre = self.samples, self.samples.earth_radius, self.samples.earth_centre
        samples = replace(
            samples,
            points=samples.points * factor + offset,
            earth_radius=radius and radius * factor,
            earth_centre=None if centre is None else centre * factor + offset,
        )
        parts = tuple(replace(s, range=s.range * factor) for s in self.variogram.structures)
        return replace(
            self,
            samples=samples,
            targets=at(self.targets.points * factor + offset),
            variogram=replace(self.variogram, structures=parts),
        )

    def rescaled(self, factor: float) -> "Scene":
        """The values in another unit."""
        scaled = replace(self, variogram=self.variogram.scaled(factor**2), unit=factor)
        return scaled.holding(self.series * factor)

    def holding(self, series: Floats | float) -> "Scene":
        """The same places with other values."""
        series = np.broadcast_to(series, self.series.shape).astype(float)
        return replace(self, samples=replace(self.samples, values=series[0].copy()), series=series)


def at(points: Floats) -> Targets:
    """Targets with a constant trend."""
    return Targets(points, np.ones((len(points), 1)))
