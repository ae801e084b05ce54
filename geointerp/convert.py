"""Variograms from gstat, PyKrige and GSTools, whose ranges and angles each mean something else.

None of those libraries is imported. Each result prints as a spec for ``--variogram``.
"""

import math
import os
from dataclasses import replace
from typing import Any

import pandas as pd

from geointerp.errors import InputError, listing
from geointerp.plugin import Structure, Variogram, VariogramModel, find
from geointerp.support.option_kinds import check_number
from geointerp.variogram.spec import parse_spec

__all__ = ["from_gstat", "from_gstools", "from_pykrige"]

EARTH_RADIUS = 6_371_008.8

# Their name: our model, and our range over theirs.
_GSTAT = {
    "Sph": ("spherical", 1.0),
    "Exp": ("exponential", 1.0),
    "Gau": ("gaussian", 1.0),
    "Lin": ("linear", 1.0),
    "Wav": ("wave", 1.0),
    "Hol": ("wave", math.pi),
}
_PYKRIGE = {"spherical": 1.0, "exponential": 1 / 3, "gaussian": 4 / 7}
_GSTOOLS = ("Spherical", "Exponential", "Gaussian", "Linear")


def from_gstat(model: Any, *, unit: float = 1.0) -> Variogram:
    """A ``variogramModel``, as a DataFrame or the file of R's ``write.csv(model, "model.csv")``.

    gstat measures longitude and latitude in km, so such a model needs ``unit=1000``.

    >>> print(from_gstat({"model": ["Nug", "Sph"], "psill": [0.05, 0.59], "range": [0, 897]}))
    nugget(0.05) + spherical(psill=0.59, range=897)

    Args:
        model: The table, or its file.
        unit: The length in metres of one unit of the model's distances.
    """
    table = _gstat_table(model)
    nugget, error = (sum(table["psill"][table["model"] == name]) for name in ("Nug", "Err"))
    structures = [
        _turned(_gstat_structure(row), row.get("ang1", 0), row.get("anis1", 1))
        for row in table[~table["model"].isin(["Nug", "Err"])].to_dict("records")
    ]
    return _checked(structures, unit, nugget, error)


def from_pykrige(kriging: Any, *, unit: float = 1.0) -> Variogram:
    """The variogram of an ``OrdinaryKriging`` or a ``UniversalKriging``.

    With geographic coordinates, its degrees become metres.

    >>> from pykrige import OrdinaryKriging
    >>> print(from_pykrige(OrdinaryKriging([0, 1], [0, 2], [1, 2], "spherical", [2, 9, 0])))
    spherical(psill=2, range=9)

    Args:
        kriging: The object.
        unit: The length in metres of one unit of the model's distances.
    """
    if not hasattr(kriging, "anisotropy_scaling"):
        raise InputError(f"Expected a 2-D kriging object of PyKrige, not {type(kriging).__name__}.")
    if kriging.model is not None:
        return from_gstools(kriging.model, unit=unit)
    name, parameters = kriging.variogram_model, kriging.variogram_model_parameters
    if name in _PYKRIGE:
        structure = _structure(name, parameters[0], parameters[1] * _PYKRIGE[name])
    elif name in ("linear", "power"):
        exponent = parameters[1] if name == "power" else 1
        structure = _structure("power", parameters[0], 1, exponent=exponent)
    else:
        raise _no_twin("PyKrige", name, [*_PYKRIGE, "linear", "power"])
    if getattr(kriging, "coordinates_type", None) == "geographic":
        unit = math.radians(EARTH_RADIUS)
    turned = _turned(structure, 90 - kriging.anisotropy_angle, 1 / kriging.anisotropy_scaling)
    nugget, error = (parameters[-1], 0) if kriging.exact_values else (0, parameters[-1])
    return _checked([turned], unit, nugget, error)


def from_gstools(model: Any, *, unit: float = 1.0) -> Variogram:
    """A ``CovModel``, or a sum of them. With ``latlon=True``, its ``geo_scale`` gives the unit.

    >>> import gstools
    >>> print(from_gstools(gstools.Exponential(dim=2, var=2, len_scale=9), unit=1000))
    exponential(psill=2, range=9000)

    Args:
        model: The model.
        unit: The length in metres of one unit of the model's distances.
    """
    if not hasattr(model, "len_rescaled"):
        raise InputError(f"Expected a CovModel of GSTools, not {type(model).__name__}.")
    if model.temporal or model.field_dim > 2:
        raise InputError("Only a model of space in one or two dimensions can be brought over.")
    structures = [_gstools_structure(part) for part in getattr(model, "models", [model])]
    if model.latlon:
        unit = EARTH_RADIUS / model.geo_scale
    elif model.dim == 2:
        azimuth = 90 - math.degrees(model.angles[0])
        structures = [_turned(part, azimuth, model.anis[0]) for part in structures]
    return _checked(structures, unit, model.nugget, 0)


def _gstat_table(model: Any) -> pd.DataFrame:
    try:
        table = pd.read_csv(model) if isinstance(model, str | os.PathLike) else pd.DataFrame(model)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read the gstat model: {error}") from None
    needed = ["model", "psill", "range"]
    if "model" in table and table["model"].isin(["Mat", "Ste"]).any():
        needed.append("kappa")
    if missing := [column for column in needed if column not in table]:
        raise InputError(f"The gstat model has no {listing(missing)}. Save it with write.csv.")
    if any(table[angle].any() for angle in ("ang2", "ang3") if angle in table):
        raise InputError("The gstat model is tilted in three dimensions, and a map has two.")
    return table.assign(**{c: pd.to_numeric(table[c], errors="coerce") for c in needed[1:]})


def _gstat_structure(row: dict[Any, Any]) -> Structure:
    name, psill, size = row["model"], row["psill"], row["range"]
    if name == "Pow" or (name == "Lin" and size == 0):  # the range is the exponent
        return _structure("power", psill, 1, exponent=size or 1)
    if name in ("Mat", "Ste"):
        size /= 2 * math.sqrt(row["kappa"]) if name == "Ste" else 1
        return _structure("matern", psill, size, smoothness=row["kappa"])
    if name not in _GSTAT:
        raise _no_twin("gstat", name, [*_GSTAT, "Mat", "Ste", "Pow", "Nug", "Err"])
    return _structure(_GSTAT[name][0], psill, size * _GSTAT[name][1])


def _gstools_structure(model: Any) -> Structure:
    name, psill, size = type(model).__name__, model.var, model.len_rescaled
    if name == "Matern" and model.nu > 20:  # where GSTools turns to the limit
        return _structure("gaussian", psill, 2 * size)
    if name == "Matern":
        return _structure("matern", psill, size / math.sqrt(model.nu), smoothness=model.nu)
    if name == "JBessel" and model.nu == 0.5:
        return _structure("wave", psill, math.pi * size)
    if name not in _GSTOOLS:
        raise _no_twin("GSTools", name, [*_GSTOOLS, "Matern", "JBessel with nu=0.5"])
    return _structure(name.lower(), psill, size)


def _structure(name: str, psill: float, size: float, **shapes: float) -> Structure:
    return Structure(find(VariogramModel, name), psill, size, shapes=shapes)


def _turned(structure: Structure, azimuth: float, ratio: float) -> Structure:
    """With its range along an azimuth, and ``ratio`` times that across, which may be longer."""
    if ratio > 1:
        return _turned(replace(structure, range=structure.range * ratio), azimuth + 90, 1 / ratio)
    return replace(structure, azimuth=round(azimuth, 10) % 180, ratio=ratio)


def _checked(structures: list[Structure], unit: float, nugget: float, error: float) -> Variogram:
    check_number("unit", unit, above=0)
    in_metres = tuple(replace(part, range=part.range * unit) for part in structures)
    return parse_spec(str(Variogram(in_metres, nugget, error))).variogram()


def _no_twin(tool: str, name: str, known: list[str]) -> InputError:
    return InputError(
        f'The model "{name}" of {tool} has no twin here; a plugin can add its curve. '
        f"These convert: {listing(known)}."
    )
