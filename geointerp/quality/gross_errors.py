"""Quality control ahead of a fit: what the user asked for, or a glance for gross errors."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from geointerp.errors import InputError
from geointerp.keywords import flag
from geointerp.model.settings import given_params, unused_keywords
from geointerp.plugin import Interpolator, find
from geointerp.quality.options import DetectorOptions, refuse_unused, used_by
from geointerp.quality.tabulation import named
from geointerp.stations import Network
from geointerp.support.arrays import Floats
from geointerp.support.notices import log
from geointerp.variogram import fit as fitting
from geointerp.variogram.result import VariogramFit

_TESTS = tuple(field.name for field in fields(DetectorOptions))
KEYWORDS = ("detector", "corrector", *_TESTS)

_FEWEST, _MOST_SUSPECTS, _TAIL = 10, 3, 10


def fit_variogram(data: Network, **options: Any) -> VariogramFit:
    """Fit variogram models to stations, or pool one over the steps of an archive.

    ``variogram`` is ``"auto"``, or a spec whose missing parameters are fitted; a complete one is
    only scored. ``fit`` is the method, ``directions`` the anisotropy, and ``bootstrap`` the number
    of draws for intervals at ``level``. With ``detector`` or ``corrector``, the readings are
    cleaned first, as by `clean`. The other keywords are the options of ``geointerp fit``.

    >>> import geointerp as gi
    >>> line = gi.Stations(range(8), [0] * 8, [1, 2, 4, 5, 4, 4, 2, 3])
    >>> fit = gi.fit_variogram(line, variogram="nugget(0) + exponential(range=2)")
    >>> round(fit.variogram.psill, 3)
    2.302
    """
    data, options = screened(data, options)
    return fitting.fit_variogram(data, **options)


def screened(data: Network, keywords: Mapping[str, Any]) -> tuple[Network, dict[str, Any]]:
    """The data, cleaned if a detector or a corrector is named, and the keywords left for a fit."""
    rest = {keyword: value for keyword, value in keywords.items() if keyword not in KEYWORDS}
    tests = {keyword: keywords[keyword] for keyword in _TESTS if keywords.get(keyword) is not None}
    if keywords.get("detector") is None and keywords.get("corrector") is None:
        for keyword in tests:
            raise InputError(f"{flag(keyword)} does nothing without --detector.")
        return data, rest
    from geointerp.quality.correction import choose_plugins, cleaned
    from geointerp.quality.inputs import check_data

    plugins = choose_plugins(keywords.get("detector"), keywords.get("corrector"))
    refuse_unused(plugins, tests)
    check_data(data)
    # A bootstrap or a refit of each step is for the final model alone.
    shared = {key: value for key, value in rest.items() if key not in ("bootstrap", "refit")}
    data = cleaned(data, *plugins, shared | tests)
    used = {keyword for plugin in plugins for keyword in used_by(plugin, shared)}
    idle = unused_keywords(find(Interpolator, rest.get("method") or "kriging"), rest)
    rest = {key: value for key, value in rest.items() if not (key in used and key in idle)}
    if params := given_params(rest.pop("param", None) or ()):
        taken = {key for plugin in plugins for key in plugin.params}
        left = {key: value for key, value in params.items() if key not in taken}
        rest |= {"param": left} if left else {}
    return data, rest


def mention_gross_errors(data: Network) -> None:
    """Warn of up to three readings at either end that lie further out than all others spread.

    It only partitions the values, so it costs next to nothing at any size.
    """
    values = data.values[~np.isnan(data.values)]
    if len(values) < _FEWEST:
        return
    ends = min(_MOST_SUSPECTS + _TAIL, len(values) - 1)
    parted = np.partition(values, [ends, len(values) - 1 - ends])
    low, high = np.sort(parted[: ends + 1]), np.sort(parted[-1 - ends :])[::-1]
    above = _first_gross(high, low[_MOST_SUSPECTS], len(values))
    below = -_first_gross(-low, -high[_MOST_SUSPECTS], len(values))
    if np.isinf(above) and np.isinf(below):
        return
    gross = np.atleast_2d((data.values >= above) | (data.values <= below))
    usual = values[(values < above) & (values > below)]
    log.warning(
        "Suspect: %s, with %s. All other readings lie from %g to %g. Nothing was changed: "
        "the outliers command scores every reading, and --detector sequential corrects them.",
        named(data, gross),
        ", ".join(f"{value:g}" for value in np.atleast_2d(data.values)[gross]),
        *(usual.min(), usual.max()),
    )


def _first_gross(top: Floats, bottom: float, size: int) -> float:
    """The least of the falling values ``top`` that stands apart from the rest, or infinity."""
    for rank in range(min(_MOST_SUSPECTS, size // _FEWEST), 0, -1):
        value, rest = top[rank - 1], top[rank:]
        spread = rest[0] - bottom
        # After Dixon's ratio; few readings have larger gaps by chance.
        if spread <= 0 or value - rest[0] <= spread * (1 + (15 / size) ** 2):
            continue
        if bottom < 0:
            return float(value)
        # A long tail, as of rain, has wide gaps too; its logarithms' gaps shrink as 1 / rank.
        logs = np.log(rest[rest > 0])
        gaps = -np.diff(logs) * np.arange(1, len(logs))
        if len(gaps) >= 5 and np.log(value) - logs[0] > 4 * gaps.mean():
            return float(value)
    return np.inf
