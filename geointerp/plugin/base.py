"""What every kind of plugin has."""

import re
from dataclasses import KW_ONLY, dataclass
from importlib import import_module
from typing import Any, ClassVar, SupportsIndex

from geointerp.errors import PluginError


@dataclass(frozen=True)
class Plugin:
    """Something that users choose by name."""

    name: str
    _: KW_ONLY
    summary: str = ""
    """One line for ``geointerp plugins``."""

    kind: ClassVar[str]

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z][\w-]*", self.name):
            raise PluginError(
                f'The {self.kind} "{self.name}" needs a name of letters, digits, _ and -.'
            )

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        # An installed plugin is pickled by name, so its functions may be lambdas.
        registry = import_module("geointerp.plugin.registry")
        if registry.registry().is_installed(self):
            return registry.find, (type(self), self.name)
        return super().__reduce_ex__(protocol)
