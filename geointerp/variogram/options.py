"""The options of a fit, as they arrive from the command line or from Python."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from geointerp.errors import InputError, listing
from geointerp.geo.units import Distance, parse_distance
from geointerp.keywords import check_choice, check_whole, flag

LIKELIHOODS = ("reml", "ml")
METHODS = (*LIKELIHOODS, "wls", "ols", "cloud")
CRITERIA = ("aic", "aicc", "bic")

MAX_AZIMUTHS = 180
MAX_DIRECTIONS = 8
MAX_DRAWS = 100_000

_BINNING = ("estimator", "lag", "cutoff", "min_pairs", "azimuths")


@dataclass(frozen=True)
class BinOptions:
    """How pairs of stations are binned. None is the default."""

    estimator: Any = None
    lag: Distance | None = None
    cutoff: Distance | None = None
    min_pairs: int | None = None
    azimuths: Any = None
    """Numbers, or text such as ``"0,45"``. Kept as a tuple of degrees in [0, 180)."""

    def __post_init__(self) -> None:
        for keyword in ("lag", "cutoff"):
            if getattr(self, keyword) is not None:
                self._keep(keyword, parse_distance(getattr(self, keyword), flag(keyword)))
        self._keep("min_pairs", _whole(self.min_pairs))
        check_whole("min_pairs", self.min_pairs, 1, 10**15)
        if self.azimuths is not None:
            self._keep("azimuths", _azimuths(self.azimuths))

    def _keep(self, keyword: str, value: object) -> None:
        object.__setattr__(self, keyword, value)

    def given(self, *keywords: str) -> list[str]:
        """The flags of those among these options that were given."""
        return [flag(keyword) for keyword in keywords if getattr(self, keyword) is not None]


@dataclass(frozen=True)
class FitOptions(BinOptions):
    """What is fitted, and how. None is the default."""

    variogram: Any = None
    """``"auto"``, a spec, the path of a saved fit, a `Variogram` or a `VariogramFit`."""
    fit: str | None = None
    directions: int | str | None = None
    criterion: str | None = None
    transform: Any = None
    bootstrap: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for keyword, choices in (("fit", METHODS), ("criterion", CRITERIA)):
            if getattr(self, keyword) is not None:
                self._keep(keyword, str(getattr(self, keyword)).lower())
                check_choice(keyword, getattr(self, keyword), choices)
        self._keep("bootstrap", _whole(self.bootstrap))
        check_whole("bootstrap", self.bootstrap, 0, MAX_DRAWS)
        self._keep("directions", _whole(self.directions))
        if self.directions not in (None, "auto", *range(MAX_DIRECTIONS + 1)):
            raise InputError(
                f"--directions must be auto or a whole number from 0 to {MAX_DIRECTIONS}, "
                f"not {self.directions}."
            )
        self._check_together()

    def _check_together(self) -> None:
        if self.method in LIKELIHOODS:
            idle, cure = self.given(*_BINNING), "wls or ols"
        else:
            idle, cure = self.given("criterion"), "reml or ml"
            idle += ["--directions auto"] * (self.directions == "auto")
        if self.method == "cloud" and not idle:
            idle, cure = self.given("estimator", "lag", "min_pairs", "azimuths"), "wls or ols"
        if idle:
            raise InputError(
                f"{listing(idle)} would do nothing with --fit {self.method}. "
                f"Leave {'it' if len(idle) == 1 else 'them'} out, or use --fit {cure}."
            )

    @property
    def method(self) -> str:
        """``fit``, or what the other options imply."""
        return self.fit or ("wls" if self.given(*_BINNING) else "reml")

    @property
    def likelihood(self) -> str:
        """The likelihood that serves where least squares cannot, as for a Box-Cox power."""
        return self.method if self.method in LIKELIHOODS else "reml"

    @property
    def steering(self) -> list[str]:
        """The flags given that matter only where something is fitted."""
        return self.given("fit", *_BINNING, "criterion")


def _whole(value: Any) -> Any:
    """The number that text spells, or else the value, for a check to refuse."""
    if not isinstance(value, str):
        return value
    text = value.strip().lower()
    return int(text) if text.isdecimal() and len(text) < 20 else text


def _azimuths(given: Any) -> tuple[float, ...]:
    try:
        parts = given.split(",") if isinstance(given, str) else np.ravel(given)
        angles = tuple(float(part) % 180 % 180 for part in parts)
    except (TypeError, ValueError):
        angles = ()
    if not 0 < len(angles) <= MAX_AZIMUTHS or not all(map(math.isfinite, angles)):
        raise InputError(
            f"--azimuths takes 1 to {MAX_AZIMUTHS} angles in degrees, such as 0,45,90,135, "
            f'not "{given}".'
        )
    if len(set(angles)) < len(angles):
        raise InputError(f'--azimuths "{given}" names a direction twice: 180° apart is the same.')
    return angles
