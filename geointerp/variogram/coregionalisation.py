"""The linear model of coregionalisation: two variograms and their cross-variogram, as one model.

All three are sums of the same structures. The model is valid on any layout if, for the nugget and
for each structure, the matrix of the three sills is positive semi-definite.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from geointerp.errors import InputError
from geointerp.plugin import Structure, Variogram
from geointerp.variogram.spec import Spec, parse_spec


class Coregionalisation(NamedTuple):
    primary: Variogram
    secondary: Variogram
    cross: Variogram


def coregionalisation(primary: Variogram, secondary: Any, cross: Any) -> Coregionalisation:
    """From a model and two more or their specs, each completed with psills of 0. It is checked."""
    three = primary, _given(secondary, "--secondary-variogram"), _given(cross, "--cross-variogram")
    if three[2].error:
        raise InputError("--cross-variogram takes no error(): the variables' errors are their own.")
    if not all(model.bounded for model in three):
        raise InputError("--secondary needs variograms that have a sill.")
    shared: list[Structure] = []
    for part in (replace(part, psill=0.0) for model in three for part in model.structures):
        shared += [part] * (part not in shared)
    whole = Coregionalisation(*(_over(shared, model) for model in three))
    _check("the nugget", *(model.nugget for model in whole))
    for parts in zip(*(model.structures for model in whole), strict=True):
        _check(
            f"{parts[0].model.name} with the range {parts[0].range:g}", *(p.psill for p in parts)
        )
    return whole


def _given(option: Any, flag: str) -> Variogram:
    signed = flag == "--cross-variogram"
    spec = Spec.of(option) if isinstance(option, Variogram) else parse_spec(str(option), signed)
    if not spec.complete or spec.axes:
        raise InputError(f'{flag} needs each psill and range, and no other axis, not "{option}".')
    return spec.variogram()


def _over(shared: list[Structure], model: Variogram) -> Variogram:
    def psill(part: Structure) -> float:
        return sum(own.psill for own in model.structures if replace(own, psill=0.0) == part)

    return replace(model, structures=tuple(replace(part, psill=psill(part)) for part in shared))


def _check(what: str, first: float, second: float, cross: float) -> None:
    if abs(cross) > (most := math.sqrt(first * second)) * (1 + 1e-12):
        raise InputError(
            f"--cross-variogram is not valid beside the other two: for {what} its sill is "
            f"{cross:g}, and theirs of {first:g} and {second:g} allow up to {most:.6g} either way. "
            "All three need the same structures, with the same ranges."
        )
