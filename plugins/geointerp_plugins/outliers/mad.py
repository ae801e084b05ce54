"""Distance from the median of all stations, in robust standard deviations (Lee and Shin)."""

import numpy as np

from geointerp.plugin import Context, Detection, OutlierDetector, Samples
from geointerp_plugins.outliers.scores import ratio

THRESHOLD = 3.0


def detect(samples: Samples, context: Context) -> Detection:
    median = np.median(samples.values)
    deviations = np.abs(samples.values - median)
    # Where most readings are equal, as on a day of showers, the median deviation is 0. The mean
    # deviation then stands in for it (Iglewicz and Hoaglin).
    spread = 1.483 * np.median(deviations) or 1.2533 * deviations.mean()
    score = ratio(deviations, spread, samples.values)
    return Detection(np.full(len(samples), median), score, score > (context.threshold or THRESHOLD))


MAD = OutlierDetector(
    "mad",
    detect,
    accepts=frozenset({"threshold"}),
    summary="Far from the median of all stations, wherever they are",
)
