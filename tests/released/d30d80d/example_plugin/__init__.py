"""A third party's plugins. Install them with ``pip install ./plugins/example``."""

import numpy as np

import geointerp as gi

from .buddy import BUDDY
from .spline import SPLINE


@gi.hookimpl
def geointerp_variogram_models() -> list[gi.VariogramModel]:
    return [
        gi.VariogramModel(
            name="cauchy",
            curve=lambda r: 1 - 1 / np.sqrt(1 + r * r),
            summary="Smooth, with a long tail",
        )
    ]


@gi.hookimpl
def geointerp_interpolators() -> list[gi.Interpolator]:
    return [SPLINE]


@gi.hookimpl
def geointerp_outlier_detectors() -> list[gi.OutlierDetector]:
    return [BUDDY]
