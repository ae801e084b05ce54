"""The built-in plugins. They register by entry point, and use only ``geointerp.plugin``."""

from geointerp.plugin import VariogramModel, hookimpl
from geointerp_plugins import variograms


@hookimpl
def geointerp_variogram_models() -> list[VariogramModel]:
    return variograms.MODELS
