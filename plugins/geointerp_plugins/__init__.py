"""The built-in plugins. They register by entry point, and use only ``geointerp.plugin``."""

from geointerp.plugin import Interpolator, VariogramModel, hookimpl
from geointerp_plugins import idw, kriging, nearest, variograms


@hookimpl
def geointerp_variogram_models() -> list[VariogramModel]:
    return variograms.MODELS


@hookimpl
def geointerp_interpolators() -> list[Interpolator]:
    return [kriging.KRIGING, idw.IDW, nearest.NEAREST]
