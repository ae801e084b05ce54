"""What is doubtful about a fitted model."""

import math
from collections.abc import Iterator

from geointerp.variogram.optimize.objective import Optimum
from geointerp.variogram.optimize.parameters import LEAST_RATIO

NO_STRUCTURE = (
    "The readings show no clear spatial structure: near stations are hardly more alike than far "
    "ones. Between stations, predictions will be close to the mean or the trend."
)
FEW_STATIONS = (
    "So few stations say little of the variogram: it rests largely on what is usual, and its "
    "errors are a rough guide."
)
CONSTANT = "The readings do not vary between stations, so the result is constant and has no error."
EXACT_TREND = "The trend fits the readings exactly, so the result is the trend and has no error."
ISOTROPIC = "ended on its upper bound, 1: it is isotropic."

_CLOSE = 1e-3


def bound_notes(optimum: Optimum) -> tuple[str, ...]:
    """A sentence for each fitted parameter that ended on a bound."""
    return tuple(dict.fromkeys(_bounds(optimum)))


def _bounds(optimum: Optimum) -> Iterator[str]:
    box, model = optimum.box, optimum.variogram
    limits, total = box.limits, model.variance
    if ("noise", 0) in box.slots and not getattr(model, box.free_noise or ""):
        yield f"The {box.free_noise} ended on its lower bound, 0."
    for i, (term, part) in enumerate(zip(box.terms, model.structures, strict=True)):
        name, free = term.model.name, "range" not in term.given and not term.scale_free
        if "psill" not in term.given and part.psill < 1e-6 * total:
            yield f"The psill of {name} ended on its lower bound: the structure adds nothing."
            continue
        if free and part.range > limits.longest * limits.extent * (1 - _CLOSE):
            times = f"{limits.longest:g} times " if limits.longest != 1 else ""
            yield (
                f"The range of {name} ended on its upper bound, {times}the largest distance "
                "between stations: the variogram shows no sill, and a --trend may suit the data."
            )
        if free and part.range * part.ratio < limits.shortest * limits.extent * (1 + _CLOSE):
            yield f"The range of {name} ended on its lower bound, far below the stations' spacing."
        if ("stretch", i) in box.slots and part.ratio == 1:
            yield f"The ratio of {name} {ISOTROPIC}"
        if ("stretch", i) in box.slots and part.ratio < LEAST_RATIO * (1 + _CLOSE):
            yield f"The ratio of {name} ended on its lower bound, {LEAST_RATIO}."
        for shape in term.model.shapes:
            value = part.shapes[shape.name]
            for side, end in (("lower", shape.lower), ("upper", shape.upper)):
                if shape.name not in term.given and math.isclose(value, end, rel_tol=1e-6):
                    yield f"The {shape.name} of {name} ended on its {side} bound, {end:g}."
