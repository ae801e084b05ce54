"""How covariates enter a member's model: as terms of the drift, as axes, or as an offset."""

from dataclasses import replace
from typing import Self

import numpy as np

from geointerp.plugin import Covariance, Samples, Targets
from geointerp.support.arrays import Floats, Integers


class Terms:
    """The trend in position and nothing more. Subclasses add what the covariates give."""

    @property
    def shrunk(self) -> int:
        """How many of the last terms have standard Gaussian coefficients."""
        return 0

    @property
    def needs_all_stations(self) -> bool:
        """Whether a neighbourhood could not tell their coefficients."""
        return False

    @property
    def settled(self) -> bool:
        """Whether `on` has nothing left to do, so that steps can share one system."""
        return True

    def suit(self, samples: Samples) -> bool:
        """Whether a step has enough stations for `on`."""
        return True

    def on(self, samples: Samples) -> Self:
        """The terms with whatever they take from the stations of one step."""
        return self

    def at(self, targets: Targets) -> Targets:
        """Targets, whose drift is the trend in position, as the interpolator sees them."""
        return targets

    def offset(self, targets: Targets) -> Floats | float:
        """The part of the field that the interpolator does not see."""
        return 0.0

    def seen(self, samples: Samples) -> Samples:
        """The stations as the interpolator sees them."""
        if type(self) is Terms:
            return samples
        places = targets_at(samples)
        own, values = self.at(places), samples.values - self.offset(places)
        return replace(samples, values=values, drift=own.drift, axes=own.axes, shrunk=self.shrunk)


PLAIN = Terms()


def targets_at(samples: Samples) -> Targets:
    """The stations of one step as places to predict at."""
    return Targets(samples.points, samples.drift, covariates=samples.covariates, axes=samples.axes)


def varies(samples: Samples) -> bool:
    """Whether any covariate differs between the steps."""
    return any(np.ndim(values) > 1 for values in samples.covariates.values())


def varies_widely(values: Floats) -> bool:
    """Whether a covariate changes at most stations, as radar does and a revised height does not."""
    low, high = (end.reduce(values, axis=0) for end in (np.fmin, np.fmax))
    return bool(np.mean(low < high) > 0.5)


def spread_steps(samples: Samples, most: int) -> list[int]:
    """Some steps, spread evenly among those whose values differ. A single time is step 0."""
    low, high = (end.reduce(np.atleast_2d(samples.values), axis=1) for end in (np.fmin, np.fmax))
    steps = np.flatnonzero(low < high)
    # Multiples of the golden ratio are evenly spread however many are taken, and skip no season.
    chosen = np.argsort(np.arange(len(steps)) * (np.sqrt(5) - 1) / 2 % 1)[:most]
    return steps[np.sort(chosen)].tolist()


def step_of(samples: Samples, step: int) -> Samples:
    """The stations that report at a step of a series, or those of a single time."""
    return samples.step(step) if samples.values.ndim > 1 else samples


def stations_of(samples: Samples) -> Integers:
    """Each sample's station. Without further axes, each is a station of its own."""
    return np.arange(len(samples)) if samples.station is None else samples.station


def coincident_within(points: Floats) -> float:
    """The distance within which a place is taken for one of these stations' own."""
    return float(Covariance.COINCIDENT * np.ptp(points) + 1e-300)
