"""Simple, ordinary, universal and external-drift kriging."""

from dataclasses import replace

from geointerp.plugin import Interpolator, Predictor, Samples, Settings
from geointerp_plugins.kriging.covariance import FieldModel
from geointerp_plugins.kriging.dense import GlobalKriging
from geointerp_plugins.kriging.local import LocalKriging
from geointerp_plugins.kriging.patched import PatchKriging
from geointerp_plugins.kriging.series import fit_series


def fit(samples: Samples, settings: Settings) -> Predictor:
    if (settings.neighbors or 0) >= len(samples):
        settings = replace(settings, neighbors=None, spread=False)
    # A model that is not valid on every layout is safer on few stations.
    if settings.spread and settings.radius is None and FieldModel(samples, settings).valid:
        return (PatchKriging if len(samples) > 1 else GlobalKriging)(samples, settings)
    return (LocalKriging if settings.local else GlobalKriging)(samples, settings)


KRIGING = Interpolator(
    "kriging",
    fit,
    accepts=frozenset({"variogram", "mean", "trend", "covariate", "error", "shrunk", "axes"}),
    has_variance=True,
    local=True,
    fit_series=fit_series,
    summary="The best linear unbiased prediction, with its error",
)
