"""Turning the keywords of a public function into small frozen dataclasses, and checking them."""

import math
from collections.abc import Collection, Mapping
from dataclasses import fields
from numbers import Integral, Real
from typing import Any

from geointerp.errors import InputError, did_you_mean, listing


def split_keywords(keywords: Mapping[str, Any], *groups: type) -> tuple[Any, ...]:
    """One instance of each dataclass in ``groups``, from the keywords that name its fields.

    A keyword set to None is left at its default, and an unknown one is refused.
    """
    names = [[field.name for field in fields(group)] for group in groups]
    known = [name for group in names for name in group]
    for keyword in keywords:
        if keyword not in known:
            raise InputError(f'There is no option "{keyword}".{did_you_mean(keyword, known)}')
    return tuple(
        group(**{name: keywords[name] for name in own if keywords.get(name) is not None})
        for group, own in zip(groups, names, strict=True)
    )


def flag(keyword: str) -> str:
    """The command-line spelling of a keyword.

    >>> flag("min_pairs")
    '--min-pairs'
    """
    return "--" + keyword.replace("_", "-")


def check_choice(keyword: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is none of the choices."""
    if value not in choices:
        raise InputError(
            f'{flag(keyword)} cannot be "{value}".{did_you_mean(str(value), choices)} '
            f"The choices are: {listing(choices)}."
        )


def check_whole(keyword: str, value: object, least: int, most: int) -> None:
    """Refuse a value that is given and is not a whole number from ``least`` to ``most``."""
    if value is not None and not (isinstance(value, Integral) and least <= int(value) <= most):
        raise _must_be(keyword, f"a whole number from {least:,} to {most:,}", value)


def check_number(
    keyword: str, value: object, above: float = -math.inf, below: float = math.inf
) -> None:
    """Refuse a value that is given and does not lie strictly between the limits."""
    if value is not None and not (isinstance(value, Real) and above < float(value) < below):
        limits = [f" above {above:g}"] * (above > -math.inf)
        limits += [f" below {below:g}"] * (below < math.inf)
        raise _must_be(keyword, f"a number{' and'.join(limits)}", value)


def _must_be(keyword: str, wanted: str, value: object) -> InputError:
    shown = f'the text "{value}"' if isinstance(value, str) else value
    return InputError(f"{flag(keyword)} must be {wanted}, not {shown}.")
