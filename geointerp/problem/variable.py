"""What is known of each reading besides its value: its kind, its bound and its error."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from geointerp.errors import InputError, count
from geointerp.io.readings.bounds import substituted
from geointerp.keywords import Options
from geointerp.options import BinKeywords
from geointerp.plugin import Samples
from geointerp.stations import Network
from geointerp.support.arrays import Floats, Integers
from geointerp.support.notices import log

N = TypeVar("N", bound=Network)

COMMON_ZEROS, FEWEST_ZEROS = 0.1, 3
"""From this share and number of zeros, readings that are never negative are taken for amounts."""


def is_automatic(options: Options) -> bool:
    """Whether the user has left the model to us, so that it may improve between releases."""
    named = options.of("fit", BinKeywords, "directions", "transform", "mean")
    return not (named or options.asks("variogram"))


def kind_of(values: Floats, options: Options, sides: Integers | None = None) -> str:
    """``real`` or ``amount``: what ``--kind`` says, or else what the readings suggest.

    A reading under a limit counts as a zero. As a real number, it could be far below 0.
    """
    if options.kind != "auto":
        return options.kind
    zeros, size = _zeros(values, sides), (~np.isnan(values)).sum()
    common = max(COMMON_ZEROS * size, FEWEST_ZEROS) <= zeros < size
    negative = (values < 0) | ((values == 0) & (False if sides is None else sides < 0))
    ours = is_automatic(options) and options.given.get("drift") != "linear"
    return "amount" if ours and common and not negative.any() else "real"


def _zeros(values: Floats, sides: Integers | None) -> int:
    return int(np.count_nonzero((values == 0) | (False if sides is None else sides < 0)))


def mention_kind(kind: str, samples: Samples, options: Options, name: str) -> None:
    """Say that the readings were taken for amounts, or would be but for a few negative ones."""
    values, sides = samples.values, samples.censored
    zeros, negative = _zeros(values, sides), int((values < 0).sum())
    if kind == "amount":
        log.info(
            "Took %s for amounts, as none is negative and %s of %s are 0%s. --kind real gives "
            "plain kriging.",
            *(name, f"{zeros:,}", f"{np.count_nonzero(~np.isnan(values)):,}"),
            " or under a limit" * (sides is not None),
        )
    elif 0 < 5 * negative <= zeros and kind_of(np.abs(values), options) == "amount":
        log.warning(
            "%s is often 0, as rain is, but has %s. Without those it would be mapped as an "
            'amount: name them with --missing, or give --where "value >= 0".',
            *(name, count(negative, "negative reading")),
        )


def without_bounds(data: N, how: str) -> N:
    """The readings with those that are only bounds halved, taken at their limits, or dropped."""
    if data.qualifier is None:
        return data
    return replace(data, values=substituted(data.values, data.qualifier, how), qualifier=None)


def error_of(data: Network, given: Any) -> Floats | None:
    """Each reading's standard error, from ``--error-std`` or else from the data's own."""
    if isinstance(given, str) and (given in data.attributes or data.error_std is None):
        if given == "error_std" and given not in data.attributes:
            raise InputError("The saved fit leaves out the readings' errors. Give --error-std too.")
        given = data.covariate(given)
    elif given is None or isinstance(given, str):
        given = data.error_std
    if given is None:
        return None
    try:
        errors = np.broadcast_to(np.asarray(given, dtype=float), data.values.shape)
    except (TypeError, ValueError):
        raise InputError(
            "--error-std is a column, a number, or a number for each station."
        ) from None
    wrong = np.argwhere(~((errors >= 0) & (errors < np.inf)) & ~np.isnan(data.values))
    if len(wrong):
        first = errors[tuple(wrong[0])]
        raise InputError(
            f"--error-std is missing or negative for {count(len(wrong), 'reading')} of "
            f"{data.source}, such as {first:g} at station {data.ids[wrong[0][-1]]}. Give 0 for an "
            "exact reading."
        )
    return np.nan_to_num(errors) if np.any(errors > 0) else None
