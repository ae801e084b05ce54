"""The built-in plugins. They register by entry point, and use only ``geointerp.plugin``."""

from geointerp.plugin import Interpolator, VariogramEstimator, VariogramModel, hookimpl
from geointerp_plugins import estimators, idw, kriging, nearest, variograms


@hookimpl
def geointerp_variogram_models() -> list[VariogramModel]:
    return variograms.MODELS


@hookimpl
def geointerp_variogram_estimators() -> list[VariogramEstimator]:
    return estimators.ESTIMATORS


@hookimpl
def geointerp_interpolators() -> list[Interpolator]:
    return [kriging.KRIGING, idw.IDW, nearest.NEAREST]
