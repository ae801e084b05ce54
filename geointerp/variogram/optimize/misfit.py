"""What every way of fitting minimises: a loss that depends on covariances at pairs of places."""

from typing import NamedTuple, Protocol

import numpy as np

from geointerp.support.arrays import Floats


class Loss(NamedTuple):
    """How badly a covariance fits, and how that changes with the covariance."""

    value: float
    scale: float
    """The factor on the covariance that fits best; 1 if it was not free."""
    by_pair: Floats | None = None
    by_diagonal: float = 0.0
    root: Floats | None = None
    """Its upper triangle is R in the QR of the whitened trend terms and values."""


class Misfit(Protocol):
    """Pairs of places, and a loss that depends on a model through their covariances alone."""

    @property
    def lags(self) -> Floats:
        """The pairs' offsets, as `lag_products` gives them."""

    def loss(self, pairs: Floats, diagonal: float, rescale: bool, slopes: bool) -> Loss:
        """The loss if the pairs have these covariances, and a reading has this variance.

        With ``rescale`` the covariance is known up to a factor only. Derivatives are computed if
        ``slopes`` is set. The loss is infinite where the covariance is not a valid one.
        """


def lag_products(offsets: Floats) -> Floats:
    """Rows of east², east·north, north² and up², in which any squared distance is linear."""
    east, north, *up = offsets.T
    return np.array([east * east, east * north, north * north, *(z * z for z in up)])
