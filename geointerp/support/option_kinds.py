"""What an entry of the table of options holds, and the kinds of value that options take."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

from geointerp.errors import InputError, did_you_mean, listing
from geointerp.support.units import parse_distance

MAX_AZIMUTHS, MAX_SLICES = 180, 100_000


class Kind(NamedTuple):
    """How an option's value is typed on the command line, and how it is checked."""

    type: Any
    parse: Callable[[str, Any], Any] = lambda keyword, value: value
    examples: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Option:
    """One option, as the command line, Python and the tests know it."""

    kind: Kind
    metavar: str | None
    help: str
    _: KW_ONLY
    default: Any = None
    examples: tuple[Any, ...] = ()
    """Shown in the docs, and tried in pairs by the tests. Choices and switches need none."""
    needs: str | None = None
    """What a plugin must name in ``accepts`` to get it. With None, the core serves it for all."""
    neutral: str | None = None
    """A value that asks for nothing, and so is never refused."""
    requires: str | None = None
    excludes: tuple[str, ...] = ()


def flag(keyword: str) -> str:
    """The command-line spelling of a keyword.

    >>> flag("min_pairs")
    '--min-pairs'
    """
    return "--" + keyword.replace("_", "-")


def check_choice(keyword: str, value: object, choices: Collection[str]) -> str:
    """The choice that a value names, in any case."""
    if (name := str(value).strip().lower()) not in choices:
        raise InputError(
            f'{flag(keyword)} cannot be "{value}".{did_you_mean(str(value), choices)} '
            f"The choices are: {listing(choices)}."
        )
    return name


def check_whole(keyword: str, value: Any, least: int, most: int) -> int:
    """A whole number from ``least`` to ``most``, which may be given as digits."""
    if isinstance(value, str) and value.strip().isdecimal() and len(value) < 20:
        value = int(value)
    if not (isinstance(value, Integral) and least <= int(value) <= most):
        raise _must_be(keyword, f"a whole number from {least:,} to {most:,}", value)
    return int(value)


def check_number(
    keyword: str, value: Any, above: float = -math.inf, below: float = math.inf
) -> float:
    """A number that lies strictly between the limits."""
    if not (isinstance(value, Real) and above < float(value) < below):
        limits = [f" above {above:g}"] * (above > -math.inf)
        limits += [f" below {below:g}"] * (below < math.inf)
        raise _must_be(keyword, f"a number{' and'.join(limits)}", value)
    return float(value)


def _must_be(keyword: str, wanted: str, value: object) -> InputError:
    shown = f'the text "{value}"' if isinstance(value, str) else value
    return InputError(f"{flag(keyword)} must be {wanted}, not {shown}.")


def choice(*choices: str) -> Kind:
    return Kind(str, partial(check_choice, choices=choices), choices)


def choices(*names: str) -> Kind:
    """Several of the names, as a list or joined by commas."""
    return Kind(str, lambda key, value: tuple(check_choice(key, n, names) for n in _parts(value)))


def whole(least: int, most: int = 10**9) -> Kind:
    return Kind(int, partial(check_whole, least=least, most=most))


def number(above: float = -math.inf, below: float = math.inf) -> Kind:
    return Kind(float, partial(check_number, above=above, below=below))


def within(least: float, most: float) -> Kind:
    """A number that may lie on either limit, and may be given as text."""

    def parse(keyword: str, value: Any) -> float:
        try:
            if least <= float(value) <= most:
                return float(value)
        except (TypeError, ValueError):
            pass
        raise _must_be(keyword, f"a number from {least:g} to {most:g}", value)

    return Kind(float, parse)


def or_auto(kind: Kind) -> Kind:
    def parse(keyword: str, value: Any) -> Any:
        try:
            return "auto" if str(value).strip().lower() == "auto" else kind.parse(keyword, value)
        except InputError as error:
            raise InputError(str(error).replace("must be", "must be auto or", 1)) from None

    return Kind(str, parse)


def _parts(value: Any, separator: str | None = ",") -> list[Any]:
    """The items of a collection, or of a text; any other value is one item."""
    if isinstance(value, str):
        return value.split(separator) if separator else [value]
    return list(value) if hasattr(value, "__iter__") else [value]


def _azimuths(keyword: str, given: Any) -> tuple[float, ...]:
    try:
        angles = tuple(float(part) % 180 % 180 for part in _parts(given))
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


def _depths(keyword: str, given: Any) -> tuple[float, ...]:
    try:
        depths = sorted(float(part) + 0.0 for part in _parts(given))
    except (TypeError, ValueError):
        depths = []
    if not 0 < len(depths) <= MAX_SLICES or not all(map(math.isfinite, depths)):
        raise InputError(f'--depths takes 1 to {MAX_SLICES:,} numbers, as 1,2.5,10, not "{given}".')
    if len(set(depths)) < len(depths):
        raise InputError(f'--depths "{given}" names a depth twice.')
    return tuple(depths)


def _times(keyword: str, given: Any) -> tuple[str, ...]:
    if not 0 < len(times := _parts(given)) <= MAX_SLICES:
        raise InputError(f"--times takes 1 to {MAX_SLICES:,} times, not {len(times):,}.")
    return tuple(str(time).strip() for time in times)


def _one_variable(keyword: str, given: Any) -> Any:
    """A name, or readings. The command line collects its repeats, so that none is lost unsaid."""
    if isinstance(given, list | tuple):
        if len(given) > 1:
            raise InputError(f"{flag(keyword)} takes one variable, not {listing(given)}.")
        given = given[0]
    if not (isinstance(given, str) or hasattr(given, "origin")):
        raise InputError(
            f"{flag(keyword)} is a name, Stations or an Archive, not a {type(given).__name__}."
        )
    return given


def _rasters(keyword: str, given: Any) -> dict[str, Path | None]:
    if not isinstance(given, Mapping):
        given = dict(str(text).partition("=")[::2] for text in _parts(given, None))
    return {column: Path(raster) if raster else None for column, raster in given.items()}


def _params(keyword: str, given: Any) -> dict[str, Any]:
    if isinstance(given, Mapping):
        return dict(given)
    texts = [str(text) for text in _parts(given, None)]
    for text in texts:
        if "=" not in text:
            raise InputError(f'--param needs KEY=VALUE, not "{text}".')
    return {key.strip(): value.strip() for key, value in (t.split("=", 1) for t in texts)}


def column_or(kind: Kind) -> Kind:
    """A number of that kind, which may be given as text, or else a column's name."""

    def parse(keyword: str, given: Any) -> Any:
        try:
            size = float(given)
        except (TypeError, ValueError):
            return given
        return kind.parse(keyword, size)

    return Kind(str, parse)


def _codes(keyword: str, given: Any) -> tuple[str, ...]:
    """Commas part several codes, but -99,9 is one with a decimal comma."""
    codes: list[str] = []
    for code in (str(code).strip() for code in _parts(given, None)):
        several = not re.fullmatch(r"[-+]?\d*,\d{0,2}", code)
        codes += [code, *filter(None, map(str.strip, code.split(",") * several))]
    return tuple(dict.fromkeys(codes))


def _mark(keyword: str, given: Any) -> str:
    if given not in (".", ","):
        raise InputError(f'--decimal is "." or ",", not "{given}".')
    return given


def _separator(keyword: str, given: Any) -> str:
    given = {"\\t": "tab", " ": "space"}.get(given, given)
    mark = isinstance(given, str) and re.fullmatch(r"[\t!#-&(-,/:-@^_|~]", given)
    if not (mark or given in ("tab", "space", "fixed")):
        raise InputError(
            f'--separator is a mark such as ";", or tab, space or fixed, not "{given}".'
        )
    return given


TEXT, FILE, BOX = Kind(str), Kind(Path), Kind(tuple[float, float, float, float])
SWITCH = Kind(bool, lambda keyword, value: bool(value), (True,))
DISTANCE = Kind(str, lambda keyword, value: parse_distance(value, flag(keyword)))
CODES = Kind(list[str], _codes)
SEPARATOR = Kind(str, _separator)
AZIMUTHS, MARK = Kind(str, _azimuths), Kind(str, _mark)
DEPTHS, TIMES = Kind(str, _depths), Kind(str, _times)
ONE_VARIABLE = Kind(list[str], _one_variable)
COLUMN_OR_NUMBER = column_or(within(0, 1e100))
RASTERS, PARAMS = Kind(list[str], _rasters), Kind(list[str], _params)
