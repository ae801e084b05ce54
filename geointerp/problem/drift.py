"""The trend: polynomials in position, and covariates."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from geointerp.errors import ModelError
from geointerp.support.arrays import Floats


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

    def check(self, terms: Floats) -> None:
        """Refuse stations, given by their terms, that do not determine the trend."""
        size, number = terms.shape
        if size < number:
            raise ModelError(
                f"A trend with {number} terms needs at least {number} stations, but there are only "
                f"{size}. Use a simpler --trend, or fewer covariates."
            )
        if number == 1:
            return
        independent = np.abs(np.diag(np.linalg.qr(terms, mode="r"))) > 1e-7 * np.sqrt(size)
        for name in np.array(self.names)[~independent][:1]:
            if name in self.covariates:
                raise ModelError(
                    f'The covariate "{name}" is constant, or follows from the trend and the other '
                    "covariates, so its effect cannot be estimated. Leave it out."
                )
            raise ModelError(
                f"The stations are collinear, or lie on one curve, so a {self.trend} trend cannot "
                "be estimated. Use a simpler --trend."
            )


def _terms(points: Floats, trend: str, covariates: list[Floats]) -> Floats:
    east, north = points[:, 0], points[:, 1]
    terms: list[Floats] = [np.ones(len(points))]
    if trend != "constant":
        terms += [east, north]
    if trend == "quadratic":
        terms += [east * east, east * north, north * north]
    return np.column_stack(terms + covariates)
