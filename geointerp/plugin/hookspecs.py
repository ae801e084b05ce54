"""The hooks that a plugin may implement. Each returns a list."""

import pluggy

from geointerp.plugin.base import Plugin
from geointerp.plugin.interpolation import Interpolator
from geointerp.plugin.variogram import VariogramEstimator, VariogramModel

hookspec = pluggy.HookspecMarker("geointerp")
hookimpl = pluggy.HookimplMarker("geointerp")


@hookspec
def geointerp_variogram_models() -> list[VariogramModel]:
    """Models for ``--variogram``."""
    raise NotImplementedError


@hookspec
def geointerp_variogram_estimators() -> list[VariogramEstimator]:
    """Estimators for ``--estimator``."""
    raise NotImplementedError


@hookspec
def geointerp_interpolators() -> list[Interpolator]:
    """Methods for ``--method``."""
    raise NotImplementedError


HOOKS: dict[str, type[Plugin]] = {
    "geointerp_variogram_models": VariogramModel,
    "geointerp_variogram_estimators": VariogramEstimator,
    "geointerp_interpolators": Interpolator,
}
