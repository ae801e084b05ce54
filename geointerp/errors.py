"""The errors that geointerp raises, and the phrases that their messages share."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType


class GeoInterpError(Exception):
    """The root of every error that geointerp raises on purpose."""


class InputError(GeoInterpError, ValueError):
    """A file, a value or an option cannot be used as it is."""


class ModelError(GeoInterpError, ValueError):
    """A model cannot be fitted to these stations, or solved on them."""


class PluginError(GeoInterpError):
    """A plugin is missing, clashes with another, or breaks its contract."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the closest choice, or nothing if none is close.

    >>> did_you_mean("rian", ["rain", "elevation"])
    ' Did you mean "rain"?'
    """
    by_lower = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower(), by_lower, n=1)
    return f' Did you mean "{by_lower[close[0]]}"?' if close else ""


def listing(items: Iterable[object], most: int = 12) -> str:
    """Items joined by commas, cut short where there are many.

    >>> listing("abcd", most=2)
    'a, b and 2 more'
    """
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def count(number: int, noun: str) -> str:
    """A number with its noun.

    >>> count(1, "row"), count(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional library, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise GeoInterpError(
            f"This needs {module.partition('.')[0]}, which is not installed. "
            f'In the geointerp folder, run: pip install ".[{extra}]"'
        ) from error
