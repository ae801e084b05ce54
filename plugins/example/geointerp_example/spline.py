"""A thin-plate spline: the surface through the stations that bends least."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geointerp.plugin import Estimate, Interpolator, ModelError, Samples, Settings, Targets


@dataclass(frozen=True)
class Spline:
    surface: Callable[[np.ndarray], np.ndarray]
    size: float

    def predict(self, targets: Targets) -> Estimate:
        return Estimate(self.surface(targets.points[:, :2] / self.size))


def fit(samples: Samples, settings: Settings) -> Spline:
    # Here, because every command loads every plugin, and most need no spline.
    from scipy.interpolate import RBFInterpolator

    plane = samples.points[:, :2]  # east and north; on the globe, up is third
    centred = plane - plane.mean(axis=0)
    if len(plane) < 3 or np.linalg.cond(centred) > 1e8:
        raise ModelError("A thin-plate spline needs three stations that are not collinear.")
    if settings.params["smoothing"] < 0:
        raise ModelError("The smoothing of a thin-plate spline cannot be negative.")
    # In units of the stations' spread, the smoothing means the same on any map.
    size = float(np.sqrt((centred**2).sum(axis=1).mean()))
    surface = RBFInterpolator(plane / size, samples.values, smoothing=settings.params["smoothing"])
    return Spline(surface, size)


SPLINE = Interpolator(
    "spline",
    fit,
    params={"smoothing": 0.0},
    summary="A thin-plate spline; --param smoothing=0.01 lets it pass beside the stations",
)
