"""The buddy check of weather services: a reading should be near its neighbours' median."""

import numpy as np
from scipy.spatial import KDTree

from geointerp.plugin import Context, Detection, ModelError, OutlierDetector, Samples


def detect(samples: Samples, context: Context) -> Detection:
    if len(samples) < 4:
        raise ModelError(f"A buddy check needs 4 stations, not {len(samples)}.")
    size = min(context.settings.neighbors or 6, len(samples) - 1)
    buddies = KDTree(samples.points).query(samples.points, size + 1)[1][:, 1:]  # not itself
    expected = np.median(samples.values[buddies], axis=1)
    errors = np.abs(samples.values - expected)
    score = errors / (1.2533 * errors.mean() or 1.0)  # in standard deviations, were they Gaussian
    return Detection(expected, score, score > (context.threshold or 4.0))


BUDDY = OutlierDetector(
    "buddy",
    detect,
    accepts=frozenset({"neighbors", "threshold"}),
    summary="Far from the median of the nearest stations",
)
