"""A fitted model, as the workers get it: from places to bands."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from geointerp.geo.space import Space
from geointerp.geo.units import parse_distance
from geointerp.model.bands import Bands, Tally
from geointerp.model.blend import Mixture, nothing
from geointerp.model.field import Series
from geointerp.model.options import OutputOptions
from geointerp.model.requests import AtPoints, OverAreas
from geointerp.plugin import Estimate, Targets
from geointerp.problem.prepare import Drift
from geointerp.problem.transform import BoxCox
from geointerp.support.arrays import Flags, Floats


class Sites(NamedTuple):
    """Positions in ``crs``, or in the stations' if that is None, with their covariates."""

    x: Floats
    y: Floats
    covariates: Mapping[str, Floats]
    crs: Any = None
    wanted: Flags | None = None
    lattice: tuple[int, int] | None = None

    def take(self, index: Flags | slice) -> "Sites":
        """Some of the places, as plain points."""
        covariates = {name: values[index] for name, values in self.covariates.items()}
        return Sites(self.x[index], self.y[index], covariates, self.crs)


@dataclass(frozen=True, eq=False)
class Model:
    """All that a prediction needs, and none of the stations' ids or attributes."""

    space: Space
    drift: Drift
    field: Mixture | Series
    transform: BoxCox | None
    span: tuple[float, float]
    """The least and the greatest reading."""
    has_variance: bool
    output: OutputOptions

    @property
    def steps(self) -> int:
        """How many time steps there are."""
        return len(self.field.methods) if isinstance(self.field, Series) else 1

    def step_runs(self) -> list[range]:
        """The steps, in runs that are each worked on at once."""
        return self.field.runs if isinstance(self.field, Series) else [range(1)]

    def targets(self, places: Sites) -> Targets:
        """The places as a predictor takes them."""
        points = self.space.points(places.x, places.y, places.crs)
        return Targets(points, self.drift.at(points, places.covariates))

    def at(self, places: Sites, steps: range) -> tuple[Bands, Tally]:
        """Predictions of shape ``(steps, places)``, or means over blocks around the places."""
        targets = self.targets(places)
        wanted = np.ones(len(targets), dtype=bool) if places.wanted is None else places.wanted
        placed = wanted & np.isfinite(targets.points[:, 0] + targets.points[:, 1])
        usable = placed.copy()
        for values in places.covariates.values():
            usable &= np.isfinite(values)
        counts = [len(steps) * int(np.count_nonzero(flags)) for flags in (wanted, placed, usable)]
        if not usable.any():
            bands = Bands(nothing((len(steps), len(targets)), True), None, self.output)
        elif self.output.block is None:
            estimate = self.field.answer(AtPoints(targets, usable, places.lattice), steps)
            bands = Bands(estimate, self.transform, self.output)
        else:
            bands = self._over_blocks(places, usable, steps)
        tally = Tally(counts[0], unplaced=counts[0] - counts[1], uncovered=counts[1] - counts[2])
        return bands, tally.judging(bands, self.span)

    def over(self, request: OverAreas, steps: range) -> Bands:
        """Means over areas, of shape ``(steps, areas)``."""
        if self.transform is None:
            return Bands(self.field.answer(request, steps), None, self.output)
        # The mean of the readings' scale is not the back-transformed mean, so average the points.
        at_points = Bands(self.field.answer(request.points, steps), self.transform, self.output)
        mean = request.average(at_points.moments[0])
        if at_points.estimate.variance is None:
            return Bands(Estimate(mean), None, self.output)
        with np.errstate(invalid="ignore", divide="ignore"):
            slopes = np.nan_to_num(at_points.moments[1] / np.sqrt(at_points.estimate.variance))
        variance = np.array(
            [self._linearised(request, *step) for step in zip(steps, slopes, strict=True)]
        )
        # A lognormal with these two moments gives intervals that respect the transform's floor.
        logarithm = replace(self.transform, power=0.0)
        above = np.maximum(mean + logarithm.shift, 0)
        log_variance = np.log1p(variance / np.maximum(above**2, 1e-300))
        with np.errstate(divide="ignore"):
            log_mean = np.log(above) - log_variance / 2
        return Bands(Estimate(log_mean, log_variance), logarithm, self.output)

    def _linearised(self, request: OverAreas, step: int, slopes: Floats) -> Floats:
        """The areas' variance if each point's error is its slope times the transformed error."""
        weights = request.weights * slopes.reshape(request.weights.shape) + 1e-300
        total = weights.sum(axis=1)
        weighted = replace(request, weights=weights / total[:, None])
        variance = self.field.answer(weighted, range(step, step + 1)).variance
        return total * np.nan if variance is None else total**2 * variance[0]

    def _over_blocks(self, places: Sites, usable: Flags, steps: range) -> Bands:
        offsets, weights = self._block_rule()
        inside = places.take(usable)
        centres = self.space.points(inside.x, inside.y, inside.crs)
        points = self.space.around_each(centres, offsets).reshape(-1, centres.shape[1])
        covariates = {n: np.repeat(at, len(weights)) for n, at in inside.covariates.items()}
        targets = Targets(points, self.drift.at(points, covariates))
        bands = self.over(OverAreas(targets, np.tile(weights, (len(centres), 1)), True), steps)
        whole = nothing((len(steps), len(usable)), bands.estimate.variance is not None)
        for target, source in zip(whole, bands.estimate, strict=True):
            if target is not None:
                target[:, usable] = source
        return replace(bands, estimate=whole)

    def _block_rule(self) -> tuple[Floats, Floats]:
        """Gauss-Legendre points and weights on a block: more, the more stations it may hold."""
        side = parse_distance(self.output.block or 0, "--block")
        points = self.field.samples.points
        spacing = np.ptp(points, axis=0).max() / np.sqrt(len(points)) or side
        nodes, weights = np.polynomial.legendre.leggauss(
            2 * int(np.clip(3 * side / spacing, 4, 12))
        )
        offsets = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2) * side / 2
        return offsets, np.outer(weights, weights).ravel() / 4
