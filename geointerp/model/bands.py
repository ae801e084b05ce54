"""From a mean and a variance to what users see, and counts of what they should be told."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from geointerp.errors import count
from geointerp.keywords import Options
from geointerp.model.extrapolation import Extrapolation
from geointerp.options import ResultKeywords
from geointerp.plugin import Estimate
from geointerp.problem.covariates import Covariate
from geointerp.problem.transform import BoxCox
from geointerp.support.arrays import Floats
from geointerp.support.notices import log


def output_of(options: Options) -> Options:
    """The options that shape the bands. Under ``--kind amount``, no method gives less than 0."""
    floor = {"min": 0} if options.kind == "amount" and (options.min or 0) <= 0 else {}
    return Options(options.of(ResultKeywords) | floor)


@dataclass(frozen=True, eq=False)
class Bands:
    """An estimate on the transformed scale, seen on the readings' own."""

    estimate: Estimate
    transform: BoxCox | None
    options: Options

    @cached_property
    def _spread(self) -> Floats:
        mean, variance = self.estimate
        return mean * np.nan if variance is None else np.sqrt(variance)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The prediction before any bounds, and its std."""
        mean, variance = self.estimate
        if self.transform is None:
            return mean, self._spread
        if variance is None:
            return self.transform.inverse(mean), self._spread
        return self.transform.moments(mean, variance)

    def __getitem__(self, name: str) -> Floats:
        match name:
            case "prediction":
                return self.bounded(self.moments[0])
            case "std":
                return self.moments[1]
            case "variance":
                return self.moments[1] ** 2
            case "lower" | "upper":
                z = ndtri((1 + self.options.level) / 2)
                return self.quantile(z if name == "upper" else -z)
        return self._probability()

    def quantile(self, z: float) -> Floats:
        """The value that lies z standard deviations above the mean on the transformed scale."""
        quantile = self.estimate.mean + z * self._spread
        return self.bounded(self.transform.inverse(quantile) if self.transform else quantile)

    def bounded(self, values: Floats) -> Floats:
        """Values held within ``min`` and ``max``."""
        low, high = self.options.min, self.options.max
        return values if low is None and high is None else np.clip(values, low, high)

    def _probability(self) -> Floats:
        limit, low, high = self.options.exceed, self.options.min, self.options.max
        assert limit is not None
        floor = self.transform.inverse(np.array([-np.inf]))[0] if self.transform else -np.inf
        if high is not None and limit >= high:
            threshold = np.inf
        elif limit < floor or (low is not None and limit < low):
            threshold = -np.inf
        else:
            with np.errstate(divide="ignore"):
                threshold = (
                    self.transform.forward(np.array([limit]))[0] if self.transform else limit
                )
        excess = self.estimate.mean - threshold
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self._spread == 0, excess > 0, ndtr(excess / self._spread))


@dataclass(frozen=True)
class Tally:
    """How many results were wanted, and how many of them deserve a word."""

    wanted: int = 0
    unplaced: int = 0
    uncovered: int = 0
    empty: int = 0
    """All that have no value: the unplaced, those with no covariate, and those out of reach."""
    negative: int = 0
    wild: int = 0
    clipped: int = 0
    cancelled: int = 0
    """Those between opposite directions, which leave none."""
    extrapolation: Extrapolation = field(default_factory=Extrapolation)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def counting(self, bands: Bands, span: tuple[float, float] | None) -> "Tally":
        """With the counts for these predictions, from readings that lie within ``span``.

        Classes, directions and probabilities have no span, and none of them is out of bounds.
        """
        raw, shown = bands.moments[0], bands["prediction"]
        if span is None:
            empty = int(np.isnan(bands.estimate.mean).mean() * raw.size + 0.5)
            cancelled = int(np.isnan(raw).sum()) - empty
            return replace(self, empty=self.wanted - raw.size + empty, cancelled=cancelled)
        low, high = span
        reach = (high - low) + 1e-6 * max(abs(low), abs(high))
        least, most = (f.reduce(shown, axis=None, initial=low) for f in (np.fmin, np.fmax))

        def number(found: np.ndarray) -> int:
            return int(np.count_nonzero(found))

        unbounded = low >= 0 and bands.options.min is None
        return replace(
            self,
            empty=self.wanted - raw.size + number(np.isnan(raw)),
            negative=number(shown < -1e-9 * reach) if unbounded and least < 0 else 0,
            wild=number(np.abs(shown - (low + high) / 2) > 1.5 * reach)
            if least < low - reach or most > high + reach
            else 0,
            clipped=0 if shown is raw else number(np.abs(shown - raw) > 0),
        )

    def report(self, noun: str, covariates: Sequence[Covariate], hull: str | None = None) -> None:
        """Say what there is to say, of results called ``noun``, which may be held to a ``hull``."""
        self.extrapolation.report(covariates, self.wanted, noun)
        out_of_reach = self.empty - self.unplaced - self.uncovered
        cause = f"not within {hull}" if hull else "with too few stations in reach"
        for level, number, text in (
            (
                logging.WARNING,
                self.unplaced,
                "No data at %s with no position in the stations' CRS.",
            ),
            (logging.WARNING, self.uncovered, "No data at %s where a covariate is missing."),
            (logging.WARNING, out_of_reach, f"No data at %s {cause}."),
            (logging.WARNING, self.cancelled, "No data at %s where opposite directions cancel."),
            (logging.INFO, self.clipped, "Held the prediction within --min and --max at %s."),
            (
                logging.WARNING,
                self.negative,
                "The prediction is negative at %s, though no reading is. --min 0 would bound it, "
                "and --kind amount suits what has true zeros.",
            ),
            (
                logging.WARNING,
                self.wild,
                "The prediction is far outside the readings' range at %s. The model may be "
                "ill-conditioned, which a nugget or a rougher model cures, or a trend may be "
                "carried far past the stations.",
            ),
        ):
            if number:
                log.log(level, text, f"{number:,} of {count(self.wanted, noun)}")
