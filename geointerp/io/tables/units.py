"""Units of measurement as people write them, and the way from one to another."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple


class Unit(NamedTuple):
    """A value in it is ``value * size + zero`` in the base unit of its quantity."""

    quantity: str
    size: float
    zero: float = 0.0


_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3}
_AMOUNTS = {p + base: Unit(base, size) for base in ("g", "mol", "eq", "bq", "s")
            for p, size in _PREFIXES.items()}  # fmt: skip
_MEDIA = {"l": Unit("l", 1), "dm3": Unit("l", 1), "ml": Unit("l", 1e-3), "dl": Unit("l", 0.1),
          "m3": Unit("l", 1e3), "g": Unit("g", 1), "kg": Unit("g", 1e3), "t": Unit("g", 1e6),
          "m": Unit("m", 1), "cm": Unit("m", 0.01)}  # fmt: skip
_SPELLINGS = {
    Unit("length", 1e-3): "mm millimetre millimetres millimeter millimeters",
    Unit("length", 1e-2): "cm",
    Unit("length", 1): "m metre metres meter meters",
    Unit("length", 1e3): "km",
    Unit("length", 0.0254): "in inch inches",
    Unit("length", 0.3048): "ft foot feet",
    Unit("g/g", 1e-2): "% percent wt%",
    Unit("g/g", 1e-6): "ppm partspermillion",
    Unit("g/g", 1e-9): "ppb partsperbillion",
    Unit("g/l", 1e-9): "microgramspercubicmeter micrograms/cubicmeter",
    Unit("temperature", 1, 273.15): "c °c degc degreec degreesc celsius degreescelsius",
    Unit("temperature", 5 / 9, 459.67 * 5 / 9): "f °f degf degreesf fahrenheit degreesfahrenheit",
    Unit("temperature", 1): "k kelvin",
    Unit("pressure", 1): "pa",
    Unit("pressure", 100): "hpa mb mbar millibars",
    Unit("pressure", 1e3): "kpa",
    Unit("speed", 1): "m/s",
    Unit("speed", 1 / 3.6): "km/h kph",
    Unit("speed", 1852 / 3600): "kt kn knots",
    Unit("speed", 0.44704): "mph",
    Unit("flow", 1): "m3/s cms",
    Unit("flow", 1e-3): "l/s",
    Unit("flow", 0.3048**3): "ft3/s cfs",
}
_NAMED = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}


def spelling(text: str) -> str:
    """One spelling for all the ways to write a unit.

    >>> spelling("µg m⁻³"), spelling("UG/M3")
    ('ug/m3', 'ug/m3')
    """
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold().strip("()[] ")
    plain = plain.replace("μ", "u").replace("−", "-").replace("^", "").replace("mcg", "ug")
    plain = re.sub(r"[ .·*]+([a-z]+)-([123])\b", r"/\1\2", plain)
    plain = re.sub(r"(?<=/)([a-z]+)1\b", r"\1", plain)
    return re.sub(r"(?<=/) +| +(?=/)|(?<=°) |(?<=deg)[ _]|(?<=degrees)[ _]", "", plain)


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """A unit that can be converted. What follows it, as in "mg/l as N", is part of its quantity."""
    plain = spelling(text[:80])
    if whole := _NAMED.get(plain.replace(" ", "")):
        return whole
    first, _, basis = plain.partition(" ")
    above, _, below = first.partition("/")
    unit = _NAMED.get(first)
    if unit is None and above in _AMOUNTS and below in _MEDIA:
        amount, medium = _AMOUNTS[above], _MEDIA[below]
        unit = Unit(f"{amount.quantity}/{medium.quantity}", amount.size / medium.size)
    return unit and unit._replace(quantity=f"{unit.quantity} {basis}".strip())


def is_unit(text: str) -> bool:
    """Whether a cell can hardly be anything but a unit, as M, F or IN can."""
    return parse_unit(text) is not None and (not text.isalpha() or len(text) > 2 or text.islower())


def conversion(source: str, target: str) -> tuple[float, float] | None:
    """The factor and then the term that take a value from one unit to another, if any do.

    >>> conversion("ug/L", "mg/l"), conversion("mg/l", "mg/kg")
    ((0.001, 0.0), None)
    """
    if spelling(source) == spelling(target):
        return 1.0, 0.0
    one, other = parse_unit(source), parse_unit(target)
    if one is None or other is None or one.quantity != other.quantity:
        return None
    return float(f"{one.size / other.size:.15g}"), (one.zero - other.zero) / other.size
