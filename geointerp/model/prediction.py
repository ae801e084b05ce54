"""From places to bands: all that a worker needs, and none of the stations' ids or attributes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from geointerp.geo.space import Space
from geointerp.io.stack import Slices
from geointerp.keywords import Options
from geointerp.model.areas import Square, mean_over
from geointerp.model.bands import Bands, Tally
from geointerp.model.component_bands import bands_for
from geointerp.model.extrapolation import Extrapolation
from geointerp.model.field import Field
from geointerp.model.requests import AtPoints, OverAreas, gathered
from geointerp.model.sites import SiteReader, Sites
from geointerp.plugin import Estimate, Targets
from geointerp.problem.components import ClassIndicators, Components, Indicator
from geointerp.problem.covariates import Covariate
from geointerp.problem.drift import Drift
from geointerp.problem.transform import BoxCox
from geointerp.support.arrays import Flags, Floats

_REMOTE = 2  # widths of the network


@dataclass(frozen=True, eq=False)
class Evaluator:
    """A field, with what turns sites into its requests and its answers into bands."""

    space: Space
    drift: Drift
    covariates: tuple[Covariate, ...]
    spans: Mapping[str, tuple[float, float] | None]
    """Of those that the model uses, among the stations. None for classes."""
    field: Field
    transform: BoxCox | None
    span: tuple[float, float] | None
    """The least and the greatest reading, unless there are components."""
    output: Options
    components: Components | None
    axes: tuple[str, ...]
    """The names of the further axes among a site's covariates."""
    slices: Slices
    """The steps of what it gives, which under components or axes are not the field's."""
    levels: Mapping[str, Floats]
    """Each slice's place along those axes that a site does not give itself."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"covariates": ()}  # a worker reads no raster

    @cached_property
    def square(self) -> Square | None:
        return self.output.block and Square.on(self.field, self.output.block)

    def reader(self) -> SiteReader:
        """A context in which positions get their covariates."""
        return SiteReader(self.covariates, self.space, self.square, self.slices, self.levels)

    @property
    def steps(self) -> int:
        """How many maps it gives."""
        return len(self.slices) if self.axes else len(self.field.blends) // self.field.components

    @cached_property
    def runs(self) -> list[range]:
        """The slices, in runs that are each worked on at once."""
        if self.levels:
            return [range(index, index + 1) for index in range(self.steps)]
        size = self.field.components
        return [range(run.start // size, run.stop // size) for run in self.field.runs]

    def rows(self, steps: range) -> range:
        """The field's steps from which a run of slices is made."""
        size = self.field.components
        first = self.slices.step(steps.start) if len(self.field.blends) > size else 0
        return range(first * size, (first + len(steps)) * size)

    def bands(self, estimate: Estimate, transform: BoxCox | None) -> Bands:
        """Those of an estimate at the field's `rows`."""
        return bands_for(estimate, transform, self.output, self.components)

    @property
    def rasters(self) -> dict[str, Path | None]:
        """Each covariate's raster, if it has one."""
        return {one.name: one.path for one in self.covariates}

    def places(self, sites: int) -> int:
        """How many predictions of their own so many sites need. Only global steps share work."""
        apart = self.levels or self.field.blends[0][0].settings.local
        steps = self.steps * self.field.components if apart else 1
        return sites * steps * (len(self.square.weights) if self.square else 1)

    def extrapolation(self, sites: Sites, wanted: Flags, steps: int) -> Extrapolation:
        """Where some of the sites go beyond what the stations know of a covariate."""
        covariates = {name: sites.covariates[name][wanted] for name in self.spans}
        if not covariates:
            return Extrapolation()
        return Extrapolation.of(self.spans, covariates, sites.x[wanted], sites.y[wanted], steps)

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
        usable, shape = placed.copy(), (len(rows := self.rows(steps)), len(points))
        for values in sites.covariates.values():
            usable &= np.isfinite(values[:, 0] if self.square else values)
        counts = [len(steps) * int(np.count_nonzero(flags)) for flags in (wanted, placed, usable)]
        if not usable.any():
            bands = self.bands(gathered(shape, []), None)
        elif self.square is None:
            request = AtPoints(self._targets(points, sites.covariates), usable, lattice)
            bands = self.bands(self.field.answer(request, rows), self.transform)
        else:
            inner = self.space.around_each(points[usable], self.square.offsets)
            covariates = {name: at[usable] for name, at in sites.covariates.items()}
            weights = np.tile(self.square.weights, (len(inner), 1))
            bands = self._over(inner.reshape(-1, points.shape[1]), covariates, weights, steps)
            bands = replace(bands, estimate=gathered(shape, [(np.s_[:, usable], bands.estimate)]))
        tally = Tally(counts[0], unplaced=counts[0] - counts[1], uncovered=counts[1] - counts[2])
        tally = replace(tally, extrapolation=self.extrapolation(sites, usable, len(steps)))
        return bands, tally.counting(bands, self.span)

    def over_zone(self, sites: Sites, weights: Floats, steps: range) -> Bands:
        """The weighted mean of some sites, of shape ``(steps, 1)``."""
        points = self.space.points(sites.x, sites.y, sites.crs)
        return self._over(points, sites.covariates, weights[None], steps)

    def _over(
        self, points: Floats, covariates: Mapping[str, Floats], weights: Floats, steps: range
    ) -> Bands:
        request = OverAreas(self._targets(points, covariates), weights, self.square is not None)
        if isinstance(self.components, ClassIndicators | Indicator):  # the shares of the area
            each: Any = self.bands(self.field.answer(request.points, self.rows(steps)), None)
            return self.bands(Estimate(request.average(each.shares)), None)
        return self.bands(*mean_over(self.field, self.transform, request, self.rows(steps)))

    def targets(self, sites: Sites) -> Targets:
        """Sites, with no ``--block``, as a field is asked about them."""
        return self._targets(self.space.points(sites.x, sites.y, sites.crs), sites.covariates)

    def _targets(self, points: Floats, covariates: Mapping[str, Floats]) -> Targets:
        axes = np.column_stack([covariates[n].ravel() for n in self.axes]) if self.axes else None
        covariates = {name: covariates[name].ravel() for name in self.field.samples.covariates}
        return Targets(points, self.drift.at(points, covariates), covariates=covariates, axes=axes)
