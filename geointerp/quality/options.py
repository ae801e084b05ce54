"""The options of quality control, and which plugin gets which."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from geointerp.errors import InputError, did_you_mean, listing
from geointerp.execution import Running
from geointerp.keywords import check_number, check_whole, flag, split_keywords
from geointerp.model.options import MethodOptions, OutputOptions
from geointerp.model.settings import given_params
from geointerp.plugin import find_all
from geointerp.plugin.quality import QualityPlugin
from geointerp.problem.prepare import MeanOptions
from geointerp.variogram.options import FitOptions

MAX_DELETED = 10


@dataclass(frozen=True)
class DetectorOptions:
    """How strict a detector is. None is the detector's own default."""

    alpha: float | None = None
    threshold: float | None = None
    delete: int | None = None

    def __post_init__(self) -> None:
        check_number("alpha", self.alpha, above=0, below=1)
        check_number("threshold", self.threshold, above=0)
        check_whole("delete", self.delete, 1, MAX_DELETED)
        if self.alpha is not None and self.threshold is not None:
            raise InputError("--alpha and --threshold both set the limit. Give one of them.")


GROUPS = (DetectorOptions, MethodOptions, MeanOptions, FitOptions, OutputOptions, Running)

_FOR_ALL = {"transform", "min", "max", *(field.name for field in fields(Running))}
_NEEDS = {field.name: "variogram" for field in fields(FitOptions)} | {"refit": "variogram"}
_HARMLESS = {"trend": "constant", "variogram": "auto", "refit": False}


def used_by(plugin: QualityPlugin, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that mean something to a plugin."""
    used = {
        keyword: value
        for keyword, value in keywords.items()
        if value is not None
        and (keyword in _FOR_ALL or _NEEDS.get(keyword, keyword) in plugin.accepts)
    }
    params = given_params(keywords.get("param") or ())
    return used | {"param": {key: params[key] for key in params if key in plugin.params}}


def refuse_unused(plugins: Sequence[QualityPlugin], keywords: Mapping[str, Any]) -> None:
    """Refuse an option that is unknown or out of range, or that all the plugins would ignore."""
    split_keywords(keywords, *GROUPS)
    names = " or ".join(f"the {plugin.kind} {plugin.name}" for plugin in plugins)
    used = {keyword for plugin in plugins for keyword in used_by(plugin, keywords)}
    for keyword, value in keywords.items():
        if keyword not in used and value not in (None, (), [], _HARMLESS.get(keyword)):
            kinds = (other for plugin in plugins for other in find_all(type(plugin)))
            takers = [other.name for other in kinds if keyword in used_by(other, {keyword: value})]
            hint = f" It is for: {listing(takers)}." if takers else ""
            raise InputError(f"{flag(keyword)} does nothing with {names}.{hint}")
    known = [key for plugin in plugins for key in plugin.params]
    for key in given_params(keywords.get("param") or ()):
        if key not in known:
            raise InputError(
                f'There is no parameter "{key}" in {names}.{did_you_mean(key, known)} '
                f"The parameters are: {listing(known) or 'none'}."
            )
