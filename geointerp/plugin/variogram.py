"""Variogram models as plugins define them, and variograms built from those models."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np
from scipy.spatial.distance import cdist

from geointerp.errors import InputError, PluginError
from geointerp.plugin.base import Plugin
from geointerp.support.arrays import Floats, Integers


@dataclass(frozen=True)
class Shape:
    """A shape parameter of a model, such as the Matérn's smoothness."""

    name: str
    default: float
    """Where a fit starts, and the value in the automatic choice."""
    lower: float
    upper: float


@dataclass(frozen=True)
class VariogramModel(Plugin):
    """A family of variograms: one NumPy curve of distance over range."""

    curve: Callable[..., Floats]
    """``curve(r, **shapes)`` for an array of r ≥ 0. It starts at 0, and its sill is 1."""
    _: KW_ONLY
    shapes: tuple[Shape, ...] = ()
    bounded: bool = True
    """Whether the curve has a sill."""
    compact: bool = False
    """Whether the curve equals 1 from r = 1 on."""
    dimensions: int = 3
    """The model is valid in up to this many dimensions. Longitude and latitude need 3."""
    automatic: bool = False
    """Whether ``--variogram auto`` tries it."""

    kind = "variogram model"


@dataclass(frozen=True)
class VariogramEstimator(Plugin):
    """A way to estimate the semivariance of a bin from the differences of its pairs."""

    estimate: Callable[[Floats], float]
    """The semivariance from all of a bin's differences."""
    _: KW_ONLY
    power: float | None = None
    from_mean: Callable[[Floats, Integers], Floats] | None = None
    """Set, with ``power``, by `of_mean`."""

    kind = "variogram estimator"

    @classmethod
    def of_mean(
        cls,
        name: str,
        power: float,
        from_mean: Callable[[Floats, Integers], Floats],
        summary: str = "",
    ) -> "VariogramEstimator":
        """An estimator that needs only each bin's mean of |difference|^power, and its pairs.

        No difference is then held in memory, so every pair of any network is used.

        >>> VariogramEstimator.of_mean("half", 2, lambda mean, pairs: mean / 2).estimate(np.ones(3))
        0.5

        Args:
            name: Its name for ``--estimator``.
            power: The power of the differences.
            from_mean: Gives the semivariances, from the bins' means and their numbers of pairs.
            summary: One line for ``geointerp plugins``.
        """

        def estimate(differences: Floats) -> float:
            mean = np.mean(np.abs(differences) ** power, keepdims=True)
            return float(from_mean(mean, np.array([len(differences)]))[0])

        return cls(name, estimate, power=power, from_mean=from_mean, summary=summary)


@dataclass(frozen=True)
class Structure:
    """One model with its parameters. ``range`` is along the major axis, which is at ``azimuth``.

    >>> part = Structure(VariogramModel("ramp", lambda r: np.minimum(r, 1)), psill=2, range=10)
    >>> part.curve(np.linalg.norm(np.array([[3, 4]]) @ part.metric(2), axis=1))
    array([0.5])
    """

    model: VariogramModel
    psill: float
    range: float
    azimuth: float = 0.0
    ratio: float = 1.0
    shapes: Mapping[str, float] = field(default_factory=dict)
    _: KW_ONLY
    axis_ranges: tuple[float, ...] = ()
    """The range along each of `Samples.axes`. Along one that is infinite, nothing changes."""
    axis_names: tuple[str, ...] = ()
    """What a spec calls those: ``vertical_range``, and ``time_range``, which is in days."""

    def curve(self, r: Floats) -> Floats:
        """The model's curve at distances in ranges.

        Args:
            r: The distances, of any shape.
        """
        with np.errstate(all="ignore"):
            values = np.asarray(self.model.curve(r, **self.shapes), dtype=float)
        if values.shape != r.shape:
            raise PluginError(f'The curve of "{self.model.name}" must keep the shape of its input.')
        if not np.isfinite(values.sum()):
            values = np.where(r == 0, 0.0, values)  # many formulas are 0/0 there
            for bad in r[~np.isfinite(values) & np.isfinite(r)][:1]:
                raise PluginError(f'The curve of "{self.model.name}" is not finite at r = {bad:g}.')
        return values

    def metric(self, dimensions: int) -> Floats:
        """The matrix M for which the length of ``offset @ M`` is the distance in ranges.

        Args:
            dimensions: 2 on a plane and 3 on the globe, and one more for each further axis.
        """
        sine, cosine = math.sin(math.radians(self.azimuth)), math.cos(math.radians(self.azimuth))
        matrix = np.eye(dimensions)
        matrix[:2, :2] = [[sine, cosine / self.ratio], [cosine, -sine / self.ratio]]
        position = [self.range] * (dimensions - len(self.axis_ranges))
        return matrix / np.array([*position, *self.axis_ranges])

    @property
    def practical_range(self) -> float | None:
        """Where the curve reaches its sill, or 95% of it. None if it has no sill or swings past."""
        if self.model.compact:
            return self.range
        r = np.geomspace(1e-6, 1e6, 20_001)
        values = self.curve(r)
        if not self.model.bounded or not 0.95 <= values.max() <= 1 + 1e-9:
            return None
        # 1 − e⁻³ is the customary 95%: three ranges of an exponential, √3 of a Gaussian.
        level = 0.95 if self.model.shapes else -math.expm1(-3)
        around = slice(max(0, (first := int(np.argmax(values >= level))) - 1), first + 1)
        return float(f"{np.interp(level, values[around], r[around]):.6g}") * self.range

    def __str__(self) -> str:
        parameters = {"psill": self.psill, "range": self.range, **self.shapes}
        if self.ratio != 1:
            parameters |= {"azimuth": self.azimuth, "ratio": self.ratio}
        texts = {name: _exactly(value) for name, value in parameters.items()}
        for name, reach in zip(self.axis_names, self.axis_ranges, strict=False):
            texts[name] = _exactly(reach) + "d" * (name == "time_range" and reach < math.inf)
        return f"{self.model.name}({', '.join(f'{name}={text}' for name, text in texts.items())})"


@dataclass(frozen=True)
class Variogram:
    """A sum of structures, a nugget and a measurement error. It prints as a spec.

    >>> ramp = Variogram((Structure(VariogramModel("ramp", lambda r: np.minimum(r, 1)), 2, 10),), 1)
    >>> ramp(5), ramp.scaled(3).between(np.zeros((1, 2)), np.array([[3, 4]]))
    (array(2.), array([[3.]]))
    """

    structures: tuple[Structure, ...] = ()
    nugget: float = 0.0
    """Variation on a scale below any distance. Kriging stays exact at a station."""
    error: float = 0.0
    """The variance of measurement error. Kriging smooths it away, at a station too."""

    @property
    def bounded(self) -> bool:
        """Whether there is a sill."""
        return all(structure.model.bounded for structure in self.structures)

    @property
    def psill(self) -> float:
        """The sum of the structures' partial sills."""
        return sum(structure.psill for structure in self.structures)

    @property
    def variance(self) -> float:
        """Of a reading: the sill with the nugget and the error. It is 0 only for a flat field."""
        return self.psill + self.nugget + self.error

    def between(self, a: Floats, b: Floats) -> Floats:
        """The structures' semivariance between two sets of points, without nugget or error.

        Args:
            a: The points of the result's rows.
            b: The points of its columns.
        """
        total = np.zeros((len(a), len(b)))
        for structure in self.structures:
            metric = structure.metric(a.shape[1])
            total += structure.psill * structure.curve(cdist(a @ metric, b @ metric))
        return total

    def __call__(self, distance: Floats | float, azimuth: float | None = None) -> Floats:
        """The semivariance of readings this far apart: along an azimuth, or each major axis."""
        h = np.array(distance, dtype=float, ndmin=1)
        if (h < 0).any():
            raise InputError("A distance cannot be negative.")
        total = np.full(h.shape, self.nugget + self.error)
        for structure in self.structures:
            angle = math.radians(structure.azimuth if azimuth is None else azimuth)
            plane = structure.metric(2 + len(structure.axis_ranges))[:2]
            stretch = np.linalg.norm([math.sin(angle), math.cos(angle)] @ plane)
            total += structure.psill * structure.curve(h * stretch)
        return np.where(h == 0, 0.0, total).reshape(np.shape(distance))

    def scaled(self, factor: float) -> "Variogram":
        """The same correlation with every variance multiplied.

        Args:
            factor: What multiplies them.
        """
        structures = tuple(replace(part, psill=part.psill * factor) for part in self.structures)
        return Variogram(structures, self.nugget * factor, self.error * factor)

    def __str__(self) -> str:
        noise = {"nugget": self.nugget, "error": self.error}
        terms = [f"{name}({_exactly(value)})" for name, value in noise.items() if value]
        return " + ".join(terms + [str(part) for part in self.structures]) or "nugget(0)"

    def __repr__(self) -> str:
        return f"<Variogram: {self}>"


def _exactly(number: float) -> str:
    return repr(float(number)).removesuffix(".0")
