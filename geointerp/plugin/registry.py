"""Finding plugins, and looking them up by name."""

from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from typing import Any, TypeVar, cast

import pluggy

from geointerp.errors import InputError, PluginError, did_you_mean, listing
from geointerp.plugin import hookspecs
from geointerp.plugin.base import Plugin
from geointerp.support.notices import log

P = TypeVar("P", bound=Plugin)

_RESERVED = {
    "variogram model": "exponential gaussian linear matern power spherical wave",
    "variogram estimator": "cressie dowd genton matheron",
    "interpolator": "idw kriging nearest",
    "outlier detector": "deletion mad pairs sequential",
    "outlier corrector": "drop kriging median winsorize",
    "gap filler": "auto idw kriging normal-ratio regression",
}
"""The first release's names. A third party may have taken any other before a built-in did."""


@dataclass(frozen=True)
class _Entry:
    plugin: Plugin
    package: str
    version: str | None
    """None for a plugin that was registered at run time."""

    @property
    def yields(self) -> bool:
        """Whether it is a built-in that gives up its name to a third party's plugin."""
        reserved = _RESERVED.get(self.plugin.kind, "").split()
        return self.package == "geointerp" and self.plugin.name not in reserved


class Registry:
    """The plugins that are known, by kind and name. Hooks are called once, on registration."""

    def __init__(self) -> None:
        self._manager = pluggy.PluginManager("geointerp")
        self._manager.add_hookspecs(hookspecs)
        self._entries: dict[tuple[str, str], list[_Entry]] = {}
        self._failures: list[dict[str, Any]] = []
        self._unmentioned: set[tuple[str, str]] = set()
        """The names that a built-in has given up, until the user is told."""

    def discover(self) -> None:
        """Register every installed package. One that fails is reported, and the rest work."""
        for point in entry_points(group="geointerp"):
            package, version = (point.dist.name, point.dist.version) if point.dist else ("?", "?")
            try:
                self.register(point.load(), package, version)
            except (Exception, SystemExit) as error:
                reason = f"{type(error).__name__}: {error}"
                log.warning("The plugin package %s failed to load. %s", package, reason)
                self._failures.append(_row("failed", point.name, package, version, reason))

    def register(self, source: object, package: str, version: str | None = None) -> None:
        """Add all that a module's hooks return, or nothing if one of them is at fault."""
        if self._manager.is_registered(source):
            self._manager.unregister(source)
        name = self._manager.register(source, f"{package}:{id(source)}")
        try:
            self._manager.check_pending()
            provided = self._provided_by(source)
        except BaseException:
            self._manager.unregister(name=name)
            raise
        for plugin in provided:
            self.add(plugin, package, version)

    def add(self, plugin: Plugin, package: str, version: str | None = None) -> None:
        """Add one plugin. A notebook's cell that runs again replaces what it added before."""
        key = plugin.kind, plugin.name.lower()
        others = [e for e in self._entries.get(key, []) if e.version or e.package != package]
        entries = [*others, _Entry(plugin, package, version)]
        self._entries[key] = [entry for entry in entries if not entry.yields] or entries
        if len(self._entries[key]) < len(entries):
            self._unmentioned.add(key)

    def _chosen(self, key: tuple[str, str]) -> _Entry:
        entry = _only(self._entries[key])
        if key in self._unmentioned:
            self._unmentioned.discard(key)
            log.info(
                'The %s "%s" is that of %s, which hides the built-in one. Rename it to have both.',
                *(*key, entry.package),
            )
        return entry

    def _provided_by(self, source: object) -> list[Plugin]:
        others = [other for other in self._manager.get_plugins() if other is not source]
        provided: list[Plugin] = []
        for hook, kind in hookspecs.HOOKS.items():
            for result in self._manager.subset_hook_caller(hook, others)():
                if not isinstance(result, list | tuple) or not all(
                    isinstance(plugin, kind) for plugin in result
                ):
                    raise PluginError(f"{hook} must return a list of {kind.__name__}.")
                provided += result
        return provided

    def get(self, kind: type[P], name: str | P) -> P:
        """The plugin of that kind and name. A plugin given in place of a name is returned."""
        if isinstance(name, kind):
            return name
        key = kind.kind, str(name).lower()
        if key not in self._entries:
            names = sorted(known for own, known in self._entries if own == kind.kind)
            raise InputError(
                f'There is no {kind.kind} "{name}".{did_you_mean(str(name), names)} '
                f"Those installed are: {listing(names, most=30)}."
            )
        return cast(P, self._chosen(key).plugin)

    def all(self, kind: type[P]) -> list[P]:
        """Every plugin of a kind, by name."""
        return [self.get(kind, name) for own, name in sorted(self._entries) if own == kind.kind]

    def is_installed(self, plugin: Plugin) -> bool:
        """Whether a plugin came from an installed package, where other processes find it too."""
        entries = self._entries.get((plugin.kind, plugin.name.lower()), [])
        return any(entry.plugin is plugin and entry.version for entry in entries)

    def is_built_in(self, plugin: Plugin) -> bool:
        """Whether a plugin comes with geointerp."""
        entries = self._entries.get((plugin.kind, plugin.name.lower()), [])
        return any(entry.plugin is plugin and entry.package == "geointerp" for entry in entries)

    def describe(self) -> list[dict[str, Any]]:
        """A row for each plugin, and for each package that failed to load."""
        order = [kind.kind for kind in hookspecs.HOOKS.values()]
        keys = sorted(self._entries, key=lambda key: (order.index(key[0]), key[1]))
        entries = [self._chosen(key) for key in keys]
        return [
            _row(e.plugin.kind, e.plugin.name, e.package, e.version, e.plugin.summary)
            for e in entries
        ] + self._failures


def _only(entries: list[_Entry]) -> _Entry:
    if len(entries) > 1:
        plugin, packages = entries[0].plugin, " and ".join(entry.package for entry in entries)
        raise PluginError(
            f'The {plugin.kind} "{plugin.name}" is defined by both {packages}. '
            "Rename it in one of them, or uninstall one."
        )
    return entries[0]


def _row(kind: str, name: str, package: str, version: str | None, summary: str) -> dict[str, Any]:
    return {"kind": kind, "name": name, "package": package, "version": version, "summary": summary}


@cache
def registry() -> Registry:
    """The registry of this process."""
    found = Registry()
    found.discover()
    return found


def find(kind: type[P], name: str | P) -> P:
    """A plugin by kind and name.

    >>> from geointerp import Interpolator
    >>> find(Interpolator, "idw").has_variance
    False

    Args:
        kind: The plugin's class.
        name: Its name, in any case. A plugin is returned as it is.
    """
    return registry().get(kind, name)


def find_all(kind: type[P]) -> list[P]:
    """Every plugin of a kind, in the order of their names.

    >>> from geointerp import OutlierDetector
    >>> "mad" in [detector.name for detector in find_all(OutlierDetector)]
    True

    Args:
        kind: The plugins' class.
    """
    return registry().all(kind)


def list_plugins() -> list[dict[str, Any]]:
    """What is installed: ``kind``, ``name``, ``package``, ``version`` and ``summary`` of each.

    >>> list_plugins()[0]["kind"]
    'variogram model'
    """
    return registry().describe()


def register_plugin(plugin: object) -> None:
    """Make a plugin, or a module of hooks, known to this process without installing it.

    >>> import geointerp as gi
    >>> gi.register_plugin(gi.VariogramModel("rational", lambda r: r * r / (1 + r * r)))

    Args:
        plugin: The plugin, or the module.
    """
    if isinstance(plugin, Plugin):
        registry().add(plugin, "this program")
    else:
        registry().register(plugin, getattr(plugin, "__name__", "this program"))
