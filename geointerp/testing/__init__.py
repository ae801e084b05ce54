"""Conformance checks for plugin authors. They need no test framework."""

from collections.abc import Collection, Iterator
from typing import Any

from geointerp.errors import InputError, PluginError, count, did_you_mean, listing
from geointerp.execution.threads import serial_blas
from geointerp.plugin.base import Plugin
from geointerp.plugin.registry import Registry
from geointerp.support.notices import muted
from geointerp.testing import interpolator_laws, quality_laws, reader_laws, variogram_laws
from geointerp.testing.laws import Broken, Law, NotApplicable
from geointerp.testing.scene import Scene

__all__ = ["check_plugin"]

_LAWS: dict[type[Plugin], list[Law]] = {
    **variogram_laws.LAWS,
    **interpolator_laws.LAWS,
    **quality_laws.LAWS,
    **reader_laws.LAWS,
}


def check_plugin(plugin: Any, *, seed: int = 0, skip: Collection[str] = ()) -> list[str]:
    """Hold a plugin, or all that a module's hooks return, to the laws of its kind.

    Returns a line for each law that holds, or raises `PluginError` with every one that does not.

    >>> import geointerp as gi
    >>> check_plugin(gi.VariogramModel("rational", lambda r: r * r / (1 + r * r)))[1]
    'variogram model "rational", origin: The curve rises from 0, and is never negative.'

    Args:
        plugin: The plugin, or the module.
        seed: Of the made-up stations.
        skip: The names of laws that are broken on purpose.
    """
    skipped = _known([skip] if isinstance(skip, str) else skip)
    held: list[str] = []
    broken: list[str] = []
    with muted(), serial_blas():
        for one, law in _cases(plugin):
            if law.__name__ in skipped:
                continue
            line = f'{one.kind} "{one.name}", {law.__name__}: {law.__doc__}'
            try:
                _hold(one, law, seed)
            except NotApplicable:
                continue
            except Broken as error:
                broken.append(f"- {line}\n  {error}")
            else:
                held.append(line)
    if broken:
        raise PluginError(
            "\n".join([f"{count(len(broken), 'law')} broken, with seed {seed}:", *broken])
            + '\nIf one is broken on purpose, leave it out with skip=["NAME"].'
        )
    return held


def _known(names: Collection[str]) -> Collection[str]:
    known = sorted({law.__name__ for laws in _LAWS.values() for law in laws})
    for name in set(names) - set(known):
        raise InputError(
            f'There is no law "{name}".{did_you_mean(name, known)} '
            f"The laws are: {listing(known, most=len(known))}."
        )
    return names


def _cases(source: Any) -> Iterator[tuple[Plugin, Law]]:
    if isinstance(source, Plugin):
        plugins = [source]
    else:
        own = Registry()
        own.register(source, getattr(source, "__name__", "the module"))
        plugins = [plugin for kind in _LAWS for plugin in own.all(kind)]
    if not plugins:
        raise InputError(
            f"Found nothing to check in {source!r}. Pass a plugin, such as an Interpolator, "
            "or a module whose hooks are marked with @geointerp.hookimpl."
        )
    for plugin in plugins:
        for kind, laws in _LAWS.items():
            yield from ((plugin, law) for law in laws if isinstance(plugin, kind))


def _hold(plugin: Plugin, law: Law, seed: int) -> None:
    """Try a law on a plane and on the globe. Any failure of the plugin's own breaks it too."""
    for globe in (False, True):
        where = " (On the globe, where points have three coordinates.)" * globe
        try:
            law(plugin, Scene.draw(seed, globe))
        except NotApplicable:
            if not globe:
                raise
        except Broken as error:
            raise Broken(f"{error}{where}") from None
        except Exception as error:
            raise Broken.by(error, where) from error
