"""Which plugin gets which option, by what the table of options says that each one needs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geointerp.errors import InputError, did_you_mean, listing
from geointerp.keywords import Options
from geointerp.options import OPTIONS
from geointerp.plugin import Interpolator, Samples, Settings, find_all
from geointerp.plugin.quality import QualityPlugin
from geointerp.support.option_kinds import flag

User = Interpolator | QualityPlugin


def _uses(plugin: User, keyword: str) -> bool:
    # The core gives any interpolator a neighbourhood.
    free = ("neighbors", "radius") if isinstance(plugin, Interpolator) else ()
    return OPTIONS[keyword].needs in (None, *free, *plugin.accepts)


def routed(options: Options, plugin: User) -> Options:
    """The options, less those that mean nothing to a plugin."""
    idle = [keyword for keyword in options.given if not _uses(plugin, keyword)]
    own = {key: value for key, value in options.param.items() if key in plugin.params}
    return options.without(*idle).replace(param=own)


def refuse_unused(options: Options, plugins: Sequence[User]) -> None:
    """Refuse an option, or a ``--param``, that all of these plugins would ignore."""
    names = " or ".join(map(chosen_as, plugins))
    for keyword in filter(options.asks, options.given):
        if not any(_uses(plugin, keyword) for plugin in plugins):
            kinds: dict[Any, None] = dict.fromkeys(map(type, plugins))
            takers = [one.name for kind in kinds for one in find_all(kind) if _uses(one, keyword)]
            hint = f" It is for: {listing(dict.fromkeys(takers))}." if takers else ""
            raise InputError(f"{flag(keyword)} does nothing with {names}.{hint}")
    if options.censored == "model" and not any("error" in plugin.accepts for plugin in plugins):
        raise InputError(f"--censored model does not work with {names}. Use half, limit or drop.")
    known = [key for plugin in plugins for key in plugin.params]
    for key in options.param:
        if key not in known:
            raise InputError(
                f'--param: there is no parameter "{key}" in {names}.{did_you_mean(key, known)} '
                f"The parameters are: {listing(known) or 'none'}."
            )


def chosen_as(plugin: User) -> str:
    """The option that names a plugin, such as ``--method idw``."""
    keyword = "method" if isinstance(plugin, Interpolator) else plugin.kind.split()[-1]
    return f"{flag(keyword)} {plugin.name}"


def settings_for(plugin: User, options: Options, samples: Samples, most: int | None) -> Settings:
    """The plugin's settings. With over ``most`` stations at a time, they have a neighbourhood."""
    settings = Settings(
        mean=options.mean,
        power=2.0 if options.power in (None, "auto") else options.power,
        neighbors=options.neighbors,
        radius=options.radius,
        params={
            **plugin.params,
            **{k: _like(plugin.params[k], k, v) for k, v in options.param.items()},
        },
    )
    both = [samples] if samples.secondary is None else [samples, samples.secondary]
    size = sum(np.isfinite(one.values).sum(axis=-1) for one in both)
    large = most is not None and np.max(size) > most
    return replace(settings, spread=True) if large and not settings.local else settings


def _like(default: Any, key: str, value: Any) -> Any:
    try:
        truth = {"true": True, "false": False}
        return truth[str(value).lower()] if isinstance(default, bool) else type(default)(value)
    except (KeyError, TypeError, ValueError):
        raise InputError(f'--param {key} must be like {default}, not "{value}".') from None
