"""Simple, ordinary, universal and external-drift kriging, and cokriging."""

from dataclasses import replace

from geointerp.plugin import Interpolator, Predictor, Samples, Settings
from geointerp_plugins.kriging.cokriging import cokriging
from geointerp_plugins.kriging.covariance import FieldModel
from geointerp_plugins.kriging.dense import GlobalKriging
from geointerp_plugins.kriging.local import LocalKriging
from geointerp_plugins.kriging.patched import PatchKriging
from geointerp_plugins.kriging.series import fit_series


def fit(samples: Samples, settings: Settings) -> Predictor:
    if samples.secondary is not None and len(samples.secondary):
        return cokriging(samples, settings)
    if (settings.neighbors or 0) >= len(samples):
        settings = replace(settings, neighbors=None, spread=False)
    field = FieldModel(samples, settings)
    if not settings.local or (settings.spread and len(samples) == 1):
        return GlobalKriging(field)
    # Patches are flat. And a model that is not valid on every layout is safer on few stations.
    if settings.spread and settings.radius is None and samples.station is None and field.valid:
        return PatchKriging(samples, settings)
    return LocalKriging(samples, settings)


KRIGING = Interpolator(
    "kriging",
    fit,
    accepts=frozenset(
        {"variogram", "mean", "trend", "covariate", "error", "shrunk", "axes", "secondary"}
    ),
    has_variance=True,
    local=True,
    fit_series=fit_series,
    summary="The best linear unbiased prediction, with its error",
)
