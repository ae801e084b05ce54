"""From stations as they were read to the arrays that plugins work on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from geointerp.errors import InputError, ModelError, count, listing
from geointerp.geo.space import Space
from geointerp.keywords import check_choice, check_number
from geointerp.plugin import Samples, Targets
from geointerp.stations import Network
from geointerp.support.arrays import Floats, Integers
from geointerp.support.notices import log

TRENDS = ("constant", "linear", "quadratic")


@dataclass(frozen=True)
class MeanOptions:
    """What the mean of the field depends on."""

    trend: str | None = None
    """By default constant, or that of a saved fit."""
    covariate: Any = ()
    """``"COL"`` or ``"COL=RASTER"``, a list of those, or a mapping from column to raster."""
    mean: float | None = None
    """The known mean of simple kriging, on the transformed scale."""

    def __post_init__(self) -> None:
        check_choice("trend", self.trend or "constant", TRENDS)
        check_number("mean", self.mean)
        if self.mean is not None and (self.covariate or self.trend not in (None, "constant")):
            raise InputError("--mean says that the mean is known: drop --trend and --covariate.")

    @property
    def rasters(self) -> dict[str, Path | None]:
        """Each covariate's column, and its raster if it has one."""
        if isinstance(self.covariate, Mapping):
            pairs = list(self.covariate.items())
        else:
            texts = [self.covariate] if isinstance(self.covariate, str) else self.covariate
            pairs = [text.partition("=")[::2] for text in texts]
        return {column: Path(raster) if raster else None for column, raster in pairs}


@dataclass(frozen=True, eq=False)
class Drift:
    """The terms of the trend, each shifted and scaled so that the algebra is well conditioned."""

    trend: str
    covariates: tuple[str, ...]
    centre: Floats
    scale: Floats

    @classmethod
    def over(cls, points: Floats, trend: str, covariates: Mapping[str, Floats]) -> "Drift":
        """The drift that is standardised over these stations."""
        terms = _terms(points, trend, list(covariates.values()))
        centre, scale = terms.mean(axis=0), terms.std(axis=0)
        centre[0] = 0
        return cls(trend, tuple(covariates), centre, np.where(scale > 0, scale, 1.0))

    @property
    def names(self) -> list[str]:
        """What each term is."""
        position = ["intercept", "east", "north", "east^2", "east*north", "north^2"]
        return position[: len(self.centre) - len(self.covariates)] + list(self.covariates)

    def at(self, points: Floats, covariates: Mapping[str, Floats]) -> Floats:
        """The terms at these points, shape ``(n, p)``."""
        terms = _terms(points, self.trend, [covariates[name] for name in self.covariates])
        return (terms - self.centre) / self.scale

    def coefficients(self, standardised: Floats) -> dict[str, float]:
        """Coefficients in the covariates' own units, and in metres from the stations' centre."""
        natural = standardised / self.scale
        natural[0] -= natural @ self.centre
        return dict(zip(self.names, natural.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Problem:
    """Stations or an archive, ready for the mathematics."""

    data: Network
    options: MeanOptions
    space: Space
    drift: Drift
    samples: Samples
    """In an order that depends on the positions alone, not on the order of the rows."""
    sample_of: Integers
    """For each station of ``data``, its sample; -1 if it was set aside."""

    def targets(
        self, x: Floats, y: Floats, covariates: Mapping[str, Floats], crs: Any = None
    ) -> Targets:
        """Other places, as a predictor takes them."""
        points = self.space.points(x, y, crs)
        return Targets(points, self.drift.at(points, covariates))

    def with_values(self, values: Floats) -> "Problem":
        """The same places with other values, such as transformed ones."""
        return replace(self, samples=replace(self.samples, values=values))


def prepare(data: Network, options: MeanOptions) -> Problem:
    """Set aside what is missing, merge stations that share a place, and convert to metres."""
    if not isinstance(data, Network):
        raise InputError(
            f"Expected Stations or an Archive, not {type(data).__name__}. "
            "Read it with read_stations or read_archive first."
        )
    covariates = {name: data.covariate(name) for name in options.rasters}
    kept = _usable(data, covariates)
    space = Space.around(data.x[kept], data.y[kept], data.crs)
    points = space.points(data.x[kept], data.y[kept])
    order, starts = _places(points)
    sample_of = np.full(len(data.x), -1)
    sample_of[kept[order]] = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(order)))
    values, merged = _merge(data.values[..., kept[order]], starts)
    if merged.any():
        log.warning(
            "Merged %s that share their places with others, to the mean at each of %s: %s.",
            count(int(np.isin(sample_of, np.flatnonzero(merged)).sum()), "station"),
            count(int(merged.sum()), "place"),
            listing(data.ids[np.isin(sample_of, np.flatnonzero(merged))], most=6),
        )
    points = points[order[starts]]
    covariates = {name: _merge(at[kept[order]], starts)[0] for name, at in covariates.items()}
    drift = Drift.over(points, options.trend or "constant", covariates)
    samples = Samples(
        points, values, drift.at(points, covariates), space.earth_radius, space.earth_centre
    )
    _check_rank(samples, drift)
    return Problem(data, options, space, drift, samples, sample_of)


def _usable(data: Network, covariates: Mapping[str, Floats]) -> Integers:
    usable = np.ones(len(data.x), dtype=bool)
    silent = np.isnan(np.atleast_2d(data.values)).all(axis=0)
    for name, missing in {
        data.name: silent,
        **{n: np.isnan(c) for n, c in covariates.items()},
    }.items():
        lost = usable & missing
        usable &= ~missing
        if not usable.any():
            raise InputError(f"{data.source} has no station with a value for {name}.")
        if lost.any():
            stations = count(int(lost.sum()), "station")
            log.warning("Set aside %s with no %s: %s.", stations, name, listing(data.ids[lost], 6))
    return np.flatnonzero(usable)


def _places(points: Floats) -> tuple[Integers, Integers]:
    """An order in which equal points are adjacent, and where each distinct point starts in it."""
    # On the globe, a micrometre absorbs the rounding between 350.1° and −9.9°.
    keys = points.round(6) if points.shape[1] == 3 else points
    order = np.lexsort(keys.T[::-1])
    changes = (keys[order[1:]] != keys[order[:-1]]).any(axis=1)
    return order, np.flatnonzero(np.r_[True, changes])


def _merge(values: Floats, starts: Integers) -> tuple[Floats, Any]:
    """The mean of each run of columns, and which runs ever hold more than one reading."""
    if len(starts) == values.shape[-1]:
        return values, np.zeros(len(starts), dtype=bool)
    present = np.add.reduceat(~np.isnan(values), starts, axis=-1, dtype=int)
    with np.errstate(invalid="ignore"):
        means = np.add.reduceat(np.nan_to_num(values), starts, axis=-1) / present
    return means, (np.atleast_2d(present) > 1).any(axis=0)


def _terms(points: Floats, trend: str, covariates: list[Floats]) -> Floats:
    east, north = points[:, 0], points[:, 1]
    terms: list[Floats] = [np.ones(len(points))]
    if trend != "constant":
        terms += [east, north]
    if trend == "quadratic":
        terms += [east * east, east * north, north * north]
    return np.column_stack(terms + covariates)


def _check_rank(samples: Samples, drift: Drift) -> None:
    size, terms = samples.drift.shape
    if size < terms:
        raise ModelError(
            f"A trend with {terms} terms needs at least {terms} stations, but there are only "
            f"{size}. Use a simpler --trend, or fewer covariates."
        )
    if terms == 1:
        return
    independent = np.abs(np.diag(np.linalg.qr(samples.drift, mode="r"))) > 1e-7 * np.sqrt(size)
    for name in np.array(drift.names)[~independent][:1]:
        if name in drift.covariates:
            raise ModelError(
                f'The covariate "{name}" is constant, or follows from the trend and the other '
                "covariates, so its effect cannot be estimated. Leave it out."
            )
        raise ModelError(
            f"The stations are collinear, or lie on one curve, so a {drift.trend} trend cannot be "
            "estimated. Use a simpler --trend."
        )
