"""The laws of variogram models and estimators."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from geointerp.plugin import Interpolator, Structure, VariogramEstimator, VariogramModel, find
from geointerp.support.arrays import Floats
from geointerp.testing import interpolator_laws
from geointerp.testing.laws import Law, expect, expect_close, invariances, only_if
from geointerp.testing.scene import Scene

_DISTANCES = np.r_[0, np.geomspace(1e-9, 1e6, 299)]


def _structures(model: VariogramModel) -> list[Structure]:
    """The model with its default shapes, and then with each shape at each of its bounds."""
    defaults = {shape.name: shape.default for shape in model.shapes}
    ends = [{shape.name: end} for shape in model.shapes for end in (shape.lower, shape.upper)]
    return [Structure(model, 1.0, 1.0, shapes=defaults | end) for end in [{}, *ends]]


def _with(structure: Structure) -> str:
    return "".join(f" with {name}={value:g}" for name, value in structure.shapes.items())


def contract(model: VariogramModel, scene: Scene) -> None:
    """The curve is finite within its shapes' bounds, and acts on each element of any array."""
    for shape in model.shapes:
        expect(shape.lower <= shape.default <= shape.upper, f"{shape} is out of its own bounds.")
    for structure in _structures(model):
        distances = _DISTANCES.copy()
        values = structure.curve(distances)
        expect(np.array_equal(distances, _DISTANCES), "It wrote to the array that it was given.")
        expect_close(
            "curve of a matrix", structure.curve(distances.reshape(20, -1)).ravel(), values
        )
        expect_close("curve of a part", structure.curve(distances[150:160]), values[150:160])


def origin(model: VariogramModel, scene: Scene) -> None:
    """The curve rises from 0, and is never negative."""
    structures = _structures(model)
    for structure in structures:
        values = structure.curve(_DISTANCES)
        expect_close(f"curve at 0{_with(structure)}", values[0], 0, tolerance=1e-12)
        least = values.argmin()
        expect_close(f"curve at {_DISTANCES[least]:g}{_with(structure)}", values[least], 0, 1e-7)
    start = structures[0].curve(np.array([1e-9]))[0]
    expect(start < 0.1, f"It jumps to {start:g} just after 0. Leave the nugget to the spec.")


def sill(model: VariogramModel, scene: Scene) -> None:
    """Unless bounded=False the sill is 1, and if compact=True it is reached at r = 1."""
    only_if(model.bounded or model.compact)
    structures = _structures(model)
    expect_close("curve far away", structures[0].curve(np.array([1e9, 1e12])), 1, tolerance=0.02)
    for structure in structures if model.compact else ():
        beyond = structure.curve(np.geomspace(1, 1e6, 200))
        expect_close(f"curve from 1 on{_with(structure)}", beyond, 1, tolerance=1e-12)


def validity(model: VariogramModel, scene: Scene) -> None:
    """No contrast of readings has a negative variance, in as many dimensions as it declares."""
    only_if(scene.samples.earth_radius is None)
    for points in _layouts(min(model.dimensions, 3), scene.rng):
        # Lattices repeat their distances, and a curve may be slow.
        distances, index = np.unique(cdist(points, points), return_inverse=True)
        for structure in _structures(model):
            gamma = structure.curve(distances)[index].reshape(len(points), -1)
            centred = gamma - gamma.mean(axis=0) - gamma.mean(axis=1)[:, None] + gamma.mean()
            least = np.linalg.eigvalsh(-centred)[0]
            expect(
                least > -1e-8 * len(points) * max(gamma.max(), 1),
                f"On {len(points)} points in {points.shape[1]} dimensions, one has the variance "
                f"{least:.3g}{_with(structure)}. Mend the curve, or declare fewer dimensions.",
            )


def _layouts(dimensions: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Lattices, on which invalid models fail most readily, and scattered points."""
    side = {1: 64, 2: 12, 3: 6}[dimensions]
    lattice = np.indices((side,) * dimensions).reshape(dimensions, -1).T
    for spacing in (0.05, 0.15, 0.35, 0.5**0.5, 1.5):
        yield spacing * lattice
    yield rng.uniform(0, 3, (100, dimensions))


def kriging(model: VariogramModel, scene: Scene) -> None:
    """Kriging with the model is exact, and keeps the other laws of an interpolator."""
    only_if(model.dimensions >= scene.samples.points.shape[1])
    (own,) = scene.variogram.structures
    structure = replace(own, model=model, shapes=_structures(model)[0].shapes)
    scene = replace(scene, variogram=replace(scene.variogram, structures=(structure,)))
    laws = [interpolator_laws.exact, interpolator_laws.constant, interpolator_laws.covariance_scale]
    laws += [
        interpolator_laws.neighborhoods,
        interpolator_laws.tiles,
        interpolator_laws.leave_one_out,
    ]
    for law in [*invariances(interpolator_laws.answer), *laws]:
        law(find(Interpolator, "kriging"), scene)


def consistency(estimator: VariogramEstimator, scene: Scene) -> None:
    """Of many Gaussian differences it gives half the variance, and of zeros it gives 0."""
    many = scene.rng.normal(0, 2, 20_000)
    expect_close("estimate", estimator.estimate(many), 2, tolerance=0.15)
    expect_close("estimate from zeros", estimator.estimate(np.zeros(50)), 0)


def symmetry(estimator: VariogramEstimator, scene: Scene) -> None:
    """The order of the differences changes nothing, and nor does reversing every sign."""
    some = scene.rng.normal(0, 2, 101)
    for changed in (scene.rng.permutation(some), -some):
        expect_close("estimate", estimator.estimate(changed), estimator.estimate(some.copy()))


def value_unit(estimator: VariogramEstimator, scene: Scene) -> None:
    """Readings in another unit give the same result in that unit, squared."""
    some = scene.rng.normal(0, 2, 101)
    for factor in (1e-3, 1e3):
        found = estimator.estimate(some * factor) / factor**2
        expect_close("estimate", found, estimator.estimate(some.copy()))


def few_pairs(estimator: VariogramEstimator, scene: Scene) -> None:
    """Of one or two differences it gives NaN, or a finite number that is not negative."""
    for few in ([1.5], [1.5, -0.5]):
        found = float(estimator.estimate(np.array(few)))
        expect(np.isnan(found) or 0 <= found < np.inf, f"Of {few} it gives {found}.")


LAWS: dict[type, list[Law]] = {
    VariogramModel: [contract, origin, sill, validity, kriging],
    VariogramEstimator: [consistency, symmetry, value_unit, few_pairs],
}
