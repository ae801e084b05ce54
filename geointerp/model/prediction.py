"""From places to bands: all that a worker needs, and none of the stations' ids or attributes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from geointerp.geo.space import Space
from geointerp.keywords import Options
from geointerp.model.areas import Square, mean_over
from geointerp.model.bands import Bands, Tally
from geointerp.model.field import Field
from geointerp.model.requests import AtPoints, OverAreas, gathered
from geointerp.plugin import Targets
from geointerp.problem.covariates import raster_of, sample_covariates
from geointerp.problem.drift import Drift
from geointerp.problem.transform import BoxCox
from geointerp.support.arrays import Flags, Floats

_REMOTE = 2  # widths of the network


class Sites(NamedTuple):
    """Positions in ``crs``, or in the stations' if that is None."""

    x: Floats
    y: Floats
    crs: Any
    covariates: Mapping[str, Floats]
    """A value for each position; under ``--block``, a row of them for its square's points."""


@dataclass(frozen=True, eq=False)
class Evaluator:
    """A field, with what turns sites into its requests and its answers into bands."""

    space: Space
    drift: Drift
    rasters: Mapping[str, Path | None]
    field: Field
    transform: BoxCox | None
    span: tuple[float, float]
    """The least and the greatest reading."""
    output: Options

    @cached_property
    def square(self) -> Square | None:
        return self.output.block and Square.on(self.field, self.output.block)

    def sites(self, x: Floats, y: Floats, crs: Any, given: Mapping[str, Floats] = {}) -> Sites:
        """Positions with their covariates. It reads rasters, so it is not left to a worker."""
        rest = {name: path for name, path in self.rasters.items() if name not in given}
        if not (self.square and self.rasters):
            return Sites(x, y, crs, {**given, **sample_covariates(rest, x, y, crs)})
        centres, size = self.space.points(x, y, crs), len(self.square.weights)
        covariates = {name: np.repeat(at[:, None], size, axis=1) for name, at in given.items()}
        for name in rest:
            covariates[name] = self.square.covariate(raster_of(name, rest), self.space, centres)
        return Sites(x, y, crs, covariates)

    def remote(self, x: Floats, y: Floats, crs: Any) -> bool:
        """Whether the box around some positions lies far outside the stations' box."""
        points = self.space.points(x, y, crs)
        points, (low, high) = points[np.isfinite(points).all(axis=1)], self._box
        if not len(points):
            return False
        gap = np.maximum(0, np.maximum(low - points.max(axis=0), points.min(axis=0) - high))
        return bool(np.linalg.norm(gap) > _REMOTE * np.linalg.norm(high - low) > 0)

    @cached_property
    def _box(self) -> Floats:
        return np.array(
            [[end(at) for at in self.field.samples.points.T] for end in (np.min, np.max)]
        )

    def at(
        self,
        sites: Sites,
        steps: range,
        wanted: Flags | None = None,
        lattice: tuple[int, int] | None = None,
    ) -> tuple[Bands, Tally]:
        """Predictions of shape ``(steps, sites)``, or means over blocks around the sites."""
        points = self.space.points(sites.x, sites.y, sites.crs)
        wanted = np.ones(len(points), dtype=bool) if wanted is None else wanted
        placed = wanted & np.isfinite(points[:, 0] + points[:, 1])
        usable, shape = placed.copy(), (len(steps), len(points))
        for values in sites.covariates.values():
            usable &= np.isfinite(values[:, 0] if self.square else values)
        counts = [len(steps) * int(np.count_nonzero(flags)) for flags in (wanted, placed, usable)]
        if not usable.any():
            bands = Bands(gathered(shape, []), None, self.output)
        elif self.square is None:
            request = AtPoints(self._targets(points, sites.covariates), usable, lattice)
            bands = Bands(self.field.answer(request, steps), self.transform, self.output)
        else:
            inner = self.space.around_each(points[usable], self.square.offsets)
            covariates = {name: at[usable] for name, at in sites.covariates.items()}
            weights = np.tile(self.square.weights, (len(inner), 1))
            bands = self._over(inner.reshape(-1, points.shape[1]), covariates, weights, steps)
            bands = replace(bands, estimate=gathered(shape, [(np.s_[:, usable], bands.estimate)]))
        tally = Tally(counts[0], unplaced=counts[0] - counts[1], uncovered=counts[1] - counts[2])
        return bands, tally.counting(bands, self.span)

    def over_zone(self, sites: Sites, weights: Floats, steps: range) -> Bands:
        """The weighted mean of some sites, of shape ``(steps, 1)``."""
        points = self.space.points(sites.x, sites.y, sites.crs)
        return self._over(points, sites.covariates, weights[None], steps)

    def _over(
        self, points: Floats, covariates: Mapping[str, Floats], weights: Floats, steps: range
    ) -> Bands:
        request = OverAreas(self._targets(points, covariates), weights, self.square is not None)
        return Bands(*mean_over(self.field, self.transform, request, steps), self.output)

    def _targets(self, points: Floats, covariates: Mapping[str, Floats]) -> Targets:
        return Targets(
            points, self.drift.at(points, {n: at.ravel() for n, at in covariates.items()})
        )
